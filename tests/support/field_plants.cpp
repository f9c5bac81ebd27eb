#include "tests/support/field_plants.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "core/linalg/linalg.hpp"

namespace dmdc::test {
namespace {

constexpr double turn = 2 * std::numbers::pi;

Matrix diagonal_of(const std::vector<Matrix>& blocks) {
  const Index size = 2 * std::ssize(blocks);
  Matrix A = Matrix::Zero(size, size);
  Index at = 0;
  for (const Matrix& block : blocks) {
    A.block(at, at, 2, 2) = block;
    at += 2;
  }
  return A;
}

Vector spreads(const Rows& x) {
  return (x.rowwise() - x.colwise().mean()).colwise().norm() /
         std::sqrt(static_cast<double>(x.rows()));
}

FieldRecord record_of(const Rows& x, const Rows& u, const Matrix& A) {
  return {.run = {.x = x, .u = u}, .poles = eigensystem(A).values};
}

FieldRecord unforced(const Rows& x, const Matrix& A) { return record_of(x, Rows(x.rows(), 0), A); }

FieldRecord two_modes(Random& random, double process_noise, Index rows = 4000) {
  const Matrix A = diagonal_of({rotation(0.97, -0.2), rotation(0.93, -0.7)});
  const Rows u = random.normal(rows, 1);
  return record_of(
      simulated(A, u * Matrix{{1, 0, 1, 0.5}} + process_noise * random.normal(rows, 4)), u, A);
}

FieldRecord clean(Random& random) { return two_modes(random, 0.1); }

FieldRecord sensor_noise(Random& random) {
  FieldRecord record = two_modes(random, 0);
  record.run.x = with_noise(random, record.run.x, 0.15);
  return record;
}

FieldRecord both_noises(Random& random) {
  FieldRecord record = two_modes(random, 0.4);
  Rows& x = record.run.x;
  x += random.normal(x.rows(), 4) *
       spreads(x).cwiseProduct(Vector{{0.05, 0.3, 0.1, 0.4}}).asDiagonal();
  return record;
}

FieldRecord one_sensor(Random& random) {
  FieldRecord record = two_modes(random, 0.05);
  record.run.x = with_noise(random, record.run.x * Vector{{1, 0.3, 1, 0}}, 0.1);
  return record;
}

FieldRecord wide(Random& random) {
  FieldRecord record = clean(random);
  const Rows x = record.run.x * random.orthonormal(400, 4).transpose();
  record.run.x = x + 2 * std::sqrt(x.array().square().mean()) * random.normal(x.rows(), x.cols());
  return record;
}

FieldRecord spikes(Random& random) {
  FieldRecord record = clean(random);
  Rows& x = record.run.x;
  const Vector sizes = 30 * spreads(x);
  for (Index j = 0; j < x.rows(); ++j) {
    for (Index i = 0; i < x.cols(); ++i) {
      if (random.uniform(0, 1) < 0.002) x(j, i) += std::copysign(sizes(i), random.uniform(-1, 1));
    }
  }
  return record;
}

FieldRecord wandering_sensors(Random& random) {
  FieldRecord record = two_modes(random, 0.1, 6000);
  Rows& x = record.run.x;
  x += simulated(Matrix::Identity(4, 4),
                 random.normal(x.rows(), 4) * (0.02 * spreads(x)).asDiagonal());
  return record;
}

FieldRecord slow_and_rounded(Random& random) {
  const Matrix A{{0.99, 0}, {0.002, 0.998}};
  const Rows u = held_levels(random, 20'000, 400);
  const Rows x = simulated(A, u * Matrix{{0.1, 0}}).col(1) + 0.05 * random.normal(u.rows(), 1);
  return record_of(((x.array() + 40) * 10).round() / 10, u, A);
}

FieldRecord dead_time(Random& random) {
  const Matrix A{{0.9}};
  const Rows u = held_levels(random, 4000, 15);
  Rows drive = Rows::Zero(u.rows(), 1);
  drive.bottomRows(u.rows() - 11) = 0.1 * u.topRows(u.rows() - 11);
  return record_of(with_noise(random, simulated(A, drive), 0.05), u, A);
}

FieldRecord pi_loop(Random& random) {
  const Matrix A{{0.9, 0}, {0.3, 0.7}};
  const Rows wanted = held_levels(random, 6000, 25);
  Rows x(wanted.rows(), 1);
  Rows u(wanted.rows(), 1);
  Vector z = Vector::Zero(2);
  double total = 0;
  for (Index j = 0; j < x.rows(); ++j) {
    x(j) = z(1) + 0.05 * random.normal(1, 1)(0);
    total += wanted(j) - x(j);
    u(j) = 0.5 * (wanted(j) - x(j)) + 0.05 * total;
    z = A * z + Vector{{0.5 * u(j), 0}} + 0.02 * random.normal(2, 1);
  }
  return record_of(x, u, A);
}

FieldRecord unstable_in_a_loop(Random& random) {
  const Matrix A{{1.05, 0.1}, {0, 0.8}};
  Rows x(4000, 2);
  Rows u(4000, 1);
  Vector z = Vector::Zero(2);
  for (Index j = 0; j < x.rows(); ++j) {
    x.row(j) = (z + 0.2 * random.normal(2, 1)).transpose();
    u(j) = -1.2 * x(j, 0) - 0.4 * x(j, 1) + 0.3 * random.normal(1, 1)(0);
    z = A * z + Vector{{0, u(j)}} + 0.05 * random.normal(2, 1);
  }
  return record_of(x, u, A);
}

// A thermostat and the weather drive a room whose slab is not measured. A row is 10 minutes.
FieldRecord floor_heating(Random& random) {
  Matrix per_row = Matrix::Zero(4, 4);
  per_row.topRows(2) = Matrix{{-5.0 / 8, 0.5, 0, 0.125}, {1.0 / 6, -1.0 / 6, 1.5, 0}} / 6;
  Matrix step = Matrix::Identity(4, 4);  // exp(per_row), by its series.
  for (int term = 20; term > 0; --term) step = Matrix::Identity(4, 4) + per_row * step / term;

  Rows x(4320, 1);
  Rows u(4320, 2);
  Vector z{{20, 24, 0, 0}};  // The room, the slab, the heater and the weather.
  for (Index j = 0; j < x.rows(); ++j) {
    const double days = static_cast<double>(j) / 144;
    x(j) = z(0) + 0.02 * random.normal(1, 1)(0);
    if (x(j) < 20.2) z(2) = 1;
    if (x(j) > 20.8) z(2) = 0;
    z(3) = 5 + 4 * std::sin(turn * days) + 3 * std::sin(turn * days / 5.3);
    u.row(j) = z.tail(2);
    z = (step * z).eval();
  }
  return record_of(x, u, step.topLeftCorner(2, 2));
}

FieldRecord ambient(Random& random) {
  const Matrix A = diagonal_of({mode(4, 0.01, 0.01), mode(11, 0.015, 0.01), mode(21, 0.02, 0.01)});
  const Matrix C{{1, 0, 1, 0, 1, 0}, {0.6, 0, -1, 0, 0.7, 0}};
  return unforced(with_noise(random, simulated(A, random.normal(30'000, 6)) * C.transpose(), 0.2),
                  A);
}

// The sum of these states as they die away from `start`, with sensor noise.
FieldRecord dying_away(Random& random, const Matrix& A, Index rows, const Vector& start,
                       const Vector& seen, double noise) {
  return unforced(
      simulated(A, Rows::Zero(rows, A.rows()), start) * seen + noise * random.normal(rows, 1), A);
}

FieldRecord ringdown(Random& random) {
  const Matrix A = diagonal_of({mode(0.35, 0.05, 1.0 / 30), mode(0.8, 0.03, 1.0 / 30)});
  return dying_away(random, A, 600, Vector{{1, 0, 0.5, 0}}, Vector{{1, 0, 1, 0}}, 0.01);
}

FieldRecord oversampled(Random& random) {
  return dying_away(random, mode(25, 0.04, 1e-4), 4000, Vector{{1, 0}}, Vector{{1, 0}}, 0.002);
}

FieldRecord cooling(Random& random) {
  const Matrix A = Vector((-0.01 / Vector{{0.1, 1, 6}}.array()).exp()).asDiagonal();
  FieldRecord record = dying_away(random, A, 3000, Vector{{10, 20, 30}}, Vector::Ones(3), 0.02);
  record.run.x.array() += 25;
  return record;
}

constexpr auto plants = std::to_array<FieldPlant>({
    {.name = "clean", .make = clean},
    {.name = "sensor_noise", .make = sensor_noise},
    {.name = "both_noises", .make = both_noises},
    {.name = "one_sensor", .make = one_sensor},
    {.name = "wide", .make = wide},
    {.name = "spikes", .make = spikes},
    {.name = "wandering_sensors", .make = wandering_sensors},
    {.name = "slow_and_rounded", .make = slow_and_rounded},
    {.name = "dead_time", .make = dead_time},
    {.name = "pi_loop", .make = pi_loop},
    {.name = "unstable_in_a_loop", .make = unstable_in_a_loop},
    {.name = "floor_heating", .make = floor_heating},
    {.name = "ambient", .make = ambient},
    {.name = "ringdown", .make = ringdown},
    {.name = "oversampled", .make = oversampled},
    {.name = "cooling", .make = cooling},
});

}  // namespace

std::span<const FieldPlant> field_plants() { return plants; }

FieldRecord field_record(std::string_view name, std::uint64_t seed) {
  Random random(seed);
  return std::ranges::find(plants, name, &FieldPlant::name)->make(random);
}

Matrix mode(double frequency, double damping, double dt) {
  const double angle = turn * frequency * dt;
  return rotation(std::exp(-damping * angle), -angle * std::sqrt(1 - damping * damping));
}

Rows simulated(const Matrix& A, const Rows& drive, const Vector& start) {
  Matrix path = Matrix::Zero(drive.cols(), drive.rows());
  if (start.size() != 0) path.col(0) = start;
  for (Index j = 1; j < drive.rows(); ++j)
    path.col(j) = A * path.col(j - 1) + drive.row(j - 1).transpose();
  return path.transpose();
}

Rows held_levels(Random& random, Index rows, Index hold) {
  Rows levels(rows, 1);
  for (Index j = 0; j < rows; j += hold)
    levels.middleRows(j, std::min(hold, rows - j)).setConstant(random.uniform(-1, 1));
  return levels;
}

Rows with_noise(Random& random, const Rows& x, double share) {
  return x + random.normal(x.rows(), x.cols()) * (share * spreads(x)).asDiagonal();
}

double miss(const Eigen::VectorXcd& found, const Eigen::VectorXcd& poles) {
  double worst = 0;
  for (const std::complex<double> pole : poles)
    worst = std::max(worst, (found.array() - pole).abs().minCoeff() / std::abs(1 - std::abs(pole)));
  return worst;
}

double worst_miss(const Model& model, const Eigen::VectorXcd& poles) {
  double worst = 0;
  for (const std::complex<double> pole : poles) {
    Index nearest = 0;
    const double miss = (model.eigenvalues().array() - pole).abs().minCoeff(&nearest);
    const double errors = miss / model.spectrum[static_cast<std::size_t>(nearest)].std_error;
    if (!(errors <= worst)) worst = errors;
  }
  return worst;
}

void Calibration::add(const Model& model, const Eigen::VectorXcd& poles) {
  for (const std::complex<double> pole : poles) {
    if (pole.imag() < 0) continue;
    Index nearest = 0;
    const double distance = (model.eigenvalues().array() - pole).abs().minCoeff(&nearest);
    const Eigenvalue& found = model.spectrum[static_cast<std::size_t>(nearest)];
    const std::complex<double> s = std::log(pole);
    const Vector errors{{distance / found.std_error,
                         (found.frequency - s.imag() / turn) / found.frequency_error,
                         (found.damping_ratio + s.real() / std::abs(s)) / found.damping_error}};
    const Index count = pole.imag() > 0 && found.value.imag() > 0 ? 3 : 1;
    squares_.head(count) += errors.head(count).cwiseAbs2();
    counts_.head(count).array() += 1;
  }
}

}  // namespace dmdc::test
