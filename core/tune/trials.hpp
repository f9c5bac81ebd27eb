#pragma once

#include "dmdc/tune.hpp"

namespace dmdc {

/// The trials of `tune` so far, and the choice among them.
class Trials {
 public:
  void add(Trial trial) { all_.push_back(std::move(trial)); }
  const std::vector<Trial>& all() const { return all_; }
  bool contains(const Settings& settings) const;

  /// The best of those with a lift, or of those without, unless a plainer one is nearly as good.
  const Trial* best(bool lifted) const;
  /// The best few that differ in their delays or lags.
  std::vector<Trial> leaders(std::size_t count) const;
  /// Throws if there are none. `trusts_auto` says that the method `auto` was sound.
  const Trial& choice(bool one_step, bool trusts_auto) const;

  /// A more complex trial must gain this many points of fit to win.
  static constexpr double least_gain = 0.01;

 private:
  std::vector<Trial> all_;
};

}  // namespace dmdc
