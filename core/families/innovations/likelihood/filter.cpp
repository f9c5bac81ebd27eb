#include "core/families/innovations/likelihood/filter.hpp"

#include <cmath>

#include "core/support/underflow.hpp"

namespace dmdc {
namespace {

// An uncertainty that would add less than this to the cost, over all later snapshots, is dropped.
constexpr double negligible_cost = 1e-5;
// The snapshots over which that cost is summed, and those between two such sums.
constexpr Index cost_horizon = 1 << 15;
constexpr Index steps_between_looks = 4;

// These matrices are so small that Eigen's products would spend their time in getting ready.
double dot(const double* a, const double* b, Index count) {
  double sum = 0;
  for (Index i = 0; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

void add_multiple(double* to, double factor, const double* from, Index count) {
  for (Index i = 0; i < count; ++i) to[i] += factor * from[i];
}

// Reflects the top left `rows` × `width` of M until its first `columns` are a triangle.
void reflect_to_triangle(Rows& M, Index rows, Index width, Index columns, Vector& scratch) {
  for (Index c = 0; c < std::min(columns, rows - 1); ++c) {
    double below = 0;
    for (Index i = c + 1; i < rows; ++i) below += M(i, c) * M(i, c);
    // An integrator's doubt may last until that of the other states underflows.
    if (below < underflow::negligible_energy) {
      M.col(c).segment(c + 1, rows - c - 1).setZero();
      continue;
    }
    const double top = M(c, c);
    const double diagonal = -std::copysign(std::sqrt(top * top + below), top);
    M(c, c) -= diagonal;
    const double factor = 1 / (diagonal * M(c, c));
    const Index rest = width - c - 1;
    std::fill_n(scratch.data(), rest, 0.0);
    for (Index i = c; i < rows; ++i) add_multiple(scratch.data(), M(i, c), &M(i, c) + 1, rest);
    for (Index i = c; i < rows; ++i) {
      add_multiple(&M(i, c) + 1, factor * M(i, c), scratch.data(), rest);
      M(i, c) = 0;
    }
    M(c, c) = diagonal;
  }
}

}  // namespace

Filter::Filter(const System& system, double first_variance)
    : state(system.order()),
      error(system.outputs()),
      white(system.outputs()),
      filtered(system.order()),
      noise(system.outputs()),
      system_(&system),
      order_(system.order()),
      outputs_(system.outputs()),
      first_spread_(std::sqrt(first_variance)),
      outputs_of_state_(system.C),
      step_(beside(beside(system.A, system.K), system.B)),
      whitener_(system.whitener()),
      reach_(observability(Matrix(whitener_) * system.C, system.filter_matrix(), cost_horizon)),
      steady_log_det_(dmdc::log_det(system.noise)),
      covariance_root_(order_ + step_.cols(), order_),
      array_(order_ + outputs_, order_ + 2 * outputs_),
      drive_(step_.cols()),
      scratch_(array_.cols()) {
  restart();
}

void Filter::restart() {
  state.setZero();
  root_rows_ = order_;
  covariance_root_.topRows(order_) = first_spread_ * Rows::Identity(order_, order_);
}

void Filter::observe(const double* x) {
  bool whole = true;
  for (Index i = 0; i < outputs_; ++i) {
    error(i) =
        x[i] - system_->level(i) - dot(outputs_of_state_.data() + i * order_, state.data(), order_);
    whole = whole && !std::isnan(x[i]);
  }
  std::copy_n(state.data(), order_, filtered.data());
  steady_ = whole && root_rows_ == 0;
  if (!steady_) {
    observe_uncertain(x);
    return;
  }
  readings_ = outputs_;
  log_det_ = steady_log_det_;
  for (Index i = 0; i < outputs_; ++i) {
    white(i) = dot(&whitener_(i, 0), error.data(), i + 1);
    noise(i) = error(i);
  }
}

void Filter::observe_uncertain(const double* x) {
  present_.clear();
  for (Index i = 0; i < outputs_; ++i) {
    if (std::isnan(x[i])) {
      error(i) = 0;
    } else {
      present_.push_back(i);
    }
  }
  readings_ = std::ssize(present_);
  const Index* const present = present_.data();
  for (Index row = 0; row < root_rows_; ++row) {
    double* const out = &array_(row, 0);
    for (Index i = 0; i < readings_; ++i)
      out[i] = dot(&outputs_of_state_(present[i], 0), &covariance_root_(row, 0), order_);
    std::copy_n(&covariance_root_(row, 0), order_, out + readings_);
    std::fill_n(out + readings_ + order_, outputs_, 0.0);
  }
  for (Index row = 0; row < outputs_; ++row) {
    double* const out = &array_(root_rows_ + row, 0);
    for (Index i = 0; i < readings_; ++i) out[i] = system_->noise(row, present[i]);
    std::fill_n(out + readings_, order_, 0.0);
    for (Index i = 0; i < outputs_; ++i) out[readings_ + order_ + i] = system_->noise(row, i);
  }
  reflect_to_triangle(array_, root_rows_ + outputs_, readings_ + order_ + outputs_, readings_,
                      scratch_);

  white.setZero();
  noise.setZero();
  log_det_ = 0;
  for (Index i = 0; i < readings_; ++i) {
    double left = error(present[i]);
    for (Index j = 0; j < i; ++j) left -= array_(j, i) * white(j);
    white(i) = left / array_(i, i);
    log_det_ += 2 * std::log(std::abs(array_(i, i)));
    add_multiple(filtered.data(), white(i), &array_(i, readings_), order_);
    add_multiple(noise.data(), white(i), &array_(i, readings_ + order_), outputs_);
  }
}

void Filter::advance(const double* u, const double* spread) {
  const Index own = order_ + outputs_;
  const Index inputs = step_.cols() - own;
  std::copy_n(filtered.data(), order_, drive_.data());
  std::copy_n(noise.data(), outputs_, drive_.data() + order_);
  std::copy_n(u, inputs, drive_.data() + own);
  for (Index i = 0; i < order_; ++i)
    state(i) = system_->drift(i) + dot(&step_(i, 0), drive_.data(), step_.cols());

  root_rows_ = steady_ ? 0 : root_rows_ + outputs_ - readings_;
  for (Index row = 0; row < root_rows_; ++row) {
    for (Index i = 0; i < order_; ++i)
      covariance_root_(row, i) = dot(&step_(i, 0), &array_(readings_ + row, readings_), own);
  }
  for (Index i = 0; i < inputs; ++i) {
    if (spread[i] > 0) covariance_root_.row(root_rows_++) = spread[i] * system_->B.col(i);
  }
  if (root_rows_ > order_) {
    reflect_to_triangle(covariance_root_, root_rows_, order_, order_, scratch_);
    root_rows_ = order_;
  }
  if (root_rows_ > 0 && ++uncertain_steps_ % steps_between_looks == 0 && has_settled())
    root_rows_ = 0;
}

bool Filter::has_settled() const {
  double cost = 0;
  for (Index row = 0; row < root_rows_ && cost < negligible_cost; ++row) {
    for (Index i = 0; i < reach_.rows(); ++i)
      cost += std::pow(dot(&reach_(i, 0), &covariance_root_(row, 0), order_), 2);
  }
  return cost < negligible_cost;
}

Matrix Filter::gains() const {
  if (steady_) return stacked(whitener_, system_->K);
  Matrix gains = Matrix::Zero(outputs_ + order_, outputs_);
  const Index* const present = present_.data();
  for (Index i = 0; i < readings_; ++i) {
    gains(i, present[i]) = 1;
    for (Index c = 0; c <= i; ++c) {
      double& entry = gains(i, present[c]);
      for (Index j = c; j < i; ++j) entry -= array_(j, i) * gains(j, present[c]);
      entry /= array_(i, i);
    }
    for (Index row = 0; row < order_; ++row) {
      const double effect = dot(&step_(row, 0), &array_(i, readings_), order_ + outputs_);
      for (Index c = 0; c <= i; ++c)
        gains(outputs_ + row, present[c]) += effect * gains(i, present[c]);
    }
  }
  return gains;
}

}  // namespace dmdc
