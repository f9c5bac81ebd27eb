#include "core/predictor/blocks.hpp"

#include <algorithm>
#include <cmath>

#include "core/predictor/errors_ahead.hpp"
#include "core/predictor/simulator.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

constexpr Index block_count = 5;
constexpr Index shortest_block = 2;
// With fewer rows the blocks still rank models, but say too little of any one.
constexpr Index least_rows_for_a_grade = 40;
// The future on which the folds are compared is this many blocks long.
constexpr Index blocks_of_future = 2;
// A model that is not linear must not diverge when its inputs swing this much wider than they did.
constexpr double harder_drive = 1.25;
// An input is rare if one block has all but this share of its squared steps.
constexpr double least_share_of_moves = 0.15;
// In shares of the states' spread.
constexpr double useful_error = 0.25;
constexpr double diverged_error = 10;
// Larger folds would take too much memory to keep beside each model.
constexpr Index largest_kept_order = 64;
// The most forecasts that start in one block.
constexpr Index most_origins = 64;
// A spread below this share of a state's size is round-off.
constexpr double least_relative_spread = 1e-12;

// The mean of each row, without its NaNs.
Vector means_of(const Matrix& values) {
  const auto known = !values.array().isNaN();
  return known.select(values.array(), 0).rowwise().sum() / known.cast<double>().rowwise().sum();
}

Vector mean_squares_of(const Matrix& values) { return means_of(values.cwiseAbs2()); }

Vector variances_of(const Matrix& values) {
  const Eigen::ArrayXd means = means_of(values);
  const Eigen::ArrayXd variances = mean_squares_of(values.array().colwise() - means);
  return (variances > (least_relative_spread * means).square()).select(variances, 0);
}

Vector moves_in(const Trajectory& rows, const Run& part) {
  Vector sums = Vector::Zero(rows.u.cols());
  for (Index j = std::max<Index>(part.first, 1); j < part.end(); ++j) {
    const auto steps = (rows.u.row(j) - rows.u.row(j - 1)).array().transpose();
    sums.array() += steps.isNaN().select(0, steps.square());
  }
  return sums;
}

}  // namespace

double BlockErrors::free_run() const {
  return std::hypot(std::sqrt(mean_squares_of(of_blocks.transpose())(0)),
                    std::isnan(disagreement) ? 0 : disagreement);
}

bool BlockErrors::diverges() const { return free_run() > diverged_error; }

Blocks::Blocks(Trajectory rows, std::optional<double> outside)
    : rows_(std::move(rows)), outside_(outside), variances_(Vector::Zero(rows_.x.cols())) {
  if (rows_.size() >= block_count * shortest_block) hold_back();
  for (const auto& [first, length] : held_back_) {
    variances_ +=
        variances_of(rows_.x.middleRows(first, length).transpose()) / real(held_back_.size());
  }
  if (variances_.isZero(0)) held_back_.clear();
}

void Blocks::hold_back() {
  const Index size = rows_.size();
  const Eigen::ArrayXd all = moves_in(rows_, {0, size});
  Eigen::ArrayX<bool> moves_often = all > 0;
  std::vector<Run> without_rare_moves;
  for (Index i = 0; i < block_count; ++i) {
    const Index first = i * size / block_count;
    const Run block{first, (i + 1) * size / block_count - first};
    const Eigen::ArrayX<bool> is_rare =
        all - moves_in(rows_, block).array() < least_share_of_moves * all;
    moves_often = moves_often && !is_rare;
    if (i == 0 || rows_.x.middleRows(first, block.length).array().isNaN().all()) continue;
    held_back_.push_back(block);
    if (!is_rare.any()) without_rare_moves.push_back(block);
  }
  // A fit that has never seen an input move cannot know what it does.
  if (without_rare_moves.size() > 1) held_back_ = std::move(without_rare_moves);
  some_input_moves_often_ = moves_often.any();
}

Vector Blocks::weights() const {
  if (outside_) return Vector::Ones(variances_.size());
  return (variances_.array() > 0).select(variances_.array().rsqrt(), 0);
}

Vector Blocks::input_spreads() const { return variances_of(rows_.u.transpose()).cwiseSqrt(); }

Trajectory Blocks::without(const Run& block) const {
  Trajectory rest = rows_;
  rest.x.middleRows(block.first, block.length).setConstant(unknown);
  return rest;
}

Blocks Blocks::of_one_state(Index state) const {
  Blocks one = *this;
  one.rows_.x = rows_.x.col(state);
  one.variances_ = variances_.segment(state, 1);
  return one;
}

double Blocks::share_of_spread(const Vector& mean_squares) const {
  const auto counts = variances_.array() > 0 && !mean_squares.array().isNaN();
  if (!counts.any()) return unknown;
  if (outside_) {
    return std::sqrt((counts.select(mean_squares, 0).sum() + *outside_) /
                     (counts.select(variances_, 0).sum() + *outside_));
  }
  return counts.select(mean_squares.cwiseQuotient(variances_).cwiseSqrt(), 0).sum() /
         real(counts.count());
}

// The block, and the rows before it that the predictor starts from.
Trajectory Blocks::leading_to(const Run& block, const Predictor& predictor) const {
  const Index lead = std::min(block.first, predictor.memory());
  return rows_.part(block.first - lead, lead + block.length);
}

// The record's inputs, played backwards from its end, and `drive` times as far from their mean.
Matrix Blocks::future_of(const Predictor& predictor, double drive) const {
  const Index steps = drive == 1 ? blocks_of_future * rows_.size() / block_count : rows_.size();
  const Eigen::RowVectorXd centre = means_of(rows_.u.transpose()).transpose();
  const Rows inputs =
      (drive * rows_.u.bottomRows(steps).colwise().reverse()).rowwise() + (1 - drive) * centre;
  const Trajectory past = leading_to({rows_.size(), 0}, predictor);
  Trajectory plan{
      .x = Rows(past.size() + steps, 0), .u = stacked(past.u, inputs), .breaks = past.breaks};
  plan.breaks.resize(static_cast<std::size_t>(plan.size()));
  for (Index j = past.size(); j < plan.size(); ++j)
    plan.u.row(j) = plan.u.row(j).array().isNaN().select(plan.u.row(j - 1), plan.u.row(j));
  return Simulator(predictor, plan, predictor.estimate(past, Spikes::kept)).free_run(past.size());
}

BlockErrors Blocks::errors_of(const Folds& folds) const {
  const Index count = std::ssize(held_back_);
  if (count == 0 || std::ranges::count(folds.without, nullptr) > 0) return {};
  const Matrix own_future = future_of(*folds.whole);
  BlockErrors errors{.of_blocks = Vector(count)};
  Matrix apart = Matrix::Zero(variances_.size(), count);
  Matrix one_step = apart;
  for (Index i = 0; i < count; ++i) {
    const Run& block = held_back_[static_cast<std::size_t>(i)];
    const Predictor& fold = *folds.without[static_cast<std::size_t>(i)];
    const Trajectory part = leading_to(block, fold);
    const Simulator simulator(fold, part, fold.estimate(part, Spikes::kept));
    const Matrix x = part.x.bottomRows(block.length).transpose();
    errors.of_blocks(i) =
        share_of_spread(mean_squares_of(simulator.free_run(part.size() - block.length) - x));
    one_step.col(i) = mean_squares_of(simulator.one_step().rightCols(block.length) - x);
    if (&fold != folds.whole.get()) apart.col(i) = mean_squares_of(future_of(fold) - own_future);
  }
  const bool is_fragile =
      folds.whole->range && future_of(*folds.whole, harder_drive).array().isInf().any();
  // What lies outside the tracked directions is no disagreement.
  errors.disagreement = is_fragile || own_future.array().isInf().any()
                            ? unbounded
                            : std::sqrt(std::pow(share_of_spread(means_of(apart)), 2) -
                                        std::pow(share_of_spread(0 * variances_), 2));
  errors.one_step = share_of_spread(means_of(one_step));
  return errors;
}

Index Blocks::horizon_of(const Folds& folds) const {
  std::vector<ErrorsAhead> forecasts;
  Index longest = rows_.size();
  for (std::size_t i = 0; i < held_back_.size(); ++i) {
    const Run& block = held_back_[i];
    Trajectory part = leading_to(block, *folds.without[i]);
    const Index first = part.size() - block.length - 1;
    forecasts.emplace_back(*folds.without[i], std::move(part), first, most_origins);
    longest = std::min(longest, block.length);
  }
  Index useful = 0;
  double error_then = 0;
  for (Index steps = 1; useful < longest; steps = std::min(next_horizon(steps), longest)) {
    Matrix errors(0, variances_.size());
    for (ErrorsAhead& ahead : forecasts) errors = stacked(errors, ahead.after(steps).transpose());
    const double error = share_of_spread(mean_squares_of(errors.transpose()));
    if (std::isnan(error)) break;
    if (error > useful_error) {
      const double share = (useful_error - error_then) / (error - error_then);
      return useful + static_cast<Index>(share * real(steps - useful));
    }
    useful = steps;
    error_then = error;
  }
  return useful;
}

Outlook Outlook::of(const Blocks& blocks, const Folds& folds) {
  Outlook outlook{.errors = blocks.errors_of(folds)};
  const double error = outlook.errors.free_run();
  if (std::isnan(error) || blocks.rows().size() < least_rows_for_a_grade) return outlook;
  if (blocks.tests_the_inputs()) outlook.expected_fit = 100 * std::max(1 - error, 0.0);
  if (blocks.tests_the_inputs() || blocks.rows().u.cols() == 0)
    outlook.horizon = blocks.horizon_of(folds);
  // Fits to tracked directions would not follow those as they turn.
  if (folds.without.front() != folds.whole && !blocks.is_tracked() &&
      folds.whole->order <= largest_kept_order)
    outlook.folds = folds.without;
  return outlook;
}

}  // namespace dmdc
