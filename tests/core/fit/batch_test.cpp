// The streaming method against the paper: its examples, and its batch algorithm.

#include <numbers>

#include "core/linalg/linalg.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

Estimator fed_in_pieces(const Snapshots& run, const Settings& settings, Random& random) {
  Estimator estimator(run.x.cols(), run.u.cols(), settings);
  for (Index first = 0; first < run.x.rows();) {
    const Index count = std::min(random.integer(1, 90), run.x.rows() - first);
    estimator.push_rows(run.x.middleRows(first, count), run.u.middleRows(first, count));
    first += count;
  }
  return estimator;
}

void expect_equal(const Model& model, const Batch& batch) {
  ASSERT_LT(distance(model.eigenvalues(), batch.eigenvalues), 1e-9);
  EXPECT_LT(difference(model.full().A, batch.A_bar), 1e-9);
  EXPECT_LT(difference(model.full().B, batch.B_bar), 1e-9);
  const Vector signs = (model.basis().transpose() * batch.U_hat).diagonal().cwiseSign();
  EXPECT_LT(difference(model.basis() * signs.asDiagonal(), batch.U_hat), 1e-9);
  EXPECT_LT(difference(signs.asDiagonal() * model.A_tilde * signs.asDiagonal(), batch.A_tilde),
            1e-9);
  EXPECT_LT(difference(signs.asDiagonal() * model.B_tilde, batch.B_tilde), 1e-9);
  const Index held = model.omega_singular_values.size();
  EXPECT_LT(difference(model.omega_singular_values, batch.omega_sigma.head(held)), 1e-9);

  const ComplexMatrix Phi = model.modes();
  for (Index i = 0; i < model.r; ++i) {
    Index match = 0;
    (batch.eigenvalues.array() - model.eigenvalues()(i)).abs().minCoeff(&match);
    EXPECT_LT(sine(Phi.col(i), batch.Phi.col(match)), 1e-9);
    EXPECT_NEAR(Phi.col(i).norm(), batch.Phi.col(match).norm(), 1e-9);
  }
}

TEST(Paper, Example1RecoversTheUnstablePlant) {
  Plant plant = example_1();
  const Model model = fit(plant.run(5), {.known_B = plant.B});
  EXPECT_LT(difference(model.full().A, plant.A), 1e-10);
  EXPECT_LT(difference(model.omega_singular_values, Vector{{8.2495, 1.6402}}), 5e-5);
  EXPECT_LT(difference(model.basis().cwiseAbs(), Matrix{{0.5329, 0.8462}, {0.8462, 0.5329}}), 5e-5);
  EXPECT_FALSE(model.stable);
  EXPECT_NEAR(model.spectrum[0].amplitude, 0.25, 1e-10);
  EXPECT_NEAR(model.spectrum[0].damping_ratio, -1, 1e-10);
  EXPECT_NEAR(model.quality.condition, 5.03, 0.005);
}

TEST(Paper, Example2HasTheTrueFrequencyResponse) {
  for (std::uint64_t seed = 1; seed <= 3; ++seed) {
    Plant plant = example_2(seed);
    const Model model = fit(plant.run(seed == 1 ? 60 : 300));
    ASSERT_EQ(model.r, 5);
    EXPECT_EQ(model.p, 7);
    const Vector hertz = Vector::LinSpaced(9, 0, 0.5);
    const Rows gains = model.frequency_response(hertz);
    for (Index i = 0; i < hertz.size(); ++i) {
      EXPECT_LT(
          difference(gains.row(i).transpose(), true_gains(plant, 2 * std::numbers::pi * hertz(i))),
          1e-8);
    }
  }
}

// The sine of the largest angle between a mode and the travelling wave that it should be.
double worst_mode(const Eigen::VectorXcd& values, const ComplexMatrix& Phi, const Plant& plant) {
  double worst = 0;
  for (Index wave = 0; wave < 5; ++wave) {
    const std::complex<double> value(plant.A(2 * wave, 2 * wave), plant.A(2 * wave, 2 * wave + 1));
    Index match = 0;
    (values.array() - value).abs().minCoeff(&match);
    const Eigen::VectorXcd truth =
        plant.C.col(2 * wave) + std::complex(0.0, 1.0) * plant.C.col(2 * wave + 1);
    worst = std::max(worst, sine(Phi.col(match), truth));
  }
  return worst;
}

TEST(Paper, LargeExample3FindsTheFourierModes) {
  Plant plant = example_3(3);
  const Snapshots run = plant.run(200);
  const Model model = fit(run);
  EXPECT_TRUE(is_exact(model, plant));
  EXPECT_LT(worst_mode(model.eigenvalues(), model.modes(), plant), 1e-9);
  EXPECT_TRUE(model.warnings.empty());

  const Model plain = fit({.x = run.x, .u = Rows(200, 0)}, {.r = 10});
  EXPECT_GT(distance(plain.eigenvalues(), plant.eigenvalues()), 0.02);

  plant.sensor_noise = 0.1;
  const Snapshots noisy_run = plant.run(200);
  const Model noisy = fit(noisy_run);
  const Batch batch = batch_dmdc(pairs_of(noisy_run), 11, 10);
  EXPECT_LT(distance(noisy.eigenvalues(), plant.eigenvalues()), 1e-3);
  EXPECT_LT(worst_mode(noisy.eigenvalues(), noisy.modes(), plant),
            1.05 * worst_mode(batch.eigenvalues, batch.Phi, plant));
  EXPECT_TRUE(noisy.warnings.empty());
}

TEST(Batch, IsEqualledWhileEveryDirectionIsHeld) {
  Random random(7);
  for (std::uint64_t trial = 0; trial < 40; ++trial) {
    const Index n = random.integer(1, 24);
    const Index l = random.integer(0, 3);
    Plant plant = random_plant(random.integer(1, n), l, n, trial);
    plant.process_noise = 0.1;
    plant.sensor_noise = 0.05;
    const Snapshots run = plant.run(random.integer(n + l + 5, 400));
    const Index r = random.integer(1, n);
    const Index p = random.integer(r, n + l);
    SCOPED_TRACE(testing::Message()
                 << "trial " << trial << " n " << n << " l " << l << " p " << p << " r " << r);

    Estimator estimator = fed_in_pieces(run, {.r = r, .p = p}, random);
    const Batch batch = batch_dmdc(pairs_of(run), p, r);
    expect_equal(estimator.model(), batch);
    EXPECT_LT(difference(estimator.model().x_next_singular_values, batch.x_next_sigma), 1e-9);

    const Matrix B = plant.C * plant.B;
    estimator.configure(l > 0 ? Settings{.r = r, .known_B = B} : Settings{.r = r});
    expect_equal(estimator.model(), batch_known_B(pairs_of(run), B, r));
  }
}

TEST(Batch, LargeStreamsOf128StatesEqualItByDefault) {
  constexpr Index n = 128;
  Random random(11);
  struct Shape {
    Index order, l, r, p, rows;
  };
  for (const auto [order, l, r, p, rows] : {Shape{n, 3, n, n + 3, 700}, Shape{n, 1, 40, 60, 400},
                                            Shape{12, 2, 12, 14, 900}, Shape{30, 0, n, n, 300}}) {
    Plant plant = random_plant(order, l, n, static_cast<std::uint64_t>(rows));
    plant.process_noise = 0.1;
    plant.sensor_noise = 0.05;
    const Snapshots run = plant.run(rows);
    SCOPED_TRACE(testing::Message() << "order " << order << " p " << p << " r " << r);
    const Estimator estimator = fed_in_pieces(run, {.r = r, .p = p}, random);
    EXPECT_EQ(estimator.settings().max_rank, n);
    expect_equal(estimator.model(), batch_dmdc(pairs_of(run), p, r));
  }
}

TEST(Batch, IsEqualledWhileTheTrackedDirectionsHoldTheData) {
  Random random(8);
  for (std::uint64_t trial = 0; trial < 12; ++trial) {
    const Index order = random.integer(2, 12);
    const Index l = random.integer(1, 3);
    Plant plant = random_plant(order, l, random.integer(20, 160), trial);
    plant.process_noise = 0.1;
    const Snapshots run = plant.run(random.integer(30, 200));
    const Index r = random.integer(1, order);
    const Index p = random.integer(r, order + l);
    SCOPED_TRACE(testing::Message() << "trial " << trial);
    const Settings settings{.r = r, .p = p, .max_rank = random.integer(order, 19)};
    expect_equal(fed_in_pieces(run, settings, random).model(), batch_dmdc(pairs_of(run), p, r));
  }
}

TEST(Batch, LargeNoisyStreamsStayCloserToItThanItIsToTheTruth) {
  Random random(9);
  for (std::uint64_t trial = 0; trial < 6; ++trial) {
    const Index order = random.integer(4, 12);
    Plant plant = random_plant(order, 2, random.integer(150, 400), trial);
    plant.sensor_noise = 0.05;
    const Snapshots run = plant.run(random.integer(500, 1500));
    const Model model = fed_in_pieces(run, {.r = order, .p = order + 2}, random).model();
    const Batch batch = batch_dmdc(pairs_of(run), order + 2, order);
    EXPECT_LT(distance(model.eigenvalues(), batch.eigenvalues),
              0.25 * distance(batch.eigenvalues, plant.eigenvalues()));
    EXPECT_GT(model.quality.discarded_energy, 0);
    // Sensor noise may bias the fit, but it is not lost structure.
    for (const Warning& warning : model.warnings) EXPECT_EQ(warning.code, "residuals_correlated");
  }
}

TEST(Batch, ModeStrengthsSpreadOverNineDecadesAreAllFound) {
  for (const Index channels : {10, 40, 400}) {
    Plant plant = random_plant(10, 2, channels, 4);
    for (Index i = 0; i < 10; ++i)
      plant.C.col(i) *= std::pow(1e-9, std::floor(static_cast<double>(i) / 2) / 4);
    EXPECT_LT(distance(fit(plant.run(1000)).eigenvalues(), plant.eigenvalues()), 1e-6) << channels;
  }
}

TEST(Batch, NeitherBatchingNorPollingChangesABit) {
  Random random(10);
  for (const Index channels : {6, 140}) {
    Plant plant = random_plant(5, 2, channels, 5);
    plant.sensor_noise = 0.05;
    const Snapshots run = plant.run(300);
    const Settings settings{.forgetting = 0.995, .delays = 2};
    Estimator polled(channels, 2, settings);
    for (Index j = 0; j < 300; ++j) {
      polled.push(run.x.row(j), run.u.row(j));
      if (j % 50 == 49) polled.model();
    }
    const Model whole = fit(run, settings);
    EXPECT_EQ(difference(polled.model().A_tilde, whole.A_tilde), 0);
    EXPECT_EQ(difference(fed_in_pieces(run, settings, random).model().basis(), whole.basis()), 0);
  }
}

}  // namespace
}  // namespace dmdc::test
