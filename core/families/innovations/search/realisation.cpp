#include "core/families/innovations/search/realisation.hpp"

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
// A standard error from n draws is good to 1 / √(2 n), which is an eighth.
constexpr int draws = 32;
// The draws are scaled down by this, and their effect up, which leaves the effect of first order.
constexpr double draw_size = 1e-2;

}  // namespace

Memory empty_memory(const FilterBasis& basis, Index outputs, Index inputs) {
  const Index channels = outputs + inputs;
  const Index size = basis.size();
  const Matrix step = basis.step();
  Memory memory;
  memory.shift.setZero(channels * size, channels * size);
  Matrix from = Matrix::Zero(channels * size, channels);
  for (Index i = 0; i < channels; ++i) {
    memory.shift.block(i * size, i * size, size, size) = step.leftCols(size);
    from.col(i).segment(i * size, size) = step.col(size);
  }
  memory.from_x = from.leftCols(outputs);
  memory.from_u = from.rightCols(inputs);
  memory.reach = basis.reach();
  return memory;
}

Memory memory_of(const Aligned& aligned, const FilterBasis& basis) {
  const Signals& signals = *aligned.signals;
  const Matrix series = stacked(signals.every_x(), aligned.u.values);

  const FoldedRows rows = fold_filtered(
      series, std::vector(static_cast<std::size_t>(series.rows()), basis), signals,
      basis.delays() + std::min(inputs_on_their_way(aligned.lags), signals.longest_run() / 4));

  const Index columns = rows.R.cols() - 1;
  Memory memory = empty_memory(basis, signals.x.rows(), signals.u.rows());
  memory.R = rows.R.bottomRightCorner(columns, columns);
  memory.mean = rows.R.row(0).tail(columns) / rows.R(0, 0);
  memory.samples = rows.samples;
  memory.floor = signals.floor;
  memory.is_centred = signals.offset;
  return memory;
}

Arx::Arx(const Memory& source) : memory(&source) {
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

Realisation::Realisation(const Arx& arx, Foresight foresight, Index most_states)
    : arx_(&arx), foresight_(foresight) {
  const Memory& memory = *arx.memory;
  const Matrix H = forecasts(arx.Theta);
  const Svd found = svd(H * arx.root);
  strengths_ = found.sigma;
  chance_ =
      (std::sqrt(real(H.rows())) + std::sqrt(real(arx.root.cols()))) / std::sqrt(memory.samples);
  const Index order = std::min(most_states, found.count_above(weakest_state * found.sigma.norm()));
  to_state_ = found.sigma.head(order).cwiseInverse().asDiagonal() *
              Matrix(found.U.leftCols(order).transpose() * H);
  from_state_ = arx.root * found.V.leftCols(order);

  whole_ = system_with(to_state_, from_state_, arx.Theta);
}

System Realisation::system_with(const Matrix& to_state, const Matrix& from_state,
                                const Matrix& Theta) const {
  const Memory& memory = *arx_->memory;
  const Vector past = memory.mean.head(memory.width());
  const Vector level = memory.mean.tail(memory.outputs());
  return {.A = Matrix(to_state * advance(Theta)) * from_state,
          .B = to_state * memory.from_u,
          .C = Theta * from_state,
          .K = to_state * memory.from_x,
          .drift = to_state * Vector(memory.shift * past + memory.from_x * level - past),
          .level = level,
          .noise = arx_->noise};
}

Matrix Realisation::advance(const Matrix& Theta) const {
  return arx_->memory->shift + arx_->memory->from_x * Theta;
}

Matrix Realisation::forecasts(const Matrix& Theta) const {
  const Memory& memory = *arx_->memory;
  if (foresight_ == Foresight::motion)
    return observability(Theta, advance(Theta), 2 * memory.reach);
  return observability(invert_upper(arx_->noise).transpose() * Theta, memory.shift, memory.reach);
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

Matrix Realisation::covariance_root(Index order) const {
  const Arx& arx = *arx_;
  const Memory& memory = *arx.memory;
  const Index outputs = memory.outputs();
  const Matrix basis = from_state_.leftCols(order);
  // The state is taken along the same directions each time, which is right to first order.
  const auto system_of = [&](const Matrix& Theta) {
    const Matrix H = forecasts(Theta);
    const Svd seen = svd(H * basis);
    const Matrix to_state =
        Matrix(seen.V * seen.sigma.cwiseInverse().asDiagonal()) * Matrix(seen.U.transpose() * H);
    const Matrix along = to_state * arx.root;
    const Matrix inverse = invert_upper(triangle_of(along.transpose()));
    const Matrix from_state =
        Matrix(arx.root * along.transpose()) * Matrix(inverse * inverse.transpose());
    return system_with(to_state, from_state, Theta);
  };
  const System base = system_of(arx.Theta);
  const Vector parameters = parameters_of(base);
  const double size = draw_size / std::sqrt(memory.samples);
  std::minstd_rand random;  // NOLINT(cert-msc32-c,cert-msc51-cpp): one fit has one set of errors.
  Matrix root(parameters.size(), draws + (memory.is_centred ? outputs : 0));
  for (Index i = 0; i < draws; ++i) {
    Matrix signs(outputs, arx.inverse.rows());
    for (double& sign : signs.reshaped())
      sign = random() > std::minstd_rand::max() / 2 ? size : -size;
    const Matrix error = Matrix(arx.noise.transpose() * signs) * arx.inverse;
    root.col(i) =
        (parameters_of(system_of(arx.Theta + error)) - parameters) / (draw_size * std::sqrt(draws));
  }
  // An error of the regression's constant moves the level, and the drift makes up for K's part.
  for (Index i = draws; i < root.cols(); ++i) {
    System moved = with_parameters(base, Vector::Zero(root.rows()));
    moved.level = arx.noise.row(i - draws) / std::sqrt(memory.samples);
    moved.drift = base.K * moved.level;
    root.col(i) = parameters_of(moved);
  }
  return root;
}

}  // namespace dmdc
