#pragma once

// Rows that are not in an estimator yet, such as those of a file.

#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "dmdc/settings.hpp"

namespace dmdc {

/// Consecutive rows. A missing value is NaN.
struct Series {
  Rows x{}, u{};
  std::vector<double> t{};  ///< In seconds, or empty.
  bool starts_run = false;  ///< Whether they must not be joined to the rows before.
};

/// Puts readings on a grid as the setting `resample` does, but hands the snapshots out. One record
/// can then be fitted and scored many times. Bad arguments throw `Error`.
class Grid {
 public:
  using Take = std::function<void(const Series&)>;

  /// What has become of one channel's readings.
  struct Tally {
    std::uint64_t readings = 0;
    std::uint64_t late = 0;       ///< Those that came again, or out of order.
    std::uint64_t wild = 0;       ///< Those far ahead of the other channels in time.
    std::uint64_t silences = 0;   ///< Those longer than `max_age`.
    std::uint64_t unmatched = 0;  ///< The others that had no reading of some channel beside them.
  };

  /// It takes `dt`, `hold`, `max_age` and `lateness` from the settings.
  Grid(Index states, Index inputs, const Settings& settings);
  Grid(Grid&& other) noexcept;
  Grid& operator=(Grid&& other) noexcept;
  ~Grid();

  /// In `readings`, NaN says that a channel was not read, and infinity that its reading failed.
  void add(const Series& readings, const Take& take);
  /// Ends a run, and hands out the snapshots that were waiting.
  void finish(const Take& take);
  /// For each channel, the states first.
  std::vector<Tally> tallies() const;

 private:
  friend struct GridAccess;

  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace dmdc
