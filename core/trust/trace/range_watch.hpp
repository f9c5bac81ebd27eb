#pragma once

#include "core/predictor/predictor.hpp"

namespace dmdc {

/// Watches the free run of a model that means nothing outside the range of its data.
class RangeWatch {
 public:
  /// `step` is what the messages call a row of the run, such as "step" or "snapshot".
  RangeWatch(const Predictor& predictor, const ChannelNames& names, std::string_view step)
      : range_(&predictor.range), names_(&names), step_(step) {}

  /// Takes the states and the inputs of a row, of which the inputs may be empty. NaN is passed
  /// over.
  void see(std::uint64_t number, const Vector& x, const Vector& u);
  /// Takes a `Simulator::free_run` and its inputs, and makes it NaN where it has diverged. `first`
  /// is the number of its first snapshot.
  void see_run(std::uint64_t first, Matrix& path, const Rows& u);
  std::vector<Warning> warnings() const;

 private:
  const std::optional<Range>* range_;
  const ChannelNames* names_;
  std::string_view step_;
  std::optional<std::string> left_, diverged_;
};

/// A warning if the point of `linear` lies outside the data.
std::optional<Warning> check_operating_point(const Range& range, const ChannelNames& names,
                                             const Linearisation& linear);

}  // namespace dmdc
