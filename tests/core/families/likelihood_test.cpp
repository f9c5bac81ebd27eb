#include "core/families/innovations/innovation_model.hpp"
#include "core/families/innovations/likelihood/jacobian.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

System small_system() {
  return {.A = rotation(0.9, 0.4),
          .B = Matrix{{1}, {0.3}},
          .C = Matrix{{1, 0}, {0.5, 1}},
          .K = Matrix{{0.3, 0.1}, {-0.2, 0.4}},
          .drift = Vector{{0.1, 0}},
          .level = Vector{{0, 0.5}},
          .noise = Matrix{{0.3, 0.1}, {0, 0.2}}};
}

Signals signals_from(const System& system, Index size) {
  Random random(1);
  Signals signals;
  signals.u = random.normal(1, size);
  signals.x = system.noise.transpose() * random.normal(2, size);
  Vector z = random.normal(2, 1);
  for (Index j = 0; j < size; ++j) {
    const Vector e = signals.x.col(j);
    signals.x.col(j) += system.C * z + system.level;
    z = Vector(system.A * z) + system.B * signals.u.col(j) + system.drift + system.K * e;
  }
  signals.runs = {{.length = size}};
  signals.weights = Vector::Ones(size);
  return signals;
}

TEST(Jacobian, GivesAFreeDecayTheSameErrorsInAnyBasis) {
  const System decay{.A = Vector{{0.99, 0.9}}.asDiagonal(),
                     .B = Matrix(2, 0),
                     .C = Matrix::Ones(1, 2),
                     .K = Matrix::Zero(2, 1),
                     .drift = Vector::Zero(2),
                     .level = Vector::Zero(1),
                     .noise = Matrix{{0.02}}};
  Signals signals;
  signals.u.resize(0, 500);
  signals.x = 0.02 * Random(1).normal(1, 500);
  for (Index j = 0; j < 500; ++j) signals.x(j) += std::pow(0.99, j) + std::pow(0.9, j);
  signals.runs = {{.length = 500}};
  signals.weights = Vector::Ones(500);
  signals.first_variance = 500;
  const auto errors_in = [&](double unit) -> Vector {
    const Matrix I = Matrix::Identity(2, 2);
    const System system = in_basis(decay, I / unit, unit * I);
    const Jacobian jacobian = jacobian_of(system, Aligned(signals, {}), false);
    const Eigensystem eigen = eigensystem(system.A);
    Modes modes = Modes::of(eigen, {}, system.C);
    set_errors(modes, system, eigen, jacobian.covariance_root(system));
    return modes.std_error;
  };
  EXPECT_LT(difference(errors_in(2e-4).cwiseQuotient(errors_in(1)), Vector::Ones(2)), 0.05);
}

// The same filter with whole covariances, for a state that has e appended.
TEST(Filter, EqualsThePlainKalmanFilterThroughMissingReadings) {
  const System system = small_system();
  Signals signals = signals_from(system, 12);
  signals.x(0, 1) = signals.x(1, 4) = signals.x(0, 7) = signals.x(1, 7) = signals.u(0, 5) = NAN;
  const Aligned aligned(signals, {1});
  const Matrix H = beside(system.C, Matrix::Identity(2, 2));
  const Matrix F = beside(system.A, system.K);
  Vector z = Vector::Zero(2);
  Matrix P = Matrix::Identity(2, 2);
  run_filter(system, aligned, [&](const Filter& filter, Index j, const dmdc::Run& /*run*/) {
    Vector mean = stacked(z, Vector::Zero(2));
    Matrix joint = Matrix::Zero(4, 4);
    joint.topLeftCorner(2, 2) = P;
    joint.bottomRightCorner(2, 2) = system.noise.transpose() * system.noise;
    double cost = 0;
    for (Index i = 0; i < 2; ++i) {
      if (std::isnan(signals.x(i, j))) continue;
      const Vector spread = joint * H.row(i).transpose();
      const double variance = H.row(i).dot(spread);
      const double error = signals.x(i, j) - system.level(i) - H.row(i).dot(mean);
      cost += std::log(variance) + error * error / variance;
      mean += spread * error / variance;
      joint -= spread * spread.transpose() / variance;
    }
    EXPECT_LT(difference(stacked(filter.filtered, filter.noise), mean), 1e-12) << j;
    EXPECT_NEAR(filter.log_det() + filter.white.squaredNorm(), cost, 1e-11) << j;
    z = F * mean + system.B * aligned.u.values.col(j) + system.drift;
    P = Matrix(F * joint) * F.transpose() +
        std::pow(aligned.u.spread(0, j), 2) * system.B * system.B.transpose();
  });
}

TEST(Jacobian, IsThatOfTheSquaredErrors) {
  const System system = small_system();
  Signals signals = signals_from(system, 300);
  signals.first_variance = 1e4;
  const Aligned aligned(signals, {1});
  const Jacobian jacobian = jacobian_of(system, aligned);
  ASSERT_EQ(jacobian.size(), count_unknowns(2, signals));
  const auto squares = [&](const Vector& step) {
    double sum = 0;
    run_filter(stepped(system, jacobian.of_parameters(step, system)), aligned,
               [&](const Filter& filter, Index /*j*/, const dmdc::Run& /*run*/) {
                 sum += filter.white.squaredNorm();
               });
    return sum;
  };
  for (Index i = 0; i < jacobian.size(); ++i) {
    const Vector step = 1e-6 * Vector::Unit(jacobian.size(), i);
    EXPECT_NEAR((squares(step) - squares(-step)) / 2e-6,
                -2 * jacobian.R.col(i).dot(jacobian.R.col(jacobian.size())), 1e-3);
  }
}

TEST(System, AnUnstablePredictorIsReplacedByItsMirrorImage) {
  // e[j] + 2 e[j−1] has the spectrum of 2 e[j] + e[j−1].
  const System stable = with_stable_filter({.A = Matrix{{0}},
                                            .B = Matrix(1, 0),
                                            .C = Matrix{{1}},
                                            .K = Matrix{{2}},
                                            .drift = Vector{{0}},
                                            .level = Vector{{0}},
                                            .noise = Matrix{{1}}});
  EXPECT_NEAR(stable.K(0, 0), 0.5, 1e-12);
  EXPECT_NEAR(stable.noise(0, 0), 2, 1e-12);
}

}  // namespace
}  // namespace dmdc::test
