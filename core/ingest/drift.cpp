#include "core/ingest/drift.hpp"

#include <algorithm>
#include <cmath>

#include "core/linalg/kernels.hpp"
#include "core/linalg/linalg.hpp"
#include "core/support/figures.hpp"
#include "core/support/underflow.hpp"

namespace dmdc {
namespace {

// The usual error is a mean over spans. With fewer than this it is too rough to judge by.
constexpr Index spans_to_arm = 8;
// After a change it takes longer to settle, since the predictor is then of two plants.
constexpr Index spans_to_arm_again = 16;
// It follows about this many of the latest, so that a slow change in the noise raises no alarm.
constexpr Index spans_remembered = 32;
// In units of the usual squared error. Two spans at the cap raise the alarm, and one cannot.
constexpr double allowance = 1.5;
constexpr double cap = 3;
constexpr double alarm_level = 1.6;
// The allowance is at least 1, and this many times the scatter beyond what white errors have. That
// is taken larger while few spans have shown it.
constexpr double scatter_margin = 8;
constexpr double white_scatter = 0.2;
constexpr double doubtful_spans = 4;
constexpr double widest_swing = 4;
// A squared error below this share of a state's motion is round-off.
constexpr double round_off = 1e-12;
// A steady level counts as motion with this share of its energy, as its last digits are round-off.
constexpr double steady_share = 1e-10;
// With this many pairs, in all and for each regressor, a fit's own scatter adds little to its
// error.
constexpr double least_memory = 256;
constexpr double memory_per_regressor = 16;
// One wild reading spoils a pair for each delay, and one more. Up to this many are cut down, if
// that takes away this share of the span's error. It takes about a sixth from white errors.
constexpr double outlier_share = 0.3;
constexpr Index most_cut_down = 16;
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
// The ridge goes by a regressor's motion, which counts as at least this share of its norm.
constexpr double least_motion = 1e-3;

double wanted_memory(const Layout& layout) {
  return std::max(least_memory, memory_per_regressor * static_cast<double>(layout.next()));
}

// The sum of these squared errors, with the few largest cut down to the next if they are an
// outlier's.
double sum_without_outlier(Vector errors, Index delays) {
  const Index few = std::min(delays + 2, most_cut_down);
  if (errors.size() <= few || errors.hasNaN()) return errors.sum();
  const auto next = errors.end() - few - 1;
  std::ranges::nth_element(errors, next);
  const double rest = errors.cwiseMin(*next).sum();
  return rest < (1 - outlier_share) * errors.sum() ? rest : errors.sum();
}

// The relative variance of the mean square of a span of errors that are correlated as these are.
double variance_of_level(const Vector& errors) {
  const double energy = errors.squaredNorm();
  const auto count = static_cast<double>(errors.size());
  double alike = 1;
  for (Index lag = 1; lag <= errors.size() / 4; ++lag) {
    const Index shared = errors.size() - lag;
    alike += 2 * (std::pow(errors.head(shared).dot(errors.tail(shared)) / energy, 2) - 1 / count);
  }
  return 2 * alike / count;
}

}  // namespace

std::optional<Drift> DriftMonitor::observe(const Pairs& pairs, const Summary& summary,
                                           const Layout& layout,
                                           std::optional<double> noise_floor) {
  const bool together = noise_floor.has_value();
  choose_memory(summary, layout);
  // While a change is suspected, the predictor is not allowed to learn it away.
  const bool suspicious = excess_.size() != 0 && excess_.maxCoeff() > allowance / 2;
  if (until_refit_ <= 0 && (!suspicious || predictor_.size() == 0))
    refit(own_memory_ ? *own_memory_ : summary.factor(0), layout, noise_floor.value_or(0));
  until_refit_ -= pairs.rows.rows();

  const std::optional<Drift> drift =
      predictor_.size() == 0 ? std::nullopt : judge(pairs, layout.delays, together);
  if (own_memory_ && drift) {
    own_memory_.reset();
  } else if (own_memory_) {
    Matrix rows = pairs.rows;
    own_memory_->add(rows, 1 - 1 / wanted_memory(layout));
  }
  return drift;
}

void DriftMonitor::rotate(const Layout& layout, const Matrix& W) {
  predictor_ = Matrix();
  until_refit_ = 0;
  if (own_memory_) own_memory_->R = triangle_of(layout.rotated(own_memory_->R, W));
}

void DriftMonitor::change_regressors(const Matrix& T) {
  if (own_memory_) own_memory_->change_regressors(T);
  if (predictor_.size() != 0) predictor_ = solve_upper(T, predictor_);
  slow_ = {};
}

void DriftMonitor::choose_memory(const Summary& summary, const Layout& layout) {
  const double wanted = wanted_memory(layout);
  const bool is_short = summary.window() ? static_cast<double>(*summary.window()) < wanted
                                         : (1 - summary.forgetting()) * wanted > 1;
  if (is_short == own_memory_.has_value()) return;
  own_memory_ = is_short ? std::optional(Factor(layout.width())) : std::nullopt;
  until_refit_ = 0;
  learn_afresh();
}

std::optional<Drift> DriftMonitor::judge(const Pairs& pairs, Index delays, bool together) {
  const Index watched = together ? 1 : predictor_.cols();
  if (usual_.size() != watched)
    span_error_ = span_energy_ = usual_ = scatter_ = calm_scatter_ = excess_ =
        Vector::Zero(watched);

  std::optional<Drift> drift;
  for (Index first = 0; first < pairs.rows.rows(); first += span_length) {
    const Index count = std::min(span_length, pairs.rows.rows() - first);
    add_to_span(pairs, first, count, delays, together);
    if (span_pairs_ < shortest_span) continue;
    std::optional<Drift> found = close_span();
    if (!found && !together && count >= shortest_span &&
        predictor_.rows() <= SlowDrift::most_regressors) {
      if (const auto excess = slow_.observe(pairs.rows.middleRows(first, count), floors_))
        found = Drift{.error_ratio = std::sqrt(excess->ratio), .state = excess->state};
    }
    if (!found) continue;
    drift = found;
    has_drifted_ = true;
    learn_afresh();
  }
  if (drift && together) drift->state.reset();
  return drift;
}

void DriftMonitor::add_to_span(const Pairs& pairs, Index first, Index count, Index delays,
                               bool together) {
  const Index k = predictor_.cols();
  const auto rows = pairs.rows.middleRows(first, count);
  const auto length = static_cast<double>(count);
  Vector error = Vector::Zero(k);
  Vector energy = Vector::Zero(k);
  kernels::best().add_errors(kernels::columns_of(rows), kernels::columns_of(predictor_),
                             error.data(), energy.data());
  energy.array() =
      length * (past_variance_.array() +
                ((energy.array() / length).sqrt() - past_mean_.array().abs()).square()) +
      steady_share * energy.array();
  if (together) {
    error = Vector::Constant(1, error.sum() + pairs.untracked.energy.segment(first, count).sum());
    energy = Vector::Constant(1, energy.sum());
  }

  // The first span that an outlier spoils may pass, and the second is then always looked into.
  const auto high =
      error.array() > length * usual_.array() * (cap - (cap - allowance) * excess_.array().sign());
  const auto errors = [&]() -> Matrix {
    return rows.rightCols(k) - Matrix(Matrix(rows.leftCols(predictor_.rows())) * predictor_);
  };
  if (spans_learned_ < spans_to_arm && !together && count >= shortest_span) {
    // So few spans tell little of their own scatter, but the errors' correlation foretells it.
    const Matrix each = errors();
    for (Index i = 0; i < k; ++i)
      scatter_(i) = std::fmax(scatter_(i), variance_of_level(each.col(i)));
  } else if (high.any() && spans_learned_ >= spans_to_arm) {
    Matrix each = errors().cwiseAbs2();
    if (together)
      each = (each.rowwise().sum() + pairs.untracked.energy.segment(first, count)).eval();
    for (Index i = 0; i < error.size(); ++i) {
      if (high(i)) error(i) = sum_without_outlier(each.col(i), delays);
    }
  }
  span_error_ += error;
  span_energy_ += energy;
  span_pairs_ += count;
}

void DriftMonitor::refit(const Factor& past, const Layout& layout, double noise_floor) {
  const Index regressors = layout.next();
  until_refit_ = static_cast<Index>(past.effective_pairs() / refits_per_memory);
  if (past.pairs < pairs_per_regressor * regressors) {
    predictor_ = Matrix();
    return;
  }
  const Vector sizes = past.R.colwise().norm();
  // The constant comes first in the triangle, so its row holds the means and no other does.
  const Vector motions = past.R.bottomRows(layout.width() - 1).colwise().norm();
  Matrix ridge = Matrix::Zero(regressors, layout.width());
  for (Index i = 0; i < regressors; ++i) {
    const double least = i < layout.state(0) ? 0 : noise_floor;
    const double motion = std::max(motions(i), least_motion * sizes(i));
    ridge(i, i) = sizes(i) < least_regressor ? 1 : std::max(ridge_share * motion, least);
  }
  Matrix R = past.R;
  fold(R, ridge);
  predictor_ =
      solve_upper(R.topLeftCorner(regressors, regressors), R.topRightCorner(regressors, layout.k));
  past_mean_ = past.R.topRightCorner(1, layout.k).transpose() / past.R(0, 0);
  past_variance_ = motions.tail(layout.k).cwiseAbs2() / past.weight;
  past_error_ = R.bottomRightCorner(layout.k, layout.k).colwise().squaredNorm() / past.weight;
}

std::optional<Drift> DriftMonitor::close_span() {
  span_error_ /= static_cast<double>(span_pairs_);
  span_energy_ /= static_cast<double>(span_pairs_);
  const bool armed = spans_learned_ >= (has_drifted_ ? spans_to_arm_again : spans_to_arm);
  const auto seen = static_cast<double>(spans_learned_);
  spans_learned_ = std::min(spans_learned_ + 1, spans_remembered);
  floors_.resize(usual_.size());
  std::optional<Drift> drift;
  for (Index i = 0; i < usual_.size(); ++i) {
    // A predictor that an outlier has spoilt does worse from then on, though the plant is the same.
    const double fitted = usual_.size() == 1 ? past_error_.sum() : past_error_(i);
    const double usual =
        std::max({usual_(i), fitted, round_off * span_energy_(i), underflow::negligible_energy});
    const double error = std::isfinite(span_error_(i)) ? span_error_(i) : overflowed;
    floors_(i) = usual;
    const double ratio = error / usual;
    const bool is_high = armed && (ratio > allowance || excess_(i) > 0);
    const double highest = is_high ? add_excess(i, ratio, seen) : unbounded;
    if (is_high && excess_(i) > alarm_level && (!drift || std::sqrt(ratio) > drift->error_ratio))
      drift = Drift{.error_ratio = std::sqrt(ratio), .state = i};
    learn(i, std::min(error, highest * usual), seen == 0 ? 0 : std::min(ratio, highest) - 1);
  }
  span_pairs_ = 0;
  span_error_.setZero();
  span_energy_.setZero();
  return drift;
}

// Returns the highest ratio that a span may count with.
double DriftMonitor::add_excess(Index state, double ratio, double spans_seen) {
  const double scatter = std::sqrt(calm_scatter_(state)) * (1 + doubtful_spans / spans_seen);
  const double unit = std::max(1.0, (1 + scatter_margin * (scatter - white_scatter)) / allowance);
  excess_(state) = std::max(0.0, excess_(state) + std::min(ratio / unit, cap) - allowance);
  return cap * unit;
}

void DriftMonitor::learn(Index state, double error, double rise) {
  const double share = 1 / static_cast<double>(spans_learned_);
  // Only the swings upwards count, since the errors also fall as the predictor learns.
  // Half of them are, so a branch on that would be slow.
  rise = std::min(rise, widest_swing);
  const double swing = (rise + std::abs(rise)) / 2;
  scatter_(state) += share * (2 * swing * swing - scatter_(state));
  usual_(state) += share * (error - usual_(state));
  if (scatter_(state) < round_off) scatter_(state) = 0;
  if (excess_(state) == 0) calm_scatter_(state) = scatter_(state);
  if (usual_(state) < underflow::negligible_energy) usual_(state) = 0;
}

void DriftMonitor::learn_afresh() {
  spans_learned_ = 0;
  usual_.setZero();
  scatter_.setZero();
  excess_.setZero();
  slow_ = {};
}

}  // namespace dmdc
