#include "core/families/paths/path_rival.hpp"

#include <cmath>

#include "core/support/real.hpp"

namespace dmdc::box_jenkins {
namespace {

constexpr double parameter_step = 1e-5;

// A column for each coefficient of the numerator, and a row for each `every` rows after a step.
Matrix step_states(Transfer transfer, Index steps, Index every) {
  const Shape& shape = transfer.shape;
  transfer.theta(0) /= real(every);
  for (Index i = 1; i < transfer.theta.size(); ++i) {
    if (i % 2 == 1 || i > 2 * shape.pairs) transfer.theta(i) -= std::log(real(every));
  }
  const Vector ones = Vector::Constant(steps, shape.integrates ? real(every) : 1);
  Rows states(steps, shape.zeros + 1);
  forced_states(transfer.sampled(), ones.data(), states.cols(),
                {.data = states.data(), .rows = steps, .stride = states.cols()});
  return states;
}

Transfer with_step_in(Transfer transfer, Index parameter) {
  transfer.theta(parameter) += parameter_step;
  return transfer;
}

// A zero or a fast lag can stand in for a little dead time, and so to first order for any amount.
// So the error is cut down until a fit with the dead time held at two errors is about as much worse
// as it should be. `along` is how all the parameters follow one error of the dead time.
double error_of_dead_time(const Estimate& estimate, const Layout& layout,
                          const Layout::Place& place, Vector along, Likelihood& likelihood) {
  constexpr double least_tested = 0.3;
  constexpr double expected_rise = 4;
  constexpr int most_cuts = 4;
  const Index dead = place.theta;
  const double room = along(dead) < 0 ? layout.theta(dead) - layout.low(dead)
                                      : layout.high(dead) - layout.theta(dead);
  along *= std::fmin(1, room / (2 * std::abs(along(dead))));
  for (int cuts = 0; cuts < most_cuts && std::abs(along(dead)) > least_tested; ++cuts) {
    Structure moved = estimate;
    layout.set(moved, layout.theta + 2 * along);
    moved.paths[place.input]->held = Held::dead_time;
    const double rise =
        likelihood.fit(moved, {.bar = estimate.score + 2 * expected_rise, .steps = 4}).deviance -
        estimate.deviance;
    if (rise < 2 * expected_rise) break;
    // Where first order fails, the rise goes with the fourth power.
    along *= std::max(std::pow(expected_rise / rise, 0.25), 0.1);
  }
  return std::abs(along(dead));
}

template <class Io, class Choice>
void choice_field(Io& io, Choice& choice, std::remove_const_t<Choice> last) {
  auto number = static_cast<int>(choice);
  io(number);
  require_intact(number >= 0 && number <= static_cast<int>(last), "kind");
  if constexpr (Io::reads) choice = static_cast<Choice>(number);
}

void transfer_fields(auto& io, auto& transfer) {
  auto& [pairs, singles, zeros, integrates] = transfer.shape;
  io(pairs, singles, zeros, integrates, transfer.theta);
  const Shape& shape = transfer.shape;
  // No record is long enough for more.
  constexpr double longest_dead_time = 1e6;
  constexpr double largest_log = 30;
  require_intact(pairs >= 0 && singles >= 0 && zeros >= 0 && zeros < shape.order() &&
                     shape.order() <= highest_path_order &&
                     transfer.theta.size() == 1 + shape.lags() && transfer.dead() > -1 &&
                     transfer.dead() < longest_dead_time &&
                     (transfer.theta.tail(shape.lags()).array().abs() < largest_log).all(),
                 "path");
}

void rival_fields(auto& io, auto& rival) {
  io(rival.gap, rival.state, rival.input, rival.numerator, rival.root, rival.sooner, rival.later);
  transfer_fields(io, rival.transfer);
  choice_field(io, rival.claim, PathRival::Claim::endless);
  require_intact(rival.state >= 0 && rival.input >= 0 &&
                     rival.numerator.size() == rival.transfer.shape.zeros + 1 &&
                     rival.root.rows() == rival.numerator.size() + rival.transfer.theta.size(),
                 "rival");
}

template <class Io>
void structure_fields(Io& io, auto& structure) {
  io.list(structure.paths, [&](auto& path) {
    bool is_there = path.has_value();
    io(is_there);
    if (!is_there) return;
    if constexpr (Io::reads) path.emplace();
    io(path->starts_at_rest);
    transfer_fields(io, path->transfer);
  });
  io(structure.has_trend, structure.noise.theta);
  choice_field(io, structure.noise.kind, noise_kinds.back());
  require_intact(structure.noise.theta.size() == bounds_of(structure.noise.kind, 1).rows() &&
                     structure.noise.theta.allFinite(),
                 "disturbance");
}

}  // namespace

Rival::Response PathRival::step_response(Index of_input, const Matrix& to_states, Index steps,
                                         Index every) const {
  if (of_input != input || steps == 0) return {};
  const Index linear = numerator.size();
  Matrix slopes(steps, root.rows());
  slopes.leftCols(linear) = step_states(transfer, steps, every);
  const Vector curve = slopes.leftCols(linear).lazyProduct(numerator);
  for (Index i = 0; i < transfer.theta.size(); ++i) {
    const Matrix moved = step_states(with_step_in(transfer, i), steps, every);
    slopes.col(linear + i) = (moved.lazyProduct(numerator) - curve) / parameter_step;
  }
  const Vector errors = slopes.lazyProduct(root).rowwise().norm();
  const Eigen::RowVectorXd factors =
      (to_states.col(state).array() == 0).select(unknown, to_states.col(state));
  return {.value = curve.lazyProduct(factors), .error = errors.lazyProduct(factors.cwiseAbs())};
}

std::vector<PathFigures> PathRival::figures(const Matrix& to_states, Index inputs) const {
  const Index linear = numerator.size();
  PathFigures own{.gain = {numerator(0), root.row(0).norm()},
                  .dead = {transfer.dead(), sooner, later}};
  if (std::isnan(sooner)) own.dead = {};
  if (claim == Claim::onset) own.gain = {};
  if (claim == Claim::endless) {
    // Within the record, a lag this slow is an integrator.
    const auto slope_of = [&](const Transfer& path) {
      return numerator(0) / (path.shape.integrates ? 1 : path.slowest());
    };
    const double slope = slope_of(transfer);
    Vector errors = root.row(0) * (slope / numerator(0));
    for (Index i = 0; i < transfer.theta.size(); ++i)
      errors +=
          root.row(linear + i) * (slope_of(with_step_in(transfer, i)) - slope) / parameter_step;
    own.slope = {slope, errors.norm()};
    own.gain = transfer.shape.integrates ? Figure{std::copysign(unbounded, slope)}
                                         : Figure::of_size(numerator(0), own.gain.below, unbounded);
  }
  std::vector<PathFigures> all(static_cast<std::size_t>(to_states.rows() * inputs));
  for (Index i = 0; i < to_states.rows(); ++i) {
    if (to_states(i, state) != 0) all[static_cast<std::size_t>(i * inputs + input)] = own;
  }
  return all;
}

std::vector<Pole> PathRival::poles() const {
  if (claim == Claim::size) return {};
  const std::vector<std::complex<double>> roots = transfer.roots();
  const auto damping = [](std::complex<double> s) { return -s.real() / std::abs(s); };
  std::vector<Pole> all;
  if (transfer.shape.integrates) all.push_back({.s = 0});
  for (std::size_t r = 0; r < roots.size(); ++r) {
    if (roots[r].imag() < 0) continue;
    Matrix slopes(3, transfer.theta.size());
    for (Index i = 0; i < slopes.cols(); ++i) {
      const std::complex<double> moved = with_step_in(transfer, i).roots()[r];
      slopes.col(i) << moved.real() - roots[r].real(), moved.imag() - roots[r].imag(),
          damping(moved) - damping(roots[r]);
    }
    const Vector errors =
        slopes.lazyProduct(root.bottomRows(slopes.cols())).rowwise().norm() / parameter_step;
    all.push_back({roots[r], errors(0), errors(1), errors(2)});
  }
  return all;
}

Rational PathRival::rational() const {
  Rational form{state, input, numerator, transfer.roots(), transfer.dead()};
  for (Index i = 1; i < numerator.size(); ++i)
    form.numerator(i) *= std::pow(transfer.time_scale(), real(i));
  if (transfer.shape.integrates) form.poles.emplace_back(0);
  return form;
}

void PathRival::save(ByteWriter& writer) const { rival_fields(writer, *this); }
void PathRival::load(ByteReader& reader) { rival_fields(reader, *this); }

std::vector<PathRival> paths_of(const Estimate& estimate, const Matrix& covariance_root,
                                const Series& series, Likelihood& likelihood) {
  const bool holds_a_lag = std::ranges::any_of(
      estimate.paths, [](const auto& path) { return path && path->held != Held::none; });
  const Layout layout(estimate, series);
  std::vector<PathRival> all;
  for (const Layout::Place& place : layout.places) {
    const Path& path = *estimate.paths[place.input];
    PathRival& rival = all.emplace_back();
    rival.input = static_cast<Index>(place.input);
    rival.transfer = path.transfer;
    rival.numerator = estimate.beta.segment(place.beta, place.numerator);
    const Matrix rows = stacked(
        covariance_root.middleRows(place.beta, place.numerator),
        covariance_root.middleRows(layout.linear + place.theta, path.transfer.theta.size()));
    rival.root = triangle_of(rows.transpose()).transpose();
    if (path.transfer.shape.integrates || path.transfer.slowest() > series.samples())
      rival.claim = PathRival::Claim::endless;
    if (path.held == Held::all) {
      rival.claim = PathRival::Claim::size;
      rival.sooner = rival.later = unbounded;
    } else if (!holds_a_lag) {
      const Index dead = layout.linear + place.theta;
      const Vector along = covariance_root.bottomRows(layout.theta.size())
                               .lazyProduct(covariance_root.row(dead).normalized().transpose());
      rival.sooner = error_of_dead_time(estimate, layout, place, -along, likelihood);
      rival.later = error_of_dead_time(estimate, layout, place, along, likelihood);
    }
  }
  return all;
}

void save(const Structure& structure, ByteWriter& writer) { structure_fields(writer, structure); }
void load(Structure& structure, ByteReader& reader) { structure_fields(reader, structure); }

}  // namespace dmdc::box_jenkins
