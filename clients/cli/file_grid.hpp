#pragma once

#include <functional>

#include "clients/table/table.hpp"
#include "core/resample/resampler.hpp"

namespace dmdc {

/// Puts the readings of tables on a grid, as a stream with `resample` would.
class FileGrid {
 public:
  using Take = std::function<void(const Series&)>;

  FileGrid(Index states, Index inputs, const Settings& settings);

  void add(const Series& readings, const Take& take);
  /// At the end of a table or of a run in it.
  void finish(const Take& take);
  GridReport report() const { return grid_.report(); }
  /// Tells the user which readings were of no use. `names` may be empty.
  void tell_losses(const std::vector<std::string>& names) const;

 private:
  Resampler::Sink sink(const Take& take);
  void flush(const Take& take);

  Index states_, inputs_;
  std::vector<Index> held_;
  Resampler grid_;
  std::vector<double> numbers_;
  Series made_{.starts_run = true};
};

}  // namespace dmdc
