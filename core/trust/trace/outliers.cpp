#include "core/trust/trace/outliers.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/stats/quantile.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// The usual size of an error is judged by this quantile, which for a Gaussian is 1.96 σ. The median
// would be zero for a sensor that mostly repeats its reading.
constexpr double quantile = 0.95;
constexpr double sigmas_at_quantile = 1.96;
// An outlier is this many usual errors, which Gaussian noise never reaches.
constexpr double far_out = 8;
// It is also at least this share of a usual step, or it is a flaw too small to see.
constexpr double least_step_share = 0.1;
// More than this share of the pairs are no longer a few.
constexpr double most_outliers = 0.02;
// Where so few hold all the error, each is 7 times the root mean square. A channel that has none
// of even this size need not be sorted.
constexpr double worth_a_look = 4.5;
// Outliers matter if they hold this share of a channel's squared error,
constexpr double dominant_share = 0.75;
// or move the fit by two standard errors, beyond three times what honest noise would (Cook's
// distance).
constexpr double largest_shift = 2;
constexpr double honest_margin = 3;
// A wild input matters if, without it, the input explains this share of the squared error.
constexpr double least_missed_share = 0.01;

constexpr std::string_view advice =
    "send null in place of a bad reading, or give its value to --missing, and then start again or "
    "let the stream forget it";

// The size beyond which one of these values is an outlier. It is infinite if none is near that.
double outlier_bound(const Vector& values) {
  const double typical = values.norm() / std::sqrt(static_cast<double>(values.size()));
  if (values.cwiseAbs().maxCoeff() <= worth_a_look * typical)
    return std::numeric_limits<double>::infinity();
  return far_out * quantile_of(values.cwiseAbs(), quantile) / sigmas_at_quantile;
}

// Snapshots with a wild reading. Each spoils its own pair, and one more for each delay.
struct Wild {
  bool spoils(Index j) const {
    const auto after = std::ranges::upper_bound(snapshots, j);
    return after != snapshots.begin() && j - *std::prev(after) <= delays;
  }

  Index delays;
  std::vector<Index> snapshots{};
};

// Ω of the pair that ends with snapshot j, about the fit's mean.
Vector regressors_at(const Trace& trace, Index j) {
  const PairData& data = trace.subject.data;
  const Layout& layout = data.layout;
  Vector row = Vector::Zero(layout.width());
  for (Index age = 0; age < layout.delays; ++age) {
    row.segment(layout.state(age), layout.k) = trace.x.row(j - 1 - age).transpose() + trace.x_mean;
    row.segment(layout.input(age), layout.l) =
        trace.u.row(j - trace.input_lag - age).transpose() + trace.u_mean;
  }
  row -= data.mean;
  if (data.known_B) return row(data.X_rows());
  return stacked(row(data.X_rows()), row(data.Upsilon_rows()));
}

// Whether the spoilt pairs dominate a channel's error, or pull the fit away.
bool matters(const Trace& trace, const Sample& spoilt, const Matrix& errors, const Matrix& along,
             const Vector& bounds) {
  const PseudoInverse& Omega_plus = trace.subject.fit.Omega_plus;
  const Matrix theirs = spoilt.now(errors);
  Matrix regressors(Omega_plus.inverse.cols(), spoilt.size());
  for (Index i = 0; i < spoilt.size(); ++i)
    regressors.col(i) = spoilt.weights(i) * regressors_at(trace, spoilt.row(i));
  const Matrix pull = Omega_plus.inverse * Matrix(regressors * theirs);
  const Matrix all = trace.fit_errors * along;
  const auto p = static_cast<double>(Omega_plus.V.cols());
  for (Index c = 0; c < errors.cols(); ++c) {
    if (errors(spoilt.rows, c).cwiseAbs().maxCoeff() <= bounds(c)) continue;
    const double energy = all.col(c).squaredNorm();
    const double share = theirs.col(c).squaredNorm() / energy;
    const double squared_shift =
        pull.col(c).squaredNorm() * trace.subject.data.effective_pairs / energy;
    if (share > dominant_share ||
        squared_shift > largest_shift * largest_shift + honest_margin * p * share) {
      return true;
    }
  }
  return false;
}

std::string describe_reading(const Trace& trace, Index j, Index column) {
  const Subject& subject = trace.subject;
  if (subject.data.tracked) {
    const auto [state, error] = subject.largest_state(trace.errors.row(j));
    return text(subject.names.state(state), " is about ", rounded(std::abs(error)),
                error > 0 ? " above" : " below", " what the model expects at snapshot ",
                trace.number(j));
  }
  const double scale = subject.data.scale(trace.subject.data.layout.next() + column);
  const double reading = scale * (trace.x(j, column) + trace.x_mean(column));
  const double expected = reading - scale * trace.errors(j, column);
  return text(subject.names.state(column), " reads ", rounded(reading, expected), " at snapshot ",
              trace.number(j), ", where the model expects ", rounded(expected, reading));
}

std::string describe_input(const Trace& trace, Index j, Index input) {
  const double scale = trace.subject.data.scale(trace.subject.data.layout.input(0) + input);
  return text(trace.subject.names.input(input), " reads ",
              rounded(scale * (trace.u(j, input) + trace.u_mean(input))), " at snapshot ",
              trace.number(j - trace.further_lag(input)));
}

Outliers among_states(const Trace& trace) {
  const Sample& pairs = trace.pairs;
  const Index k = trace.x.cols();
  // A tracked direction of noise holds only the snapshots that brought it in.
  const bool tracked = trace.subject.data.tracked;
  const Matrix along = tracked ? trace.directions : Matrix(Matrix::Identity(k, k));
  const Matrix errors = tracked ? Matrix(trace.errors * along) : trace.errors;
  Vector bounds = (least_step_share * trace.steps.asDiagonal() * along).colwise().norm();
  bounds = bounds.cwiseMax(far_out * trace.floors_along(along));
  for (Index c = 0; c < errors.cols(); ++c)
    bounds(c) = std::max(bounds(c), outlier_bound(errors(pairs.rows, c)));
  if (!bounds.array().isFinite().any()) return {.finding = {}, .others = pairs};

  Wild wild{.delays = trace.delays};
  double worst = 0;
  std::pair<Index, Index> worst_place;
  for (const Index j : pairs.rows) {
    Index column = 0;
    const double size =
        errors.row(j).cwiseAbs().cwiseQuotient(bounds.transpose()).maxCoeff(&column);
    if (size <= 1 || wild.spoils(j)) continue;
    wild.snapshots.push_back(j);
    if (size > std::exchange(worst, std::max(worst, size))) worst_place = {j, column};
  }
  const Index count = std::ssize(wild.snapshots);
  if (count == 0 ||
      static_cast<double>(count - 1) > most_outliers * static_cast<double>(pairs.size()))
    return {.finding = {}, .others = pairs};

  return {.finding =
              Finding{.seen = text(describe_reading(trace, worst_place.first, worst_place.second),
                                   count == 1 ? ", and that reading distorts the fit"
                                              : text(", and with ", counted(count - 1, "other"),
                                                     " like it that reading distorts the fit")),
                      .advice = std::string(advice),
                      .biased = true,
                      .for_auto = true},
          .others = pairs.where([&](Index j) { return !wild.spoils(j); }),
          .matter = matters(trace, pairs.where([&](Index j) { return wild.spoils(j); }), errors,
                            along, bounds),
          .errors = errors.col(worst_place.second)};
}

// A wild input that the plant never got leaves no large error, because the fit gives up its B.
MaybeFinding among_inputs(const Trace& trace, const Sample& pairs, Index input) {
  const Index lag = trace.input_lag;
  std::vector<Index> rows = pairs.rows;
  for (Index& j : rows) j -= lag;
  Vector values = trace.u(rows, input);
  if (!std::isfinite(outlier_bound(values))) return std::nullopt;
  values.array() -= quantile_of(values, 1.0 / 2);
  const double bound = outlier_bound(values);
  Wild wild{.delays = trace.delays - 1};
  for (Index i = 0; i < pairs.size(); ++i) {
    if (std::abs(values(i)) > bound) wild.snapshots.push_back(pairs.row(i));
  }
  if (wild.snapshots.empty()) return std::nullopt;

  const Sample others = pairs.where([&](Index j) { return !wild.spoils(j); });
  const Matrix errors = others.now(trace.errors * trace.directions);
  const LikelihoodRatio missed = Regression(others, {{Part(trace.u.col(input), lag, lag)}}, errors,
                                            trace.floors_along(trace.directions))
                                     .test(0);
  if (missed.share < least_missed_share ||
      !missed.is_significant({.inflation = others.unevenness(errors)}))
    return std::nullopt;
  Index worst = 0;
  values.cwiseAbs().maxCoeff(&worst);
  const Index j = pairs.row(worst) - lag;
  return Finding{.seen = text(describe_input(trace, j, input),
                              ", but the plant does not respond as it does to the other inputs, "
                              "and that reading distorts the fit"),
                 .advice = std::string(advice),
                 .biased = true,
                 .for_auto = true};
}

}  // namespace

MaybeFinding find_absurd_reading(const Trace& trace) {
  constexpr Index least_pairs = 10;
  // In units of the range that holds the middle 80 % of a channel's readings.
  constexpr double absurd = 30;
  constexpr double calm = 3;
  constexpr double tail = 0.1;
  if (trace.pairs.size() < least_pairs || trace.subject.data.tracked) return std::nullopt;
  // How far the most distant reading lies, in those units and in the channel's own, and its row.
  const auto furthest = [&](const Vector& values) {
    Index i = 0;
    const double range = quantile_of(values, 1 - tail) - quantile_of(values, tail);
    const double distance = (values.array() - quantile_of(values, 1.0 / 2)).abs().maxCoeff(&i);
    return std::tuple(range > 0 ? distance / range : 0, distance, trace.pairs.row(i));
  };
  const auto found = [](const std::string& seen) {
    return Finding{.seen = seen + ", and that reading distorts the fit",
                   .advice = std::string(advice),
                   .biased = true};
  };
  bool states_are_calm = true;
  for (Index c = 0; c < trace.x.cols(); ++c) {
    const auto [ranges, distance, j] = furthest(trace.x(trace.pairs.rows, c));
    if (ranges > absurd && std::abs(trace.errors(j, c)) > distance / 2)
      return found(describe_reading(trace, j, c));
    states_are_calm = states_are_calm && ranges < calm;
  }
  for (Index c = 0; c < trace.u.cols() && states_are_calm && !trace.is_exact; ++c) {
    const auto [ranges, distance, j] = furthest(trace.u(trace.pairs.rows, c));
    if (ranges > absurd && j + trace.input_lag < trace.u.rows())
      return found(describe_input(trace, j, c) + ", but no state responds");
  }
  return std::nullopt;
}

std::vector<std::pair<Index, Index>> wild_readings(const Rows& x, const Rows& predicted,
                                                   Index delays) {
  // Errors below this share of a reading may be round-off.
  constexpr double round_off_share = 1e-9;
  const Rows errors = x - predicted;
  Vector bounds = Vector::Constant(x.cols(), std::numeric_limits<double>::infinity());
  for (Index c = 0; c < x.cols() && x.rows() > 1; ++c) {
    const Vector known = finite_among(errors.col(c));
    const Vector steps = finite_among(x.col(c).tail(x.rows() - 1) - x.col(c).head(x.rows() - 1));
    if (known.size() == 0 || steps.size() == 0) continue;
    bounds(c) =
        std::max({outlier_bound(known), least_step_share * std::sqrt(steps.cwiseAbs2().mean()),
                  round_off_share * finite_among(x.col(c)).cwiseAbs().mean()});
  }

  std::vector<std::pair<Index, Index>> readings;
  Wild wild{.delays = delays};
  for (Index j = 0; j < x.rows(); ++j) {
    if (wild.spoils(j)) continue;
    for (Index c = 0; c < x.cols(); ++c) {
      if (std::abs(errors(j, c)) > bounds(c)) readings.emplace_back(j, c);
    }
    if (!readings.empty() && readings.back().first == j) wild.snapshots.push_back(j);
  }
  return readings;
}

Outliers find_outliers(const Trace& trace) {
  Outliers outliers = among_states(trace);
  for (Index i = 0; i < trace.u.cols() && !outliers.matter && !trace.subject.data.known_B; ++i) {
    MaybeFinding finding = among_inputs(trace, outliers.others, i);
    if (finding) return {.finding = std::move(finding), .others = outliers.others, .matter = true};
  }
  return outliers;
}

}  // namespace dmdc
