#pragma once

#include "core/trust/finding.hpp"

namespace dmdc {

/// Watches a run of a lifted model, which means nothing outside the data that it was fitted to.
class RunWatch {
 public:
  /// `step` is what the messages call a row of the run, such as "step" or "snapshot".
  RunWatch(const LiftedFit& lifted, const ChannelNames& names, std::string_view step)
      : lifted_(&lifted), names_(&names), step_(step) {}

  /// Takes the states and the inputs of a row, each of which may be empty. NaN is passed over.
  void see(std::uint64_t number, const Vector& x, const Vector& u);
  void see_divergence(std::uint64_t number);

  std::vector<Warning> warnings() const;

 private:
  const LiftedFit* lifted_;
  const ChannelNames* names_;
  std::string_view step_;
  std::optional<std::string> left_, diverged_;
};

/// A warning if the channels, with the states first, lie outside the data.
std::optional<Warning> check_operating_point(const LiftedFit& lifted, const ChannelNames& names,
                                             const Vector& channels);

}  // namespace dmdc
