#include <gmock/gmock.h>

#include <cfenv>
#include <numbers>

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
    const Model whole = fit(run, {.delays = 3, .input_lag = lag, .record = 0});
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

}  // namespace
}  // namespace dmdc::test
