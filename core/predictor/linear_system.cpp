#include "core/predictor/linear_system.hpp"

#include <bit>

#include "core/support/figures.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

// A state still has a gain if the modes that may integrate would move it by less than this share
// of that gain, over as many steps as the model has seen.
constexpr double negligible_ramp = 0.01;

// What holding an input at 1 for some steps does to z: it becomes A z + b.
struct Stride {
  Stride then(const Stride& next) const { return {.A = next.A * A, .b = next.A * b + next.b}; }

  Stride times(Index count) const {
    std::optional<Stride> total;
    for (Stride power = *this; count > 0; count /= 2) {
      interruption_point();
      if (count % 2 == 1) total = total ? total->then(power) : power;
      if (count > 1) power = power.then(power);
    }
    return total.value_or(Stride{Matrix::Identity(b.size(), b.size()), Vector::Zero(b.size())});
  }

  Matrix A;
  Vector b;
};

// Adds the states of one tap's response, whose column j is `every` j − `dead` steps after the rise.
void add_steps(const Stride& one, Index dead, Index every, Matrix& states) {
  const Index first = (std::max<Index>(dead, 0) + every - 1) / every;
  if (first >= states.cols()) return;
  // A power of A takes as long as one step for each of its states.
  const bool takes_powers =
      (every - 1) * (states.cols() - first) >
      states.rows() * static_cast<Index>(std::bit_width(static_cast<std::size_t>(every)));
  const Stride stride = takes_powers ? one.times(every) : one;
  Vector z = Vector::Zero(states.rows());
  Vector next = z;
  const auto take = [&](const Stride& taken, Index count) {
    interruption_point();
    for (; count > 0; --count, z.swap(next)) (next = taken.b).noalias() += taken.A * z;
  };
  const Index lead = first * every - dead;
  take(takes_powers ? one.times(lead) : one, takes_powers ? 1 : lead);
  for (Index j = first; j < states.cols(); ++j) {
    states.col(j) += z;
    take(stride, takes_powers ? 1 : every);
  }
}

}  // namespace

Matrix LinearSystem::states_after_a_step(Index input, Index steps, Index every) const {
  Matrix states = Matrix::Zero(A.rows(), steps);
  for (Index column = 0; const Tap& tap : taps) {
    if (tap.input == input) add_steps({A, B.col(column)}, tap.lag - 1, every, states);
    ++column;
  }
  return states;
}

LinearSystem LinearSystem::driven_part() const {
  Eigen::ArrayX<bool> is_reached = (B.array() != 0).rowwise().any();
  std::vector<Index> reached;
  for (bool grows = true; grows;) {
    reached.clear();
    for (Index i = 0; i < A.rows(); ++i) {
      if (is_reached(i)) reached.push_back(i);
    }
    for (const Index i : reached) is_reached = is_reached || A.col(i).array() != 0;
    grows = is_reached.count() > std::ssize(reached);
  }
  if (reached.empty()) return *this;
  return {A(reached, reached), B(reached, Eigen::all), C(Eigen::all, reached), taps};
}

Gradient::Gradient(const LinearSystem& system)
    : left(system.A.rows() + system.C.rows(), 0),
      right(system.A.rows() + system.B.cols(), 0),
      system_(&system) {}

Index Gradient::add_term() {
  for (Matrix* side : {&left, &right})
    side->conservativeResizeLike(Matrix::Zero(side->rows(), side->cols() + 1));
  return left.cols() - 1;
}

void Gradient::add_of_A(const Vector& a, const Vector& b) {
  const Index term = add_term();
  left.col(term).head(a.size()) = a;
  right.col(term).head(b.size()) = b;
}

void Gradient::add_of_B(const Vector& a, Index input) {
  const Index term = add_term();
  left.col(term).head(a.size()) = a;
  for (Index row = a.size(); const Tap& tap : system_->taps)
    right(row++, term) = tap.input == input ? 1 : 0;
}

void Gradient::add_of_C(const Vector& a, const Vector& b) {
  const Index term = add_term();
  left.col(term).tail(a.size()) = a;
  right.col(term).head(b.size()) = b;
}

SteadyState::SteadyState(const LinearSystem& system, const Modes& modes, const Vector& errors)
    : B(by_input(system.B, system.taps)), P(Matrix::Zero(B.rows(), B.rows())), ramps(0 * B) {
  const Index order = B.rows();
  const Spectrum spectrum{modes.values, errors};
  const Eigen::ArrayX<bool> is_background = modes.background();
  bool integrates = false;
  for (Index i = 0; i < order; ++i) {
    integrates = integrates || spectrum.may_integrate(i);
    if (std::abs(modes.values(i)) >= 1 - stability_margin && !spectrum.may_integrate(i) &&
        !is_background(i))
      return;
  }
  exists = true;
  const Eigensystem eigen = integrates ? eigensystem(system.A) : Eigensystem();
  for (Index i = 0; i < eigen.values.size(); ++i) {
    // Where a mode of the plant and one of the disturbance are equal, the plant's decides.
    const Eigen::ArrayXd distances = (modes.values.array() - eigen.values(i)).abs();
    Index same = 0;
    const double least = distances.minCoeff(&same);
    if (!spectrum.may_integrate(same)) continue;
    const Matrix along = eigen.right.col(i).lazyProduct(eigen.left.row(i)).real();
    P += along;
    if ((distances <= least + stability_margin && !is_background).any()) ramps += along * B;
  }
  levels = solve_real(Matrix::Identity(order, order) - system.A + P, B - P * B);
}

Matrix SteadyState::gains(const Matrix& C, double steps) const {
  if (!exists) return Matrix::Constant(C.rows(), B.cols(), unknown);
  const Matrix all = C * levels;
  const Matrix drift = Matrix(C * ramps).cwiseAbs() * steps;
  return (drift.array() <= negligible_ramp * all.array().abs()).select(all, unknown);
}

}  // namespace dmdc
