#include "core/families/innovations/innovation_checks.hpp"

#include "core/families/innovations/search/orders.hpp"
#include "core/signals/onset.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// The record is cut into quarters, each of which needs 8 readings for an unknown.
constexpr Index parts = 4;
constexpr double readings_per_unknown_in_part = 8;
// A part differs if its own system would remove this share of its squared error,
constexpr double least_change = 0.05;
// and this many times what chance would. That allows for errors that are not Gaussian.
constexpr double change_spread = 1.5;
// A growth is slow if the record holds fewer of its time constants than this.
constexpr double slow_growth = 100;

// The same signals from snapshot `first` to `end`.
Signals part_of(const Signals& signals, Index first, Index end) {
  Signals part = signals;
  part.runs.clear();
  for (const Run& run : signals.runs) {
    const Index begin = std::max(run.first, first);
    if (const Index length = std::min(run.end(), end) - begin; length > 0)
      part.runs.push_back({.first = begin, .length = length});
  }
  return part;
}

}  // namespace

MaybeFinding find_no_dynamics(const InnovationFit& fit) {
  const FilterPath& path = fit.path;
  const Signals& signals = fit.signals;
  const System& system = fit.system();
  const Index m = system.outputs();
  const Matrix x = Matrix(system.C * path.filtered) + path.noise;
  const Vector mean = x * signals.weights / signals.weights.sum();
  const auto volume = [&](const Matrix& series) {
    const Matrix rows = signals.weights.cwiseSqrt().asDiagonal() * series.transpose();
    return log_det(triangle_of(stacked(rows, signals.floor * Matrix::Identity(m, m))));
  };
  const double gain = signals.effective_size() * (volume(x.colwise() - mean) - volume(path.noise));
  if (gain > price_of(1, {}, signals)) return std::nullopt;
  return Finding{.seen =
                     "the model predicts the states no better than their mean does, so its "
                     "eigenvalues describe only noise",
                 .advice = "excite the plant more, or take snapshots faster",
                 .biased = true};
}

std::optional<std::string> change_since_onset(const InnovationFit& fit) {
  const std::optional<Index> onset = find_onset(fit.aligned);
  if (!onset) return std::nullopt;
  const auto later = static_cast<std::uint64_t>(fit.signals.size() - 1 - *onset);
  return text("from about snapshot ", fit.subject.last_snapshot - later,
              " on, the states follow another model than before");
}

MaybeFinding find_change(const InnovationFit& fit) {
  const Signals& signals = fit.signals;
  const System& system = fit.system();
  if (!can_refine(system.order(), signals)) return std::nullopt;
  Aligned aligned = fit.aligned;
  double worst = 0;
  Index worst_part = 0;
  double all_statistics = 0;
  double all_freedom = 0;
  for (Index i = 0; i < parts; ++i) {
    const Signals part =
        part_of(signals, i * signals.size() / parts, (i + 1) * signals.size() / parts);
    const double unknowns = real(count_unknowns(system.order(), signals));
    const double samples = part.effective_size();
    if (samples * real(system.outputs()) < readings_per_unknown_in_part * unknowns) continue;
    aligned.signals = &part;
    // A gain of zero lies on the edge of those allowed, where the statistic is far from χ².
    const Jacobian jacobian = jacobian_of(system, aligned, fit.own().model().is_disturbed);
    const double freedom = real(jacobian.size());
    const double statistic = jacobian.expected_gain(jacobian.step(0));
    const double share = -std::expm1(-(statistic - freedom) / samples);
    all_statistics += statistic;
    all_freedom += i == 0 ? 0 : freedom;
    if (share > std::max(worst, least_change) &&
        is_significant(statistic, freedom, {.tests = parts, .inflation = change_spread})) {
      worst = share;
      worst_part = i;
    }
  }
  // A slow growth takes up most of a change, and so leaves only a little of it in each part.
  const double growth = (std::abs(fit.own().eigen().values(0)) - 1) * signals.effective_size();
  const double by_chance = 2 * fit.linear.modes.std_error(0) * signals.effective_size();
  if (worst == 0 && growth > std::fmax(by_chance, 1) && growth < slow_growth &&
      is_significant(all_statistics, all_freedom)) {
    return Finding{.seen = text("the model grows slowly, and ",
                                change_since_onset(fit).value_or(
                                    "the parts of the record call for different models"),
                                ", so the plant has changed"),
                   .advice = "reset the stream, or set half_life to follow a changing plant",
                   .biased = true,
                   .shows_change = true};
  }
  if (worst == 0) return std::nullopt;
  const auto number = [&](Index part) {
    return fit.subject.last_snapshot -
           static_cast<std::uint64_t>(signals.size() - part * signals.size() / parts);
  };
  const std::string seen = change_since_onset(fit).value_or(
      text("a model of snapshots ", number(worst_part) + 1, " to ", number(worst_part + 1),
           " alone would remove ", per_cent(worst), " of their squared error"));
  return Finding{.seen = seen + ", so the plant has changed or is not linear",
                 .advice =
                     "reset the stream, set half_life to follow a changing plant, or keep to a "
                     "range in which it is linear",
                 .biased = true,
                 .shows_change = true};
}

Misfit compare_with_most_likely(const InnovationFit& fit) {
  const System& system = fit.system();
  const Eigensystem& eigen = fit.own().eigen();
  if (!can_refine(system.order(), fit.signals)) return {};
  const Jacobian jacobian = jacobian_of(system, fit.aligned);
  if (!jacobian.R.allFinite()) return {};
  const Matrix step = with_parameters(system, jacobian.of_parameters(jacobian.step(0), system)).A;
  const Vector bias = moves_of(eigen, step).cwiseAbs();
  const Vector& on_stream = fit.linear.modes.std_error;
  Modes on_record = fit.linear.modes;
  set_errors(on_record, system, eigen, jacobian.covariance_root(system));
  if (is_slight(bias, eigen.values, on_record.std_error + on_stream)) {
    // A short record differs from the whole stream by chance too, by up to twice that variance.
    const Vector by_chance = (on_record.std_error.cwiseAbs2() - on_stream.cwiseAbs2()).cwiseMax(0);
    return {.slight_bias = (bias.cwiseAbs2() - 2 * by_chance).cwiseMax(0).cwiseSqrt()};
  }
  return {.finding = Finding{
              .seen =
                  "the latest snapshots are better explained by other eigenvalues, so the delays "
                  "reach too short a way back to see through the noise, or the plant has changed",
              .advice = "raise delays, or reset the stream",
              .biased = true,
              .for_auto = true}};
}

}  // namespace dmdc
