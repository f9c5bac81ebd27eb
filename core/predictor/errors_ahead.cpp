#include "core/predictor/errors_ahead.hpp"

#include "core/support/figures.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

// Forecasts that overlap have much the same errors, so at most this many are kept within the
// length of one. The time then grows only with the logarithm of the horizon.
constexpr Index most_overlapping = 8;

}  // namespace

ErrorsAhead::ErrorsAhead(const Predictor& predictor, Trajectory rows, Index first, Index most)
    : predictor_(&predictor),
      rows_(std::move(rows)),
      acting_(acting_inputs(rows_, predictor.taps())),
      stride_(std::max<Index>((rows_.size() - first + most - 1) / most, 1)) {
  for (Index j = first; j < rows_.size(); j += stride_) places_.push_back(j);
  states_ = predictor.estimate(rows_, Spikes::kept)(Eigen::all, places_);
}

void ErrorsAhead::step() {
  interruption_point();
  const bool thins = ++steps_ > most_overlapping * stride_;
  std::vector<Index> kept;
  for (Index i = 0; i < std::ssize(places_); i += thins ? 2 : 1) {
    const Index next = places_[static_cast<std::size_t>(i)] + 1;
    if (next == rows_.size()) break;
    if (rows_.follows_break(next)) states_.col(i).setConstant(unknown);
    places_[kept.size()] = next;
    kept.push_back(i);
  }
  if (thins) stride_ *= 2;
  places_.resize(kept.size());
  const Matrix before = states_(Eigen::all, kept);
  states_.resizeLike(before);
  predictor_->advance(before, Matrix(acting_(Eigen::all, places_)), states_);
}

Matrix ErrorsAhead::after(Index steps) {
  while (steps_ < steps) step();
  return rows_.x(places_, Eigen::all).transpose() - predictor_->output(states_);
}

}  // namespace dmdc
