// The settings for measured plants: offset, scale, delays, lag, memory and total least squares.

#include <gmock/gmock.h>

#include <cfenv>
#include <numbers>

#include "core/linalg/linalg.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

using testing::Contains;
using testing::IsEmpty;

// The same run as a logger would see it if u took `lag` rows to act.
Snapshots with_lag(const Snapshots& run, Index lag) {
  const Index rows = run.x.rows() - 8;
  return {.x = run.x.middleRows(1, rows), .u = run.u.middleRows(lag, rows)};
}

TEST(Offset, IsSuspectedAndThenFittedWithoutNewData) {
  for (const Index channels : {3, 20, 200}) {
    Plant plant = channels == 3 ? plant_s() : mapped(plant_s(), channels);
    Snapshots run = plant.run(201);
    run.x.array() += 100;
    Estimator estimator = fed(run);
    EXPECT_THAT(warning_codes(estimator.model()), Contains("offset_suspected"));
    estimator.configure({.offset = true});
    EXPECT_TRUE(is_exact(estimator.model(), plant));
    EXPECT_THAT(warning_codes(estimator.model()), IsEmpty());
  }
}

TEST(Offset, LeavesAConstantInputUnexcited) {
  Plant plant = plant_s();
  const Model model = fit(plant.run(Rows::Constant(100, 1, 3)), {.offset = true});
  EXPECT_TRUE(is_exact(model, plant));
  EXPECT_THAT(warning_codes(model), testing::ElementsAre("input_not_excited"));
}

TEST(Scale, RescuesAStateInTinyUnits) {
  Plant plant = plant_s();
  plant.C(2, 2) = 1e-16;
  Estimator estimator = fed(plant.run(201));
  EXPECT_THAT(warning_codes(estimator.model()), Contains("rank_reduced"));
  estimator.configure({.scale = {.automatic = true}});
  const Model model = estimator.model();
  EXPECT_TRUE(is_exact(model, plant));
  EXPECT_NEAR(model.full().A(1, 2) * 1e-16, 0.1, 1e-9);
  EXPECT_NEAR(model.full().B(2, 0) * 1e16, 0.5, 1e-9);
}

TEST(Delays, FindAnOscillationInOneChannel) {
  const Rows x = (0.3 * Vector::LinSpaced(200, 0, 199)).array().cos();
  const Eigen::VectorXcd truth{{std::polar(1.0, 0.3), std::polar(1.0, -0.3)}};
  for (const Index delays : {2, 6}) {
    EXPECT_LT(distance(fit({x, Rows(200, 0)}, {.delays = delays}).eigenvalues(), truth), 1e-9);
  }
}

TEST(Delays, GiveThePapersModelOfTheStackedState) {
  Plant plant = random_plant(6, 2, 6, 1);
  plant.C = plant.C.topRows(2).eval();
  plant.sensor_noise = 0.05;
  const Snapshots run = plant.run(400);
  for (const Index lag : {0, 1, 3}) {
    const Data data = delayed_pairs_of(run, 3, lag);
    const Model cut = fit(run, {.r = 6, .p = 9, .delays = 3, .input_lag = lag});
    EXPECT_LT(distance(cut.eigenvalues(), batch_dmdc(data, 9, 6).eigenvalues), 1e-9);
    const Model whole = fit(run, {.delays = 3, .input_lag = lag});
    EXPECT_LT(difference(whole.full().A, batch_dmdc(data, 12, 10).A_bar), 1e-9);
    // The delayed inputs add defective eigenvalues, which must not spoil the others.
    EXPECT_TRUE(std::isfinite(whole.spectrum[0].std_error));
    EXPECT_TRUE(lag != 1 || whole.spectrum[0].std_error < 0.05);
  }
}

TEST(InputLag, MatchesTheRowInWhichTheInputActs) {
  for (const Index lag : {0, 4}) {
    Plant plant = plant_s();
    const Snapshots run = with_lag(plant.run(209), lag);
    EXPECT_TRUE(is_exact(fit(run, {.input_lag = lag}), plant));
    EXPECT_FALSE(is_exact(fit(run), plant));
  }
}

TEST(Memory, ForgettingEqualsTheWeightedBatchFit) {
  Plant plant = plant_s();
  plant.process_noise = 0.1;
  const Snapshots run = plant.run(300);
  for (const double forgetting : {0.9, 0.995}) {
    const Batch batch = batch_dmdc(weighted(pairs_of(run), forgetting), 4, 3);
    for (const Index size : {1, 10}) {
      Estimator estimator(3, 1, {.forgetting = forgetting});
      for (Index j = 0; j < 300; j += size)
        estimator.push_rows(run.x.middleRows(j, size), run.u.middleRows(j, size));
      EXPECT_LT(difference(estimator.model().full().A, batch.A_bar), 1e-9);
      EXPECT_LT(difference(estimator.model().omega_singular_values, batch.omega_sigma), 1e-9);
    }
    const double half_life = std::log(0.5) / std::log(forgetting);
    EXPECT_LT(difference(fit(run, {.half_life = half_life}).full().A, batch.A_bar), 1e-9);
  }
}

TEST(Memory, ForgettingWorksOnTrackedDirections) {
  Plant plant = mapped(plant_s(), 150);
  plant.process_noise = 0.1;
  const Snapshots run = plant.run(300);
  EXPECT_LT(distance(fit(run, {.r = 3, .p = 4, .forgetting = 0.98}).eigenvalues(),
                     batch_dmdc(weighted(pairs_of(run), 0.98), 4, 3).eigenvalues),
            1e-9);

  // The basis lets go of directions that the plant has left.
  Estimator estimator = fed(run, {.max_rank = 4, .half_life = 20});
  Plant moved = mapped(oscillator(0.5, 2), 150);
  const Snapshots later = moved.run(2000);
  estimator.push_rows(later.x, later.u);
  EXPECT_TRUE(is_exact(estimator.model(), moved));
}

TEST(Memory, AWindowEqualsTheBatchFitOfItsPairs) {
  Plant plant = plant_s();
  plant.process_noise = 0.1;
  const Snapshots run = plant.run(1500);
  for (const Index window : {20, 128, 700}) {
    Estimator estimator(3, 1, {.r = 3, .p = 4, .window = window});
    for (Index end = 100; end <= 1500; end += 100) {
      estimator.push_rows(run.x.middleRows(end - 100, 100), run.u.middleRows(end - 100, 100));
      const Data seen = pairs_of({run.x.topRows(end), run.u.topRows(end)});
      EXPECT_LT(difference(estimator.model().full().A,
                           batch_dmdc(last_pairs(seen, std::min(window, end - 1)), 4, 3).A_bar),
                1e-9);
    }
    estimator.configure({.r = 3, .p = 4, .window = 15});
    EXPECT_LT(difference(estimator.model().full().A,
                         batch_dmdc(last_pairs(pairs_of(run), 15), 4, 3).A_bar),
              1e-9);
  }
}

TEST(Memory, ALongSilenceLeavesNoDenormalNumbers) {
  for (const Index channels : {3, 20}) {
    Plant plant = mapped(plant_s(), channels);
    Estimator estimator = fed(plant.run(201), {.max_rank = 4, .forgetting = 0.9});
    for (int part = 0; part < 20; ++part) {
      std::feclearexcept(FE_ALL_EXCEPT);
      estimator.push_rows(Rows::Zero(5'000, channels), Rows::Zero(5'000, 1));
      ASSERT_FALSE(part >= 2 && std::fetestexcept(FE_UNDERFLOW) != 0) << part;
      ASSERT_TRUE(estimator.model().A_tilde.allFinite());
    }
    plant.z.setZero();
    const Snapshots again = plant.run(201);
    estimator.push_rows(again.x, again.u);
    EXPECT_TRUE(is_exact(estimator.model(), plant));
  }
}

TEST(Memory, ASpikeLeavesAWindowWithoutTrace) {
  Plant plant = plant_s();
  Snapshots run = plant.run(400);
  for (const Index spike : {50, 120, 250}) {
    run.x(spike, 1) = 1e8;
    const auto until = [&](Index last) {
      return fit({run.x.topRows(last + 1), run.u.topRows(last + 1)}, {.window = 20});
    };
    EXPECT_FALSE(is_exact(until(spike + 20), plant));
    EXPECT_TRUE(is_exact(until(spike + 21), plant));
  }
}

TEST(Tls, UndoesTheBiasOfSensorNoise) {
  Plant plant{
      .A = Matrix{{0.9}}, .B = Matrix{{1}}, .C = Matrix{{1}}, .z = Vector{{0}}, .sensor_noise = 1};
  Estimator estimator = fed(plant.run(50'001));
  EXPECT_NEAR(estimator.model().spectral_radius, 0.76, 0.01);
  estimator.configure({.method = Method::tls});
  EXPECT_NEAR(estimator.model().spectral_radius, 0.9, 0.01);
}

TEST(Tls, CutsTheEigenvalueErrorTenfold) {
  double ls = 0;
  double tls = 0;
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    Plant plant = plant_s(seed);
    const Rows clean = plant.run(2000).x;
    plant.sensor_noise = 0.15 * std::sqrt(clean.squaredNorm() / static_cast<double>(clean.size()));
    Estimator estimator = fed(plant.run(20'001));
    ls += distance(estimator.model().eigenvalues(), plant.eigenvalues());
    estimator.configure({.method = Method::tls});
    tls += distance(estimator.model().eigenvalues(), plant.eigenvalues());
  }
  EXPECT_LT(10 * tls, ls);
}

TEST(Tls, WorksWithDelays) {
  Plant plant{.A = rotation(0.95, 0.5),
              .B = Matrix{{0.5}, {1}},
              .C = Matrix{{1, 0}},
              .z = Vector::Zero(2),
              .sensor_noise = 0.5};
  Estimator estimator = fed(plant.run(20'000), {.delays = 2});
  const double ls = distance(estimator.model().eigenvalues().head(2), plant.eigenvalues());
  estimator.configure({.delays = 2, .method = Method::tls});
  EXPECT_LT(10 * distance(estimator.model().eigenvalues().head(2), plant.eigenvalues()), ls);
}

TEST(Predict, FromANewStateMatchesASimulation) {
  Plant plant = plant_s();
  const Model model = fit(plant.run(201));
  plant.z = Vector{{3, -2, 8}};
  const Snapshots future = plant.run(6);
  EXPECT_LT(difference(model.predict(future.u.topRows(5), {.x = future.x.topRows(1), .u = {}}),
                       future.x.bottomRows(5)),
            1e-9);
  EXPECT_TRUE(refuses([&] { model.predict(Rows::Zero(2, 2)); }, ErrorCode::shape_mismatch,
                      "u has 2 values"));
  EXPECT_TRUE(refuses([&] { model.predict(future.u, {.x = future.x, .u = future.u}); },
                      ErrorCode::shape_mismatch, "but the last"));
}

Rows simulate(const StateSpace& system, Vector z, const Rows& u) {
  Rows x(u.rows(), system.C.rows());
  for (Index j = 0; j < u.rows(); ++j) {
    x.row(j) = system.C * z + system.D * u.row(j).transpose() + system.output_offset;
    z = system.A * z + system.B * u.row(j).transpose() + system.state_offset;
  }
  return x;
}

// Predictions, exports and gains are right in the user's units under every mix of settings.
TEST(Settings, WorkTogether) {
  Random random(5);
  for (std::uint64_t trial = 0; trial < 96; ++trial) {
    const bool tracked = trial % 2 == 1;
    const Index n = tracked ? 14 : 5;
    Plant plant = random_plant(4, 2, n, trial);
    Settings settings{.max_rank = tracked ? 8 : n,
                      .offset = random.integer(0, 1) == 1,
                      .delays = random.integer(1, 3),
                      .input_lag = random.integer(0, 3),
                      .method = random.integer(0, 1) == 1 ? Method::tls : Method::ls};
    const Index memory = random.integer(0, 2);
    if (memory == 1) settings.half_life = 60;
    if (memory == 2 && !tracked) settings.window = 150;
    const Index scale = random.integer(0, 2);
    if (scale == 1)
      settings.scale = {.states = Vector::LinSpaced(n, 0.1, 20), .inputs = Vector{{5, 0.2}}};
    if (scale == 2 && !tracked) settings.scale.automatic = true;
    if (random.integer(0, 3) == 0) settings.known_B = plant.C * plant.B;
    SCOPED_TRACE(testing::Message() << "trial " << trial);

    Snapshots run = with_lag(plant.run(318), settings.input_lag);
    if (settings.offset) {
      run.x.rowwise() += Vector::LinSpaced(n, 50, -30).transpose();
      run.u.array() += 7;
    }
    const Model model = fit({run.x.topRows(300), run.u.topRows(300)}, settings);
    const Index first = settings.input_lag == 0 ? 300 : 299;
    const Rows u = run.u.middleRows(first, 10);
    const Rows truth = run.x.middleRows(300, 10);
    const History history{.x = run.x.topRows(300), .u = run.u.topRows(first)};
    EXPECT_LT(difference(model.predict(u), truth), 1e-8);
    EXPECT_LT(difference(model.predict(u, history), truth), 1e-8);
    EXPECT_LT(difference(model.predict(u, model.latest()), truth), 1e-8);
    EXPECT_LT(difference(simulate(model.state_space(), model.initial_state(history), u),
                         run.x.middleRows(first, 10)),
              1e-8);
    EXPECT_LT(difference(model.frequency_response(Vector{{0.1}}).transpose(),
                         true_gains(plant, 0.2 * std::numbers::pi)),
              1e-8);
    const Data data = delayed_pairs_of(run, settings.delays, settings.input_lag);
    const FullModel full = model.full();
    EXPECT_LT(
        difference((full.A * data.X + full.B * data.Upsilon).colwise() + full.offset, data.X_next),
        1e-8);
    EXPECT_LT(model.quality.one_step_error, 1e-9);
    EXPECT_THAT(warning_codes(model), IsEmpty());
  }
}

TEST(Settings, ThatNeedThePastAreAConflict) {
  Estimator estimator = fed(plant_s().run(50));
  const auto changed_to = [&](const Settings& settings) {
    return [&, settings] { estimator.configure(settings); };
  };
  EXPECT_TRUE(refuses(changed_to({.delays = 2}), ErrorCode::conflict, "delays from 1 to 2"));
  EXPECT_TRUE(refuses(changed_to({.input_lag = 0}), ErrorCode::conflict, "input_lag"));
  EXPECT_TRUE(refuses(changed_to({.max_rank = 2}), ErrorCode::conflict, "max_rank"));
  EXPECT_TRUE(refuses(changed_to({.window = 10}), ErrorCode::conflict, "adding a window"));
  const Matrix before = estimator.model().A_tilde;
  estimator.configure({.forgetting = 0.9});
  EXPECT_LT(difference(estimator.model().A_tilde, before), 1e-12);
}

}  // namespace
}  // namespace dmdc::test
