// A model's matrices in the user's units.

#include <algorithm>

#include "core/model/extents.hpp"
#include "core/model/model_detail.hpp"

namespace dmdc {
namespace {

// Stacks with Q applied to each snapshot in them, and each channel times its factor.
Matrix expand(const ModelDetail& detail, const Matrix& stacks, const Vector& state_factors,
              const Vector& input_factors) {
  const auto [k, l, delays] = detail.layout;
  const Index n = state_factors.size();
  const Index past_inputs = (delays - 1) * l;
  Matrix result(delays * n + past_inputs, stacks.cols());
  for (Index age = 0; age < delays; ++age) {
    auto rows = result.middleRows(age * n, n);
    if (detail.Q) {
      rows.noalias() = *detail.Q * stacks.middleRows(age * k, k);
    } else {
      rows = stacks.middleRows(age * k, k);
    }
    rows.array().colwise() *= state_factors.array();
  }
  const Vector factors = input_factors.replicate(delays - 1, 1);
  result.bottomRows(past_inputs) = factors.asDiagonal() * stacks.bottomRows(past_inputs);
  return result;
}

}  // namespace

Matrix ModelDetail::to_states(const Matrix& coordinates) const {
  Matrix states = Q ? Matrix(*Q * coordinates) : coordinates;
  states.array().colwise() *= state_scale.array();
  return states;
}

Matrix ModelDetail::to_coordinates(const Matrix& states) const {
  const Matrix scaled = state_scale.cwiseInverse().asDiagonal() * states;
  return Q ? Matrix(Q->transpose() * scaled) : scaled;
}

Matrix ModelDetail::lift(const Matrix& stacks) const {
  return expand(*this, stacks, state_scale, input_scale);
}

ModelExtents extents_of(const Model& model) {
  const ModelDetail& detail = *model.detail;
  return {.stack = Layout{.k = model.n, .l = model.l, .delays = detail.layout.delays}.stack(),
          .state_space_order = model.r + model.l * detail.input_lag,
          .has_latest = detail.latest_coordinates.cols() >= detail.reach};
}

Eigen::VectorXcd Model::eigenvalues() const {
  Eigen::VectorXcd values(std::ssize(spectrum));
  std::ranges::transform(spectrum, values.data(), &Eigenvalue::value);
  return values;
}

bool Model::has_warning(std::string_view code) const {
  return std::ranges::find(warnings, code, &Warning::code) != warnings.end();
}

Matrix Model::basis() const { return detail->lift(detail->U_hat); }

Eigen::MatrixXcd Model::modes() const {
  const Matrix real = detail->lift(detail->Phi.real());
  ComplexMatrix Phi(real.rows(), real.cols());
  Phi.real() = real;
  Phi.imag() = detail->lift(detail->Phi.imag());
  // A mode's phase is arbitrary. With its largest entry real, it stays put from model to model.
  for (Index i = 0; i < Phi.cols(); ++i) {
    Index largest = 0;
    if (Phi.col(i).cwiseAbs2().maxCoeff(&largest) > 0)
      Phi.col(i) *= std::conj(Phi(largest, i)) / std::abs(Phi(largest, i));
  }
  return Phi;
}

FullModel Model::full() const {
  const ModelDetail& d = *detail;
  FullModel model;
  model.A = expand(d, d.lift(d.A_bar).transpose(), d.state_scale.cwiseInverse(),
                   d.input_scale.cwiseInverse())
                .transpose();
  model.B = d.lift(d.B_bar) * d.input_scale.cwiseInverse().asDiagonal();
  if (d.known_B) model.B.topRows(n) = *d.known_B;
  model.offset = d.lift(d.offset);
  return model;
}

StateSpace Model::state_space() const {
  const ModelDetail& d = *detail;
  StateSpace system{.A = A_tilde,
                    .B = B_tilde,
                    .C = d.to_states(d.U_hat.topRows(d.layout.k)),
                    .D = Matrix::Zero(n, l),
                    .state_offset = d.constant,
                    .output_offset = d.to_states(d.origin.head(d.layout.k)),
                    .dt = dt};
  if (d.input_lag == 0) {
    // The state is that of the row before, and the output takes the step.
    system.D = system.C * B_tilde;
    system.output_offset += system.C * d.constant;
    system.C = system.C * A_tilde;
  } else if (d.input_lag > 1) {
    // Inputs on their way are states too: u[j−1] first.
    const Index waiting = (d.input_lag - 1) * l;
    const Index order = r + waiting;
    system.A.conservativeResizeLike(Matrix::Zero(order, order));
    system.A.topRightCorner(r, l) = B_tilde;
    system.A.block(r + l, r, waiting - l, waiting - l).setIdentity();
    system.B.setZero(order, l);
    system.B.middleRows(r, l).setIdentity();
    system.C.conservativeResizeLike(Matrix::Zero(n, order));
    system.state_offset.conservativeResizeLike(Vector::Zero(order));
  }
  return system;
}

}  // namespace dmdc
