#include "clients/plants/plant.hpp"

#include <array>
#include <cmath>
#include <numbers>

#include "core/linalg/linalg.hpp"

namespace dmdc {

Matrix Random::normal(Index rows, Index columns) {
  Matrix M(rows, columns);
  for (double& value : M.reshaped()) value = normal_(engine_);
  return M;
}

Matrix Random::orthonormal(Index rows, Index columns) { return svd(normal(rows, columns)).U; }

double Random::uniform(double least, double most) {
  return std::uniform_real_distribution(least, most)(engine_);
}

Index Random::integer(Index least, Index most) {
  return std::uniform_int_distribution(least, most)(engine_);
}

Snapshots Plant::run(Index count) { return run(random.normal(count, B.cols())); }

Snapshots Plant::run(const Rows& u) {
  Snapshots result{.x = {}, .u = u};
  Matrix path(z.size(), u.rows());
  for (Index j = 0; j < u.rows(); ++j) {
    path.col(j) = z;
    const Vector input = K ? Vector(*K * z) : Vector(u.row(j));
    result.u.row(j) = input;
    z = A * z + B * input;
    if (process_noise > 0) z += process_noise * random.normal(z.size(), 1);
  }
  Matrix x = C * path;
  if (sensor_noise > 0) x += sensor_noise * random.normal(x.rows(), x.cols());
  result.x = x.transpose();
  return result;
}

Eigen::VectorXcd Plant::eigenvalues() const { return eigensystem(A).values; }

Matrix rotation(double radius, double angle) {
  return radius * Matrix{{std::cos(angle), std::sin(angle)}, {-std::sin(angle), std::cos(angle)}};
}

Plant random_plant(Index order, Index inputs, Index channels, std::uint64_t seed) {
  Random random(seed);
  Matrix A = Matrix::Zero(order, order);
  const Index pairs = order / 2;
  for (Index i = 0; i < pairs; ++i) {
    // One angle from each equal part of the half circle keeps the modes apart.
    const double part = static_cast<double>(i) + random.uniform(0.25, 0.75);
    A.block(2 * i, 2 * i, 2, 2) =
        rotation(random.uniform(0.85, 0.98), 3 * part / static_cast<double>(pairs));
  }
  if (order % 2 == 1) A(order - 1, order - 1) = random.uniform(0.5, 0.95);
  const double root_order = std::sqrt(static_cast<double>(order));
  return {.A = A,
          .B = random.normal(order, inputs) * 0.4 /
               std::sqrt(std::max(1.0, static_cast<double>(inputs))),
          .C = random.orthonormal(channels, order) * std::sqrt(static_cast<double>(channels)) /
               root_order,
          .z = random.normal(order, 1),
          .random = random};
}

Plant example_1() {
  return {.A = Matrix{{1.5, 0}, {0, 0.1}},
          .B = Matrix{{1}, {0}},
          .C = Matrix::Identity(2, 2),
          .z = Vector{{4, 7}},
          .K = Matrix{{-1, 0}}};
}

Plant example_2(std::uint64_t seed) { return random_plant(5, 2, 100, seed); }

Plant example_3(std::uint64_t seed, Index side) {
  constexpr std::array<std::array<double, 2>, 5> waves = {
      {{1, 0}, {0, 2}, {2, 1}, {1, -3}, {4, 2}}};
  Plant plant = random_plant(10, 1, 10, seed);
  plant.C.resize(side * side, 10);
  Vector actuator(side * side);
  for (Index i = 0; i < side * side; ++i) {
    const Index row = i / side;
    const double x = static_cast<double>(i % side) / static_cast<double>(side);
    const double y = static_cast<double>(row) / static_cast<double>(side);
    actuator(i) = -std::exp(-(std::pow(x - 0.4, 2) + std::pow(y - 0.6, 2)) / (2 * 0.05 * 0.05));
    Index column = 0;
    for (const auto [across, down] : waves) {
      const double phase = 2 * std::numbers::pi * (across * x + down * y);
      plant.C(i, column++) = std::cos(phase);
      plant.C(i, column++) = std::sin(phase);
    }
  }
  // The actuator moves the plant through its own five Fourier coefficients.
  plant.B = 0.5 * (plant.C.transpose() * actuator).normalized();
  return plant;
}

Plant oscillator(double angle, std::uint64_t seed) {
  Matrix A = Matrix::Zero(3, 3);
  A.topLeftCorner(2, 2) = rotation(0.95, angle);
  A(1, 2) = 0.1;
  A(2, 2) = 0.5;
  return {.A = A,
          .B = Matrix{{1}, {0}, {0.5}},
          .C = Matrix::Identity(3, 3),
          .z = Vector::Zero(3),
          .random = Random(seed)};
}

}  // namespace dmdc
