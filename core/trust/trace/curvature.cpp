#include "core/trust/trace/curvature.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/settings/lift_rules.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "core/support/underflow.hpp"

namespace dmdc {
namespace {

// Among up to three channels, every product of their latest two values is tried. Among more, the
// four most promising are picked first. The limits on those that take part bound the time.
constexpr Index most_channels_tried_whole = 3;
constexpr Index factors_picked = 4;
constexpr Index most_states_multiplied = 16;
constexpr Index most_inputs_multiplied = 8;
constexpr Index most_directions_multiplied = 6;
// The correlation with the errors, in standard errors, from which a product looks promising.
constexpr double promising_likeness = 3.5;
constexpr double most_products_tried = 130;
// The limits of the regression that first takes out the flaws of a linear kind.
constexpr Index most_linear_regressors = 48;
constexpr Index further_linear_lags = 4;
// Where the products predict this share, large errors in one corner of the range are the flaw
// itself, and excuse no more than this many times what chance gives.
constexpr double gross_share = 0.15;
constexpr double gross_spread = 2;
// A channel is named if the products predict this much less without it.
constexpr double telling_loss = 0.15;

// Errors, and the channels that may be multiplied to predict them.
struct Suspects {
  Sample sample;
  Matrix channels;  // A series, whose row j − 1 is the latest that acts on snapshot j.
  std::vector<std::string> names{};  // The states, which `errors` are of, and then the inputs.
  Matrix errors;                     // Taken from the sample.
  Vector floors;
  Index linear_lags = 2;
  Index degree = 3;
  bool has_other_flaw = false;
};

// The products of some channels, as a test of some errors.
class Products {
 public:
  Products(const Suspects& suspects, std::vector<Index> targets, Index lags, Index degree)
      : suspects_(suspects),
        targets_(std::move(targets)),
        lift_{.degree = degree, .delays = lags} {}

  LikelihoodRatio test_of(const std::vector<Index>& channels) {
    const Sample& sample = suspects_.sample;
    const Matrix chosen = suspects_.channels(Eigen::all, channels);
    const Layout layout{.k = chosen.cols(), .delays = lift_.delays};
    const Monomials monomials(layout, lift_);
    Matrix rows(sample.size(), monomials.end());
    rows.middleCols(1, monomials.first() - 1) =
        sample.weights.cwiseInverse().asDiagonal() * sample.lags(chosen, 1, lift_.delays);
    monomials.fill(rows, rows);
    products_ = sample.weights.asDiagonal() * rows.rightCols(monomials.count());
    return Regression(sample,
                      {{Part(suspects_.channels, 1, suspects_.linear_lags)}, {Part(products_)}},
                      suspects_.errors(Eigen::all, targets_), suspects_.floors(targets_))
        .test(1);
  }

  // Where the errors are large, so may the last products be, which adds to their chance likeness.
  double spread() const {
    const Vector& weights = suspects_.sample.weights;
    const Matrix now = suspects_.errors(Eigen::all, targets_);
    const Vector sizes = products_.rowwise().squaredNorm();
    const Vector errors = now.rowwise().squaredNorm().cwiseQuotient(weights.cwiseAbs2());
    return std::max(1.0,
                    sizes.dot(errors) * weights.squaredNorm() / (sizes.sum() * now.squaredNorm()));
  }

 private:
  const Suspects& suspects_;
  std::vector<Index> targets_;
  Lift lift_;
  Matrix products_;
};

struct Picked {
  std::vector<Index> channels, targets;
};

// The error that some product a b or a² b is most like, and the channels of its likeliest products.
Picked pick_promising(const Suspects& suspects) {
  const Sample& sample = suspects.sample;
  const Vector& weights = sample.weights;
  const Matrix values = weights.cwiseInverse().asDiagonal() * sample.lags(suspects.channels, 1, 1);
  const Matrix first = beside(values, values.cwiseAbs2()).transpose();
  const Matrix energies =
      first.cwiseAbs2() * Matrix(weights.cwiseAbs2().asDiagonal() * values.cwiseAbs2());
  Picked picked;
  Matrix best;
  double highest = promising_likeness / std::sqrt(sample.effective_size());
  for (Index target = 0; target < suspects.errors.cols(); ++target) {
    Vector errors = suspects.errors.col(target);
    errors -= weights * weights.dot(errors) / weights.squaredNorm();
    if (errors.norm() <= suspects.floors(target) * weights.norm()) continue;
    const Matrix sums =
        first * Matrix(errors.normalized().cwiseProduct(weights).asDiagonal() * values);
    const Matrix likeness =
        sums.cwiseAbs().cwiseQuotient(energies.cwiseSqrt().cwiseMax(underflow::negligible));
    if (likeness.maxCoeff() <= highest) continue;
    highest = likeness.maxCoeff();
    best = likeness;
    picked.targets = {target};
  }
  while (!picked.targets.empty() && std::ssize(picked.channels) < factors_picked &&
         best.maxCoeff() > 0) {
    Index row = 0;
    Index column = 0;
    best.maxCoeff(&row, &column);
    best(row, column) = 0;
    for (const Index channel : {row % values.cols(), column}) {
      if (std::ranges::count(picked.channels, channel) == 0) picked.channels.push_back(channel);
    }
  }
  std::ranges::sort(picked.channels);
  return picked;
}

std::vector<Index> first_numbers(Index count) {
  std::vector<Index> numbers(static_cast<std::size_t>(count));
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

// Drops one channel after another, the last first, while the rest predict nearly as much.
std::string involved(const Suspects& suspects, Products products, std::vector<Index> channels,
                     double share) {
  const std::vector<Index> last_first(channels.rbegin(), channels.rend());
  for (const Index dropped : last_first) {
    std::vector<Index> fewer = channels;
    std::erase(fewer, dropped);
    if (!fewer.empty() && products.test_of(fewer).share > (1 - telling_loss) * share)
      channels = fewer;
  }
  std::string names;
  for (const Index channel : channels) {
    names += text(names.empty() ? "" : (channel == channels.back() ? " and " : ", "),
                  suspects.names[static_cast<std::size_t>(channel)]);
  }
  return (channels.size() == 1 ? "powers of " : "products of ") + names;
}

MaybeFinding find_among(Suspects suspects, const Subject& subject) {
  const Sample& sample = suspects.sample;
  const Index count = suspects.channels.cols();
  if (sample.size() == 0 || suspects.errors.cols() == 0) return std::nullopt;
  const Vector sizes = sample.now(suspects.channels).colwise().norm() / sample.weights.norm();
  suspects.channels *=
      (sizes.array() > underflow::negligible).select(sizes.cwiseInverse(), 0).matrix().asDiagonal();

  const bool whole = count <= most_channels_tried_whole;
  const Picked picked = whole ? Picked{.channels = first_numbers(count),
                                       .targets = first_numbers(suspects.errors.cols())}
                              : pick_promising(suspects);
  if (picked.targets.empty()) return std::nullopt;
  const double room = std::min(most_products_tried, sample.effective_size() / pairs_per_regressor -
                                                        real(count * suspects.linear_lags));
  Lift lift{.degree = suspects.degree, .delays = whole ? 2 : 1};
  while (count_products(lift, std::ssize(picked.channels)) > room) {
    if (lift.degree == 2 && lift.delays == 1) return std::nullopt;
    --(lift.degree > 3 || lift.delays == 1 ? lift.degree : lift.delays);
  }

  Products products(suspects, picked.targets, lift.delays, lift.degree);
  const LikelihoodRatio ratio = products.test_of(picked.channels);
  const double share = ratio.share - ratio.by_chance;
  const double tests =
      whole ? 1 : real(suspects.errors.cols()) * std::pow(real(count), factors_picked);
  const double spread = products.spread();
  if (share <= (suspects.has_other_flaw ? gross_share : least_flaw) ||
      !ratio.is_significant(
          {.tests = tests,
           .inflation = share > gross_share ? std::min(spread, gross_spread) : spread}))
    return std::nullopt;

  const Index target = picked.targets[static_cast<std::size_t>(ratio.target)];
  const bool can_lift =
      !subject.data.tracked &&
      count_products({.degree = 2}, subject.data.states + subject.data.layout.l) <=
          real(most_products);
  return Finding{
      .seen = text(involved(suspects, Products(suspects, {target}, lift.delays, lift.degree),
                            picked.channels, ratio.target_share),
                   " predict ", per_cent(ratio.target_share), " of the squared error of ",
                   suspects.names[static_cast<std::size_t>(target)], ", so the plant is ",
                   is_lifted(subject.settings) ? "more curved than lift allows" : "not linear"),
      .advice =
          text(can_lift ? "let dmdc tune choose a lift, or " : "", "keep to a narrower range"),
      .biased = true};
}

// A thermostat switches between two snapshots, and the sooner the nearer the state was to its
// limit. The errors that follow then look like products. Only a search leaves errors that are that
// small.
Eigen::ArrayX<bool> near_switches(const Trace& trace) {
  constexpr Index reach = 3;
  const Index rows = trace.acting.rows();
  Eigen::ArrayX<bool> is_near = Eigen::ArrayX<bool>::Zero(trace.errors.rows());
  for (Index i = 0; i < trace.acting.cols() && searches(trace.subject.settings.method); ++i) {
    const Eigen::ArrayXd u = trace.acting.col(i);
    const double least = (u.maxCoeff() - u.minCoeff()) * 0.999;
    const Eigen::ArrayXd steps = (u.tail(rows - 1) - u.head(rows - 1)).abs();
    const Index switches = (steps > least).count();
    if (10 * switches < 9 * (steps > 0).count() || 4 * reach * switches > rows) continue;
    for (Index j = 0; j < steps.size(); ++j) {
      if (steps(j) > least) is_near.segment(j, std::min(2 * reach, rows - j)).setOnes();
    }
  }
  return is_near;
}

}  // namespace

MaybeFinding find_curvature(const Trace& trace, const Outliers& outliers, bool has_other_flaw) {
  // Products would let a fit treat a wild input apart from the others.
  if (outliers.matter && outliers.errors.size() == 0) return std::nullopt;
  const Subject& subject = trace.subject;
  const Index k = trace.x.cols();
  const bool by_state = subject.is_one_state(trace.axes.col(0)) &&
                        (k <= most_states_multiplied || trace.directions.isIdentity());
  const Matrix D = by_state ? Matrix(Matrix::Identity(k, std::min(k, most_states_multiplied)))
                            : Matrix(trace.directions.leftCols(
                                  std::min(trace.directions.cols(), most_directions_multiplied)));
  const Index inputs = std::min(trace.u.cols(), most_inputs_multiplied);
  const Index width = std::max<Index>(D.cols() + inputs, 1);
  const Index lags = std::min(most_linear_regressors / width, trace.delays + further_linear_lags);
  const Sample& usable = outliers.others;
  const Eigen::ArrayX<bool> is_switching = near_switches(trace);
  // An outlier is no pair's factor either.
  Suspects suspects{.sample = usable.where([&](Index j) {
                      return usable.depth(j) >= trace.settled && !is_switching(j) &&
                             std::ranges::binary_search(usable.rows, j - 1);
                    }),
                    .channels = beside(trace.clean_x * D, trace.acting.leftCols(inputs)),
                    .errors = {},
                    .floors = trace.floors_along(D),
                    .linear_lags = width <= most_channels_tried_whole ? lags : 1,
                    .degree = std::max<Index>(subject.settings.lift.degree + 2, 3),
                    .has_other_flaw = has_other_flaw};
  suspects.errors = suspects.sample.now(trace.errors * D);
  for (Index i = 0; i < D.cols(); ++i)
    suspects.names.push_back(subject.name_of(trace.axes * D.col(i)));
  for (Index i = 0; i < inputs; ++i) suspects.names.push_back(subject.names.input(i));
  return find_among(std::move(suspects), subject);
}

}  // namespace dmdc
