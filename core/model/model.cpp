// A model's matrices in the user's units.

#include <algorithm>

#include "core/model/extents.hpp"
#include "core/model/model_detail.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// Stacks with Q applied to each snapshot in them, and each channel times its factor.
Matrix expand(const ModelDetail& detail, const Matrix& stacks, const Vector& state_factors,
              const Vector& input_factors) {
  const auto [k, l, delays, products] = detail.layout;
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

const Eigenvalue& nearest_eigenvalue(const Model& model, std::complex<double> value) {
  return *std::ranges::min_element(model.spectrum, {},
                                   [&](const Eigenvalue& e) { return std::abs(e.value - value); });
}

void check_states(const std::vector<Index>& states, Index n) {
  for (const Index i : states) {
    if (i < 0 || i >= n) {
      refuse(ErrorCode::out_of_range, "states holds ", i, ", but there ", n == 1 ? "is " : "are ",
             counted(n, "state"), "; count them from 0");
    }
  }
}

void check_has_inputs(const Model& model, std::string_view answer) {
  if (model.l == 0) {
    refuse(ErrorCode::bad_request, "a stream without inputs has no ", answer,
           "; read its spectrum instead");
  }
}

Matrix ModelDetail::to_states(const Matrix& coordinates, const std::vector<Index>& states) const {
  return from_record(scale.asDiagonal() * coordinates, states);
}

Matrix ModelDetail::from_record(const Matrix& coordinates, const std::vector<Index>& states) const {
  check_states(states, state_scale.size());
  if (!Q) return states.empty() ? coordinates : Matrix(coordinates(states, Eigen::all));
  if (!states.empty())
    return state_scale(states).asDiagonal() *
           Matrix(Matrix((*Q)(states, Eigen::all)) * coordinates);
  Matrix all = *Q * coordinates;
  all.array().colwise() *= state_scale.array();
  return all;
}

Matrix ModelDetail::to_record(const Matrix& states) const {
  if (!Q) return states;
  return Q->transpose() * Matrix(state_scale.cwiseInverse().asDiagonal() * states);
}

Matrix ModelDetail::lift(const Matrix& stacks) const {
  return expand(*this, stacks, state_scale, input_scale);
}

Matrix ModelDetail::record_matrix(const std::vector<Index>& states) const {
  return from_record(Matrix::Identity(layout.k, layout.k), states);
}

DelayLine ModelDetail::waiting() const {
  Taps taps = predictor->taps();
  for (Tap& tap : taps) tap.lag -= predictor->same_row() ? 0 : 1;
  return {std::move(taps), layout.l};
}

DelayLine ModelDetail::held_back() const {
  Taps taps = predictor->taps();
  for (Tap& tap : taps) tap.lag -= dead_steps(tap.input) + 1;
  return {std::move(taps), layout.l};
}

ModelExtents extents_of(const Model& model) {
  const ModelDetail& detail = *model.detail;
  return {.stack = Layout{.k = model.n, .l = model.l, .delays = detail.layout.delays}.stack(),
          .state_space_order = detail.A_tilde.rows() + detail.waiting().size(),
          .has_latest = detail.has_latest(),
          .terms = detail.predictor->most_terms()};
}

Eigen::VectorXcd Model::eigenvalues() const {
  Eigen::VectorXcd values(std::ssize(spectrum));
  std::ranges::transform(spectrum, values.data(), &Eigenvalue::value);
  return values;
}

bool Model::has_warning(std::string_view code) const {
  return std::ranges::find(warnings, code, &Warning::code) != warnings.end();
}

// Inputs on their way show in no snapshot.
Matrix Model::basis() const {
  Matrix U = detail->lift(detail->U_hat);
  U.conservativeResizeLike(Matrix::Zero(U.rows(), r));
  return U;
}

Eigen::MatrixXcd Model::modes() const {
  const Matrix real = detail->lift(detail->modes.Phi.real());
  ComplexMatrix Phi(real.rows(), real.cols());
  Phi.real() = real;
  Phi.imag() = detail->lift(detail->modes.Phi.imag());
  // A mode's phase is arbitrary. With its largest entry real, it stays put from model to model.
  for (Index i = 0; i < Phi.cols(); ++i) {
    Index largest = 0;
    if (Phi.col(i).cwiseAbs2().maxCoeff(&largest) > 0)
      Phi.col(i) *= std::conj(Phi(largest, i)) / std::abs(Phi(largest, i));
  }
  Phi.conservativeResizeLike(ComplexMatrix::Zero(Phi.rows(), r));
  return Phi;
}

FullModel Model::full() const {
  const ModelDetail& d = *detail;
  if (d.A_bar.size() == 0 && r > 0) {
    refuse(ErrorCode::bad_request, "this model has ", counted(r, "state"),
           " of its own, which one snapshot does not fix, so it has no full A and B; ask for "
           "state_space instead");
  }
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
  StateSpace system{.A = d.A_tilde,
                    .B = d.B_tilde,
                    .C = d.output_matrix(),
                    .D = Matrix::Zero(n, l),
                    .state_offset = d.constant,
                    .output_offset = d.to_states(d.origin.head(d.layout.k)),
                    .dt = dt};
  // Inputs on their way are states too, the newest first.
  d.waiting().append_to(system.A, system.B);
  const Index order = system.A.rows();
  system.C.conservativeResizeLike(Matrix::Zero(n, order));
  system.state_offset.conservativeResizeLike(Vector::Zero(order));
  if (d.predictor->same_row()) {
    // The state is that of the row before, and the output takes the step.
    system.D = system.C * system.B;
    system.output_offset += system.C * system.state_offset;
    system.C = system.C * system.A;
  }
  return system;
}

Noise Model::noise() const {
  const ModelDetail& d = *detail;
  const Matrix errors = d.to_states(d.errors.transpose());
  Noise noise{.K = Matrix::Zero(extents_of(*this).state_space_order, n),
              .covariance = errors * errors.transpose()};
  Matrix gain = d.predictor->same_row() ? d.correction : Matrix(d.A_tilde * d.correction);
  if (d.Q) gain = gain * d.Q->transpose();
  noise.K.topRows(gain.rows()) = gain * d.state_scale.cwiseInverse().asDiagonal();
  if (d.Q) {
    const Matrix inside = d.state_scale.asDiagonal() * *d.Q;
    noise.covariance -= d.untracked_variance * Matrix(inside * inside.transpose());
    noise.covariance.diagonal() += d.untracked_variance * d.state_scale.cwiseAbs2();
  }
  return noise;
}

}  // namespace dmdc
