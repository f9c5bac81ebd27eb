#include "core/search/realisation.hpp"

#include <cmath>
#include <random>

#include "core/support/real.hpp"
#include "core/support/underflow.hpp"

namespace dmdc {
namespace {

// A direction of the memory below this share of its channels' sizes is round-off.
constexpr double memory_round_off = 1e-11;
// A state that tells less than this share of what the first does is round-off too.
constexpr double weakest_state = 1e-10;
// So many draws give a standard error to about an eighth.
constexpr int draws = 32;
// The draws are scaled down by this, and their effect up, which leaves the effect of first order.
constexpr double draw_size = 1e-2;

}  // namespace

Predictor::Predictor(const Memory& source) : memory(&source) {
  const Index width = source.width();
  const Index outputs = source.outputs();
  const Matrix R = source.R / std::sqrt(source.samples);
  const Matrix past = R.topLeftCorner(width, width);
  const Vector sizes =
      (past.colwise().squaredNorm().transpose() + source.mean.head(width).cwiseAbs2())
          .cwiseSqrt()
          .cwiseMax(underflow::negligible);
  const Svd found = svd(past * sizes.cwiseInverse().asDiagonal());
  const Index rank = found.count_above(memory_round_off);
  const Vector sigma = found.sigma.head(rank);
  const Matrix V = found.V.leftCols(rank);
  root = sizes.asDiagonal() * V * sigma.asDiagonal();
  inverse = sigma.cwiseInverse().asDiagonal() * V.transpose() * sizes.cwiseInverse().asDiagonal();
  const Matrix along = found.U.transpose() * R.topRightCorner(width, outputs);
  Theta = along.topRows(rank).transpose() * inverse;
  const Matrix left =
      stacked(R.bottomRightCorner(outputs, outputs), along.bottomRows(width - rank));
  noise = triangle_of(stacked(left, source.floor * Matrix::Identity(outputs, outputs)));
}

Realisation::Realisation(const Predictor& predictor, Foresight foresight, Index most_states)
    : predictor_(&predictor), foresight_(foresight) {
  const Memory& memory = *predictor.memory;
  const Matrix H = forecasts(predictor.Theta);
  const Svd found = svd(H * predictor.root);
  strengths_ = found.sigma;
  chance_ = (std::sqrt(real(H.rows())) + std::sqrt(real(predictor.root.cols()))) /
            std::sqrt(memory.samples);
  const Index order = std::min(most_states, found.count_above(weakest_state * found.sigma.norm()));
  to_state_ = found.sigma.head(order).cwiseInverse().asDiagonal() *
              Matrix(found.U.leftCols(order).transpose() * H);
  from_state_ = predictor.root * found.V.leftCols(order);

  const Vector past = memory.mean.head(memory.width());
  const Vector level = memory.mean.tail(memory.outputs());
  whole_ = {.A = Matrix(to_state_ * advance(predictor.Theta)) * from_state_,
            .B = to_state_ * memory.from_u,
            .C = predictor.Theta * from_state_,
            .K = to_state_ * memory.from_x,
            .drift = to_state_ * Vector(memory.shift * past + memory.from_x * level - past),
            .level = level,
            .noise = predictor.noise};
}

Matrix Realisation::advance(const Matrix& Theta) const {
  return predictor_->memory->shift + predictor_->memory->from_x * Theta;
}

Matrix Realisation::forecasts(const Matrix& Theta) const {
  const Memory& memory = *predictor_->memory;
  if (foresight_ == Foresight::motion)
    return observability(Theta, advance(Theta), 2 * memory.reach);
  return observability(invert_upper(predictor_->noise).transpose() * Theta, memory.shift,
                       memory.reach);
}

System Realisation::system(Index order) const {
  const Matrix dropped = whole_.C.rightCols(largest_order() - order).transpose();
  return with_stable_filter({.A = whole_.A.topLeftCorner(order, order),
                             .B = whole_.B.topRows(order),
                             .C = whole_.C.leftCols(order),
                             .K = whole_.K.topRows(order),
                             .drift = whole_.drift.head(order),
                             .level = whole_.level,
                             .noise = triangle_of(stacked(whole_.noise, dropped))});
}

std::vector<Matrix> Realisation::draws_of_A(Index order) const {
  const Predictor& predictor = *predictor_;
  const Matrix basis = from_state_.leftCols(order);
  // The state is taken along the same directions each time, which is right to first order.
  const auto A_of = [&](const Matrix& Theta) {
    const Matrix H = forecasts(Theta);
    const Svd seen = svd(H * basis);
    const Matrix to_state =
        Matrix(seen.V * seen.sigma.cwiseInverse().asDiagonal()) * Matrix(seen.U.transpose() * H);
    const Matrix along = to_state * predictor.root;
    const Matrix inverse = invert_upper(triangle_of(along.transpose()));
    const Matrix from_state =
        Matrix(predictor.root * along.transpose()) * Matrix(inverse * inverse.transpose());
    return Matrix(Matrix(to_state * advance(Theta)) * from_state);
  };
  const Matrix A = A_of(predictor.Theta);
  const double size = draw_size / std::sqrt(predictor.memory->samples);
  std::minstd_rand random;  // NOLINT(cert-msc32-c,cert-msc51-cpp): one fit has one set of errors.
  std::vector<Matrix> moves(draws);
  for (Matrix& move : moves) {
    Matrix signs(predictor.noise.rows(), predictor.inverse.rows());
    for (double& sign : signs.reshaped())
      sign = random() > std::minstd_rand::max() / 2 ? size : -size;
    const Matrix error = Matrix(predictor.noise.transpose() * signs) * predictor.inverse;
    move = (A_of(predictor.Theta + error) - A) / (draw_size * std::sqrt(draws));
  }
  return moves;
}

}  // namespace dmdc
