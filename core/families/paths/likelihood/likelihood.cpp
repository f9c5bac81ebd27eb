#include "core/families/paths/likelihood/likelihood.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/linalg/linalg.hpp"
#include "core/support/real.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc::box_jenkins {
namespace {

constexpr double no_fit = std::numeric_limits<double>::infinity();
// Keeps columns that are alike from making the normal equations singular.
constexpr double ridge = 1e-12;
constexpr double least_column = 1e-15;
// The steps of the forward differences, in a parameter's unit.
constexpr double path_difference = 1e-5;
constexpr double noise_difference = 5e-4;
// No step is longer than this, in those units. It is also the spread of each parameter's prior.
constexpr double longest_step = 1.5;
// A gain in the deviance that is not worth a step. One standard error is a gain of 1.
constexpr double least_gain = 0.03;
// The steps to come gain at most this many times what the last one did.
constexpr double gains_to_come = 12;
constexpr double first_damping = 0.3;
constexpr double least_damping = 0.03;
constexpr int most_tries = 7;

// A sharp resonance is the best of as many places as its peak would fit into the spectrum.
double price_of_resonance(double T, double damping, double rows) {
  return damping < 1 ? 2 * std::log(std::clamp(rows / T, 1.0, 1 / damping)) : 0;
}

// A dead time too is the best of many places, which are as far apart as the path is slow.
// A path that rings with a period of a few rows more likely mimics rounding, or a chattering relay.
double price_of_places(const Structure& structure, double rows) {
  constexpr double fastest_resonance = 0.7;
  constexpr double price_of_ringing = 15;
  const auto& [kind, theta] = structure.noise;
  double price = 0;
  if (kind == NoiseKind::second_order || kind == NoiseKind::second_order_and_lag)
    price = price_of_resonance(std::exp(theta(0)), std::exp(theta(1)), rows);
  for (const std::optional<Path>& path : structure.paths) {
    if (!path) continue;
    const Transfer& transfer = path->transfer;
    for (const auto& [T, damping] : transfer.poles().resonances)
      price +=
          price_of_resonance(T, damping, rows) + (T < fastest_resonance ? price_of_ringing : 0);
    const double lag = std::min(transfer.shape.lags() == 0 ? rows : transfer.slowest(), rows / 20);
    price += 4 * std::log1p(std::max(transfer.dead(), 0.0) / (1 + 2 * lag));
  }
  return price;
}

// A first state is paid for as by Akaike, since it tells nothing of the plant. Few rows cost more.
double price_of_parameters(const Layout& layout, double samples) {
  return (layout.parameters * std::log(samples) + 2 * layout.first_states) * samples /
         std::max(samples - layout.parameters - layout.first_states - 1, 1.0);
}

// Few paths have a zero, so one must fit better than other parameters. So must a lag that is longer
// than the record, and the more so the longer it is, since an integrator is the plainer account.
double price_of_rare_shapes(const Structure& structure, double rows) {
  constexpr double price_of_a_zero = 3;
  constexpr double price_at_one_record = 6;
  double price = 0;
  for (const std::optional<Path>& path : structure.paths) {
    if (!path) continue;
    price += price_of_a_zero * real(path->transfer.shape.zeros);
    const double records = path->held == Held::none ? path->transfer.slowest() / rows : 0;
    if (records > 1) price += price_at_one_record * records;
  }
  return price;
}

Vector damped_step(Matrix curvature, const Vector& slope, double damping) {
  curvature.diagonal().array() += damping;
  const std::optional<Matrix> R = cholesky(curvature);
  if (!R) return Vector::Constant(slope.size(), no_fit);
  const Matrix inverse = invert_upper(*R);
  return inverse.lazyProduct(Vector(inverse.transpose().lazyProduct(slope)));
}

Four four_of(const Vector& values, Index place = 0) {
  Four four{};
  std::ranges::copy(values, four.begin() + place);
  return four;
}

// Writes the path's output for each of up to four parameters from `first` on, less the output as
// it is, over the step.
void differentiate_path(const Transfer& transfer, const Layout& layout, const Layout::Place& place,
                        Index first, const Series& series, const Evaluation& at,
                        const Vector& output, Strip out) {
  const Sampled original = transfer.sampled();
  std::array<Sampled, lanes> variants{original, original, original, original};
  Four per_step{};
  for (Index i = first; i < std::min(first + lanes, transfer.theta.size()); ++i) {
    const double step = path_difference * layout.unit(place.theta + i);
    Transfer moved = transfer;
    moved.theta(i) += step;
    variants[static_cast<std::size_t>(i - first)] = moved.sampled(original.whole);
    per_step[static_cast<std::size_t>(i - first)] = 1 / step;
  }
  forced_outputs(variants, four_of(at.beta.segment(place.beta, place.numerator)),
                 series.inputs[place.input].values.data(), out);
  Index column = place.beta + place.numerator;
  for (Index count = place.at_start; const Index start : series.starts()) {
    if (count > 0)
      add_free_outputs(variants, four_of(at.beta.segment(column, count), original.order - count),
                       start, out);
    column += std::exchange(count, original.order);
  }
  for (Index j = 0; j < out.rows; ++j) {
    auto row = Eigen::Array4d::Map(out.data + j * out.stride);
    row = (row - output(j)) * Eigen::Array4d::Map(per_step.data());
  }
}

// The errors are scaled so that their squares follow the whole deviance, with its logs.
void differentiate_noise(const Disturbance& noise, Index first, const Series& series,
                         const Evaluation& at, const Vector& residual, Strip out) {
  const double step = 2 * noise_difference;
  std::array<NoiseFilter, lanes> filters{at.filter, at.filter, at.filter, at.filter};
  for (Index i = first; i < std::min(first + lanes, noise.theta.size()); ++i) {
    Disturbance moved = noise;
    moved.theta(i) += step;
    filters[static_cast<std::size_t>(i - first)] = moved.filter();
  }
  const WhitenedSums sums = whiten_by_each(filters, series.counted(), residual.data(), out);
  const Eigen::Array4d logs =
      Eigen::Array4d::Map(sums.log_variances.data()) + Eigen::Array4d::Map(sums.oo.data()).log();
  const Eigen::Array4d factors = ((logs - at.logs) / (2 * series.samples())).exp();
  for (Index j = 0; j < out.rows; ++j) {
    auto row = Eigen::Array4d::Map(out.data + j * out.stride);
    row = (at.errors(j) - row * factors) * (1 / step);
  }
}

}  // namespace

void Table::resize(Index rows, Index columns) {
  const Index width = padded(columns);
  numbers_.resize(std::max(numbers_.size(), static_cast<std::size_t>(rows * width)));
  strip_ = {.data = numbers_.data(), .rows = rows, .stride = width};
  for (Index i = columns; i < width; ++i) col(i).setZero();
}

Vector Table::combined(const Vector& weights, Index first) const {
  const Index skipped = first / lanes * lanes;
  std::vector<double> all(static_cast<std::size_t>(padded(first + weights.size()) - skipped));
  std::ranges::copy(weights, all.begin() + (first - skipped));
  Vector sum(strip_.rows);
  combine(strip_.from(skipped), all, sum.data());
  return sum;
}

Matrix Table::products_with(const Table& other) const {
  Matrix all(width(), other.width());
  for (Index i = 0; i < width(); i += lanes) {
    for (Index c = &other == this ? i : 0; c < other.width(); c += lanes) {
      const std::array<Four, lanes> tile = products(strip_.from(i), other.strip_.from(c));
      for (Index row = i; const Four& four : tile) {
        all.block<1, lanes>(row, c) = Eigen::RowVector4d::Map(four.data());
        if (&other == this) all.block<lanes, 1>(c, row) = Eigen::Vector4d::Map(four.data());
        ++row;
      }
    }
  }
  return all;
}

double Evaluation::evaluate(const Structure& structure, const Layout& layout,
                            const Series& series) {
  const Index rows = series.size();
  const Index q = layout.linear;
  plain.resize(rows, q + 1);
  white.resize(rows, plain.width());
  plain.col(0).setOnes();
  if (structure.has_slope()) plain.col(1).setLinSpaced(0, real(rows - 1) / real(rows));
  plain.col(q) = series.y;
  for (const Layout::Place& place : layout.places) {
    const Sampled path = structure.paths[place.input]->transfer.sampled();
    forced_states(path, series.inputs[place.input].values.data(), place.numerator,
                  plain.strip().from(place.beta));
    Index column = place.beta + place.numerator;
    for (Index count = place.at_start; const Index start : series.starts()) {
      if (count > 0) free_responses(path, start, count, plain.strip().from(column));
      column += std::exchange(count, path.order);
    }
  }
  filter = structure.noise.filter();
  gains.resize(static_cast<std::size_t>(rows));
  logs = kalman_gains(filter, series.counted(), gains);
  whiten(filter, gains, plain.width(), plain.strip(), white.strip());
  gram = white.products_with(white);
  // The restricted likelihood's term for the constant makes a walk comparable with the other kinds.
  logs += std::log(gram(0, 0));

  sizes = gram.diagonal().head(q).cwiseSqrt().array() + least_column;
  Matrix unit = gram.topLeftCorner(q, q).cwiseQuotient(sizes.lazyProduct(sizes.transpose()));
  unit.diagonal().array() += ridge;
  std::optional<Matrix> R = cholesky(unit);
  if (!R || !gram.allFinite()) return no_fit;
  root = *std::move(R);
  beta = solved(gram.col(q).head(q));
  errors = white.combined(stacked(-beta, Vector::Ones(1)));
  const double samples = series.samples();
  squares = errors.squaredNorm() + samples * series.floor * series.floor;
  const double deviance = samples * std::log(squares / samples) + logs;
  return std::isfinite(deviance) ? deviance : no_fit;
}

Vector Evaluation::residual() const { return plain.combined(stacked(-beta, Vector::Ones(1))); }

Matrix Evaluation::solved(const Matrix& right) const {
  const Matrix inverse = sizes.cwiseInverse().asDiagonal() * invert_upper(root);
  return inverse.lazyProduct(Matrix(inverse.transpose().lazyProduct(right)));
}

void Jacobian::evaluate(const Structure& structure, const Layout& layout, const Series& series,
                        const Evaluation& at) {
  columns.clear();
  Index width = 0;
  const auto make_room = [&](Index count) {
    for (Index i = 0; i < count; ++i) columns.push_back(width + i);
    width += padded(count);
  };
  for (const Layout::Place& place : layout.places)
    make_room(structure.paths[place.input]->transfer.theta.size());
  make_room(structure.noise.theta.size());
  table.resize(series.size(), width);

  Index column = 0;
  for (const Layout::Place& place : layout.places) {
    const Transfer& transfer = structure.paths[place.input]->transfer;
    const Vector output = at.plain.combined(at.beta.segment(place.beta, place.columns), place.beta);
    for (Index first = 0; first < transfer.theta.size(); first += lanes, column += lanes)
      differentiate_path(transfer, layout, place, first, series, at, output,
                         table.strip().from(column));
  }
  whiten(at.filter, at.gains, column, table.strip(), table.strip());
  if (column == width) return;
  const Vector residual = at.residual();
  for (Index first = 0; column < width; first += lanes, column += lanes)
    differentiate_noise(structure.noise, first, series, at, residual, table.strip().from(column));
}

double Likelihood::evaluate(const Structure& structure, const Layout& layout, Evaluation& into) {
  interruption_point();
  work_ += real(series_->size() * (layout.linear + layout.theta.size()));
  return into.evaluate(structure, layout, *series_);
}

const Evaluation& Likelihood::evaluate(const Structure& structure) {
  evaluate(structure, Layout(structure, *series_), now_);
  return now_;
}

const Jacobian& Likelihood::jacobian(const Structure& structure) {
  jacobian_.evaluate(structure, Layout(structure, *series_), *series_, now_);
  return jacobian_;
}

void Likelihood::descend(Estimate& estimate, const Layout& layout, double bar, int steps) {
  Vector theta = layout.theta;
  Structure moved = estimate;
  double damping = first_damping;
  const Index q = layout.linear;
  for (int taken = 0; taken < steps && theta.size() > 0; ++taken) {
    jacobian_.evaluate(estimate, layout, *series_, now_);
    const std::vector<Index>& columns = jacobian_.columns;
    const Matrix cross = now_.white.products_with(jacobian_.table)(Eigen::all, columns);
    const Matrix along = cross.topRows(q);
    const double precision = series_->samples() / now_.squares;
    Vector slope =
        precision * (cross.row(q).transpose() - along.transpose().lazyProduct(now_.beta));
    // A parameter that pushes against its bound takes no part.
    const Vector unit = ((theta.array() <= layout.low.array() && slope.array() <= 0) ||
                         (theta.array() >= layout.high.array() && slope.array() >= 0))
                            .select(0, layout.unit);
    const Matrix own = jacobian_.table.products_with(jacobian_.table)(columns, columns);
    const Matrix curvature = (own - along.transpose().lazyProduct(now_.solved(along)))
                                 .cwiseProduct(precision * unit.lazyProduct(unit.transpose()));
    slope.array() *= unit.array();
    if (!curvature.allFinite() || !slope.allFinite()) return;
    if (const double promise = slope.dot(damped_step(curvature, slope, first_damping));
        promise >= 0 && promise < least_gain)
      return;

    double gain = 0;
    for (int tries = 0; !(gain > 0); ++tries) {
      if (tries == most_tries) return;
      Vector step = damped_step(curvature, slope, damping);
      while (!(step.lpNorm<Eigen::Infinity>() <= longest_step))
        step = damped_step(curvature, slope, damping *= 3);
      const Vector next =
          (theta + step.cwiseProduct(unit)).cwiseMax(layout.low).cwiseMin(layout.high);
      layout.set(moved, next);
      gain = estimate.deviance - evaluate(moved, layout, trial_);
      if (gain > 0) theta = next;
      damping = gain > 0 ? std::max(damping / 6, least_damping)
                         : std::max(5 * damping, 0.3 * slope.squaredNorm() / slope.dot(step));
    }
    std::swap(now_, trial_);
    layout.set(estimate, theta);
    estimate.deviance -= gain;
    if (gain < least_gain || (taken >= 2 && estimate.deviance - gains_to_come * gain > bar)) return;
  }
}

Estimate Likelihood::fit(const Structure& start, const FitOptions& options) {
  const Layout layout(start, *series_);
  const double samples = series_->samples();
  Estimate estimate{start};
  layout.set(estimate, layout.theta);
  if (samples < 2) return estimate;
  estimate.deviance = evaluate(estimate, layout, now_);
  if (estimate.deviance == no_fit) return estimate;
  const double price = price_of_parameters(layout, samples);
  descend(estimate, layout, options.bar - price, options.steps);
  estimate.deviance += price_of_places(estimate, real(series_->size()));
  estimate.score =
      estimate.deviance + price + price_of_rare_shapes(estimate, real(series_->size()));
  estimate.beta = now_.beta;
  estimate.sigma = std::sqrt(now_.squares / samples);
  estimate.parameters = layout.parameters;
  return estimate;
}

Matrix Likelihood::covariance_root(const Estimate& estimate) {
  const Layout layout(estimate, *series_);
  const Index q = layout.linear;
  const Index count = layout.theta.size();
  evaluate(estimate, layout, now_);
  jacobian_.evaluate(estimate, layout, *series_, now_);
  const std::vector<Index>& columns = jacobian_.columns;
  const Matrix cross = now_.white.products_with(jacobian_.table)(Eigen::seqN(0, q), columns);
  Matrix information(q + count, q + count);
  information << now_.gram.topLeftCorner(q, q), cross, cross.transpose(),
      jacobian_.table.products_with(jacobian_.table)(columns, columns);
  information /= estimate.sigma * estimate.sigma;

  // A wide prior keeps the errors of a parameter that hardly shows within the range where they are
  // about linear.
  constexpr double dead_time_units = 5;
  constexpr double held_spread = 1e-6;
  Vector spread = longest_step * layout.unit;
  for (const Layout::Place& place : layout.places) {
    spread(place.theta) =
        std::max(dead_time_units * layout.unit(place.theta), layout.theta(place.theta));
  }
  spread = (layout.low.array() == layout.high.array()).select(held_spread, spread);
  information.diagonal().tail(count) += spread.cwiseAbs2().cwiseInverse();
  const Vector sizes = information.diagonal().cwiseSqrt().array() + least_column;
  information.array() /= sizes.lazyProduct(sizes.transpose()).array();
  information.diagonal().array() += ridge;
  const std::optional<Matrix> R = cholesky(information);
  if (!R) return Matrix::Constant(q + count, q + count, no_fit);
  return sizes.cwiseInverse().asDiagonal() * invert_upper(*R);
}

}  // namespace dmdc::box_jenkins
