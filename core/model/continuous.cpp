// A model in continuous time.
//
// Holding u for one step gives [Ã B̃; 0 I] = exp([A B; 0 0] dt), so a logarithm undoes the sampling.
// An eigenvalue of 0 has no logarithm. But those that delays bring either cancel, or amount to a
// dead time, and so they are taken out first.

#include "core/model/continuous.hpp"

#include <algorithm>
#include <cmath>

#include "core/model/model_detail.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

// A direction that Ã shrinks to this share of the strongest is gone after a step.
constexpr double gone_in_a_step = 1e-8;
// Two responses to a pulse are the same if they differ by less than this share of their peak.
constexpr double same_pulse = 1e-6;
// A state whose response peaks below this share of the largest has only round-off there.
constexpr double least_peak_share = 1e-6;

// A mode whose projector is larger than this cannot be told apart from another.
constexpr double most_oblique = 1e4;

// z′ = A z + B u and x = C z + D u, where each input comes late by some steps.
struct Sampled {
  Matrix A, B, C, D;
  std::vector<Index> dead_steps;
};

// An orthonormal basis of the directions that A never takes to zero.
Matrix lasting_directions(const Matrix& A) {
  Matrix U = Matrix::Identity(A.rows(), A.rows());
  double floor = 0;
  while (U.cols() > 0) {
    interruption_point();
    const Svd found = left_svd(U.transpose() * Matrix(A * U));
    floor = std::max(floor, gone_in_a_step * std::max(1.0, found.sigma(0)));
    const Index rank = found.count_above(floor);
    if (rank == U.cols()) break;
    U = U * found.U.leftCols(rank);
  }
  return U;
}

// The columns b, A b, A² b, and so on.
Matrix pulse_path(const Matrix& A, const Vector& b, Index steps) {
  interruption_point();
  Matrix path(b.size(), steps);
  for (Index j = 0; j < steps; ++j) path.col(j) = j == 0 ? b : Vector(A * path.col(j - 1));
  return path;
}

// Fills in input i of `lasting`, whose state is Uᵀ z. Returns false if no dead time gives it the
// response that it has in `whole`.
bool carry_input(const Sampled& whole, const Matrix& U, Index i, Sampled& lasting) {
  const Index gone = U.rows() - U.cols();
  const Index steps = gone + U.cols() + 1;
  const Matrix path = pulse_path(whole.A, whole.B.col(i), steps);
  const Matrix pulse = whole.C * path;
  const Vector peaks = pulse.cwiseAbs().rowwise().maxCoeff();
  // A wide stream that has only read zeros tracks no direction, and so has no peak.
  const double highest = peaks.lpNorm<Eigen::Infinity>();
  const Vector tolerance = same_pulse * peaks.cwiseMax(least_peak_share * highest);
  const auto is_nothing = [&](const Matrix& M) {
    return (M.cwiseAbs().colwise() - tolerance).cwiseMax(0).isZero(0) && M.allFinite();
  };

  // After `gone` steps the pulse lies within U. It is traced back from there while that is exact.
  Index step = gone;
  Vector b = U.transpose() * path.col(step);
  for (; step > 0; --step) {
    const Vector earlier = solve_real(lasting.A, b);
    if (!is_nothing(lasting.C * earlier - pulse.col(step - 1))) break;
    b = earlier;
  }
  lasting.B.col(i) = b;
  lasting.dead_steps[static_cast<std::size_t>(i)] += step;
  if (step > 0 && !is_nothing(pulse.col(step - 1))) lasting.D.col(i) = pulse.col(step - 1);
  return (step == 0 || whole.D.col(i).isZero(0)) &&
         is_nothing(pulse.leftCols(std::max<Index>(step - 1, 0))) &&
         is_nothing(lasting.C * pulse_path(lasting.A, b, steps - step) -
                    pulse.rightCols(steps - step));
}

// Moves each real eigenvalue that may vanish to 0, and keeps what its mode adds to the gain.
void drop_vanishing_poles(Sampled& system, const Model& model, bool positive_too) {
  const auto is_dropped = [&](const Eigenvalue& e) {
    return e.value.imag() == 0 && (positive_too || e.value.real() < 0) && may_vanish(e);
  };
  if (std::ranges::none_of(model.spectrum, is_dropped)) return;
  const Eigensystem eigen = eigensystem(system.A);
  for (Index i = 0; i < eigen.values.size(); ++i) {
    const Matrix P = eigen.right.col(i).lazyProduct(eigen.left.row(i)).real();
    // The zeros that delays bring are there already, and have no such part.
    if (!is_dropped(nearest_eigenvalue(model, eigen.values(i))) || !(P.norm() < most_oblique))
      continue;
    const double value = eigen.values(i).real();
    system.A -= value * P;
    system.B += value / (1 - value) * Matrix(P * system.B);
  }
}

std::string_view better_method(const Model& model) {
  return searches(model.method) || model.operating_point ? "" : ", or set method to \"auto\"";
}

Sampled without_zero_poles(const Sampled& whole, const Model& model) {
  const Matrix U = lasting_directions(whole.A);
  if (U.cols() == U.rows()) return whole;
  Sampled lasting = whole;
  lasting.A = U.transpose() * Matrix(whole.A * U);
  lasting.B.setZero(U.cols(), whole.B.cols());
  lasting.C = whole.C * U;
  for (Index i = 0; i < whole.B.cols(); ++i) {
    if (carry_input(whole, U, i, lasting)) continue;
    refuse(ErrorCode::bad_request,
           "the model has eigenvalues at 0, which are gone after one snapshot, and they are not "
           "just a dead time; no continuous system does that, so lower r or delays",
           better_method(model));
  }
  return lasting;
}

void check_no_negative_pole(const Matrix& A, const Model& model) {
  for (const std::complex<double> value : eigensystem(A).values) {
    if (value.imag() != 0 || value.real() > 0) continue;
    refuse(ErrorCode::bad_request, "the model has the negative real eigenvalue ", value.real(),
           ", which changes its sign at every snapshot, and no real continuous system of this "
           "order does that; sample faster if that mode is real, and otherwise lower r",
           better_method(model));
  }
}

// An input that acts within its own row passes its first step straight to the output.
void pass_same_row_inputs(Sampled& system) {
  for (Index i = 0; i < system.B.cols(); ++i) {
    Index& dead_steps = system.dead_steps[static_cast<std::size_t>(i)];
    if (dead_steps >= 0) continue;
    system.D.col(i) = system.C * system.B.col(i);
    system.B.col(i) = system.A * system.B.col(i);
    dead_steps = 0;
  }
}

// A tap one row after an input's first is a fraction of a step, which then shows in D.
void join_taps(Sampled& system, const Taps& later) {
  const Index l = system.D.cols();
  for (Index column = l; const auto& [input, lag] : later) {
    Index& dead_steps = system.dead_steps[static_cast<std::size_t>(input)];
    if (lag != dead_steps + 2 || !system.D.col(input).isZero(0)) {
      refuse(ErrorCode::bad_request,
             "one input has different dead times for different states, which input_delay cannot "
             "say; read paths, or use state_space");
    }
    system.D.col(input) = system.C * system.B.col(input);
    system.B.col(input) = Vector(system.A * system.B.col(input)) + system.B.col(column++);
    ++dead_steps;
  }
  system.B.conservativeResize(Eigen::NoChange, l);
}

Continuous continuous_form(const Model& model, bool plainest) {
  const ModelDetail* const detail = model.detail.get();
  const Index l = model.l;
  const double dt = model.dt;
  const Index k = detail->layout.k;
  const LinearSystem plant = detail->plant();
  Sampled system{.A = plant.A, .B = {}, .C = {}, .D = Matrix::Zero(k, l), .dead_steps = {}};
  const Vector units = balance(system.A);
  system.B = units.cwiseInverse().asDiagonal() * plant.B;
  system.C = plant.C * units.asDiagonal();
  for (Index i = 0; i < l; ++i) system.dead_steps.push_back(detail->dead_steps(i));
  join_taps(system, detail->predictor->later_taps);
  drop_vanishing_poles(system, model, plainest);
  system = without_zero_poles(system, model);
  check_no_negative_pole(system.A, model);
  pass_same_row_inputs(system);

  // B is linear in the logarithm's last columns, so their size is free.
  const Index order = system.A.rows();
  Vector sizes = system.B.colwise().norm();
  sizes = (sizes.array() > 0).select(sizes, 1);
  Matrix held = Matrix::Identity(order + l, order + l);
  held.topRows(order) = beside(system.A, system.B * sizes.cwiseInverse().asDiagonal());
  const Matrix rates = logarithm(held) / dt;

  // Where no direction was taken out, the state is the model's z again.
  const Vector back = order == units.size() ? units : Vector(Vector::Ones(order));
  const auto inverse = back.cwiseInverse().eval();
  return {
      .A = back.asDiagonal() * rates.topLeftCorner(order, order) * inverse.asDiagonal(),
      .B = back.asDiagonal() * rates.topRightCorner(order, l) * sizes.asDiagonal(),
      .C = detail->to_states(system.C * inverse.asDiagonal()),
      .D = detail->to_states(system.D),
      .input_delay = dt * Eigen::VectorX<Index>::Map(system.dead_steps.data(), l).cast<double>()};
}

}  // namespace

bool may_vanish(const Eigenvalue& e) {
  constexpr double always = 0.02;
  constexpr double never = 0.15;
  constexpr double errors = 3;
  const double size = std::abs(e.value);
  return size < always || (size < never && size < errors * e.std_error);
}

Continuous Model::continuous() const { return continuous_form(*this, false); }

Continuous plainest_continuous(const Model& model) { return continuous_form(model, true); }

Vector dead_times(const Model& model) {
  const ModelDetail& detail = *model.detail;
  const Index within = detail.layout.delays - 1;
  Vector steps(model.l);
  for (Index i = 0; i < model.l; ++i) {
    Index silent = 0;
    if (within > 0 && model.r > 0) {
      const Matrix path = pulse_path(detail.A_tilde, detail.B_tilde.col(i), within + 1);
      const Vector sizes =
          Matrix(Matrix(detail.U_hat.topRows(detail.layout.k)) * path).colwise().norm();
      while (sizes(silent) < same_pulse * sizes.maxCoeff()) ++silent;
    }
    steps(i) = real(std::max<Index>(detail.dead_steps(i) + silent, 0));
  }
  return model.dt * steps;
}

}  // namespace dmdc
