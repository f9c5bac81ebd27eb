#include "core/ingest/drift.hpp"

#include <algorithm>
#include <cmath>

#include "core/linalg/kernels.hpp"
#include "core/linalg/linalg.hpp"
#include "core/support/underflow.hpp"

namespace dmdc {
namespace {

// The usual error is a mean over spans. With fewer than this it is too rough to judge by.
constexpr Index spans_to_arm = 4;
// It follows about this many of the latest, so that a slow change in the noise raises no alarm.
constexpr Index spans_remembered = 32;
// In units of the usual squared error. Two spans at the cap raise the alarm, and one cannot.
constexpr double allowance = 1.5;
constexpr double cap = 3;
constexpr double alarm_level = 1.6;
// A squared error below this share of a state's energy is round-off.
constexpr double round_off = 1e-12;
// Stands for a squared error that overflowed, and leaves room to add to it.
constexpr double overflowed = 1e300;
// The predictor is fitted again once the pairs have grown by one part in this many. Sooner, it
// would hardly have changed.
constexpr double refits_per_memory = 16;
// With fewer pairs than this for each regressor, the predictor has mostly learned their noise.
constexpr Index pairs_per_regressor = 2;
// A ridge of this share of each regressor's norm keeps the solution finite where regressors repeat
// one another, and is too slight to move any other.
constexpr double ridge_share = 1e-10;
// A regressor with a smaller norm counts as zero, since its ridge would be negligible.
constexpr double least_regressor = underflow::negligible / ridge_share;

}  // namespace

std::optional<Drift> DriftMonitor::observe(const Pairs& pairs, const Summary& summary,
                                           const Layout& layout,
                                           std::optional<double> noise_floor) {
  const bool together = noise_floor.has_value();
  // While a change is suspected, the predictor is not allowed to learn it away.
  const bool suspicious = excess_.size() != 0 && excess_.maxCoeff() > allowance / 2;
  if (together || (until_refit_ <= 0 && !suspicious)) {
    refit(summary.factor(0), layout, noise_floor.value_or(0));
  }
  until_refit_ -= pairs.rows.rows();
  if (predictor_.size() == 0) return std::nullopt;

  const Index watched = together ? 1 : layout.k;
  if (usual_.size() != watched)
    span_error_ = span_energy_ = usual_ = excess_ = Vector::Zero(watched);

  std::optional<Drift> drift;
  Vector error(layout.k);
  Vector energy(layout.k);
  for (Index first = 0; first < pairs.rows.rows();) {
    const Index count = std::min(span_length, pairs.rows.rows() - first);
    error.setZero();
    energy = past_energy_ * static_cast<double>(count);
    kernels::best().add_errors(kernels::columns_of(pairs.rows.middleRows(first, count)),
                               kernels::columns_of(predictor_), error.data(), energy.data());
    if (together) {
      span_error_(0) += error.sum() + pairs.untracked.energy.segment(first, count).sum();
      span_energy_(0) += energy.sum();
    } else {
      span_error_ += error;
      span_energy_ += energy;
    }
    first += count;
    span_pairs_ += count;
    if (span_pairs_ < shortest_span) continue;
    if (const std::optional<Drift> found = close_span()) drift = found;
  }
  if (drift && together) drift->state.reset();
  return drift;
}

void DriftMonitor::refit(const Factor& past, const Layout& layout, double noise_floor) {
  const Index regressors = layout.next();
  until_refit_ = static_cast<Index>(past.effective_pairs() / refits_per_memory);
  if (past.pairs < pairs_per_regressor * regressors) {
    predictor_ = Matrix();
    return;
  }
  const Vector sizes = past.R.colwise().norm();
  Matrix ridge = Matrix::Zero(regressors, layout.width());
  for (Index i = 0; i < regressors; ++i) {
    const double least = i < layout.state(0) ? 0 : noise_floor;
    ridge(i, i) = sizes(i) < least_regressor ? 1 : std::max(ridge_share * sizes(i), least);
  }
  Matrix R = past.R;
  fold(R, ridge);
  predictor_ =
      solve_upper(R.topLeftCorner(regressors, regressors), R.topRightCorner(regressors, layout.k));
  past_energy_ = sizes.tail(layout.k).cwiseAbs2() / past.weight;
}

std::optional<Drift> DriftMonitor::close_span() {
  span_error_ /= static_cast<double>(span_pairs_);
  span_energy_ /= static_cast<double>(span_pairs_);
  const bool armed = spans_learned_ >= spans_to_arm;
  spans_learned_ = std::min(spans_learned_ + 1, spans_remembered);
  std::optional<Drift> drift;
  for (Index i = 0; i < usual_.size(); ++i) {
    const double usual =
        std::max({usual_(i), round_off * span_energy_(i), underflow::negligible_energy});
    double error = std::isfinite(span_error_(i)) ? span_error_(i) : overflowed;
    if (armed) {
      const double ratio = error / usual;
      error = std::min(error, cap * usual);
      excess_(i) = std::max(0.0, excess_(i) + std::min(ratio, cap) - allowance);
      if (excess_(i) > alarm_level && (!drift || std::sqrt(ratio) > drift->error_ratio)) {
        drift = Drift{.error_ratio = std::sqrt(ratio), .state = i};
      }
    }
    usual_(i) += (error - usual_(i)) / static_cast<double>(spans_learned_);
    if (usual_(i) < underflow::negligible_energy) usual_(i) = 0;
  }
  span_pairs_ = 0;
  span_error_.setZero();
  span_energy_.setZero();
  if (drift) {
    spans_learned_ = 0;
    usual_.setZero();
    excess_.setZero();
  }
  return drift;
}

}  // namespace dmdc
