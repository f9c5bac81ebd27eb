// The method `auto` on awkward records, and on a stream that goes on.

#include <gmock/gmock.h>

#include <numbers>

#include "core/model/assembly.hpp"
#include "tests/support/field_plants.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

using testing::Contains;
using testing::ElementsAre;

Settings automatic() { return {.method = Method::automatic}; }

// A first-order lag whose input first shows `lag` rows later.
Rows lagged_response(const Rows& u, double pole, double gain, Index lag) {
  Rows drive = Rows::Zero(u.rows(), 1);
  drive.bottomRows(u.rows() - lag + 1) = gain * (1 - pole) * u.topRows(u.rows() - lag + 1);
  return simulated(Matrix{{pole}}, drive);
}

Rows uneven_levels(Random& random, Index rows, Index shortest, Index longest) {
  Rows u(rows, 1);
  for (Index j = 0; j < rows;) {
    const Index count = std::min(rows - j, random.integer(shortest, longest));
    u.middleRows(j, count).setConstant(random.uniform(-1, 1));
    j += count;
  }
  return u;
}

double time_constant(const Model& model) { return -1 / model.spectrum[0].growth_rate; }

double steady_gain(const Model& model, Index input) {
  return model.basis()(0, 0) * model.B_tilde(0, input) / (1 - model.A_tilde(0, 0));
}

TEST(Auto, FindsEachInputsLag) {
  Random random(1);
  const Rows u = beside(uneven_levels(random, 3000, 3, 20), uneven_levels(random, 3000, 3, 20));
  const Rows x = lagged_response(u.col(0), 0.9, 2, 1) + lagged_response(u.col(1), 0.9, -1, 13) +
                 0.01 * random.normal(3000, 1);
  const Model model = fit({x, u}, automatic());
  ASSERT_EQ(model.r, 1);
  EXPECT_THAT(model.input_lag, ElementsAre(1, 13));
  EXPECT_NEAR(steady_gain(model, 0), 2, 0.01);
  EXPECT_NEAR(steady_gain(model, 1), -1, 0.01);
  EXPECT_EQ(model.verdict, Verdict::sound) << all_messages(model);
}

TEST(LargeAuto, NeverCallsTheInverseOfAControllerSound) {
  for (const auto& [gain, sensor_noise] : {std::pair{0.5, 1.0}, std::pair{0.9, 0.0}}) {
    for (std::uint64_t seed = 1; seed <= seeds(3); ++seed) {
      const Matrix noise = Random(seed).normal(3000, 3);
      Snapshots run{Rows(3000, 1), Rows(3000, 1)};
      double state = 0;
      for (Index j = 0; j < 3000; ++j) {
        run.x(j) = state + sensor_noise * noise(j, 0);
        run.u(j) = -gain * run.x(j) + 0.03 * noise(j, 1);
        state = 0.9 * state + run.u(j) + noise(j, 2);
      }
      EXPECT_THAT(warning_codes(fit(run, automatic())), Contains("not_identifiable"))
          << gain << ", " << seed;
    }
  }
}

TEST(Auto, TrustsALagOfZeroThatTheMemoryOrTheUserConfirms) {
  Random random(1);
  const Rows u = random.normal(1000, 1);
  const Rows instant = 2 * u + 0.05 * random.normal(1000, 1);
  const Model with_memory = fit({instant + lagged_response(u, 0.5, 0.3, 1), u}, automatic());
  EXPECT_THAT(with_memory.input_lag, ElementsAre(0));
  EXPECT_EQ(with_memory.verdict, Verdict::sound) << all_messages(with_memory);
  const Model told = fit({instant, u}, {.input_lag = 0, .method = Method::automatic});
  EXPECT_THAT(warning_codes(told), testing::Not(Contains("not_identifiable")));
}

TEST(LargeAuto, FindsALongDeadTimeFromManyStepsOrFromOne) {
  for (const bool one_step : {false, true}) {
    Random random(2);
    Rows u = 50 * (uneven_levels(random, one_step ? 800 : 3000, 50, 300).array() + 1);
    if (one_step) u << Rows::Zero(30, 1), Rows::Constant(770, 1, 100);
    const Rows x =
        lagged_response(u, std::exp(-1.0 / 120), 0.6, 61) + 0.05 * random.normal(u.rows(), 1);
    const Model model = fit({x, u}, automatic());
    ASSERT_EQ(model.r, 1);
    EXPECT_THAT(model.input_lag, ElementsAre(61));
    EXPECT_NEAR(time_constant(model), 120, 1);
    EXPECT_NEAR(steady_gain(model, 0), 0.6, 0.005);
  }
}

TEST(LargeAuto, FindsARoomsTimeConstantThroughCoarseReadings) {
  constexpr Index day = 1440;
  const double pole = std::exp(-1.0 / 1800);
  Snapshots run{Rows(14 * day, 1), Rows(14 * day, 2)};
  double room = 20;
  double heater = 0;
  for (Index j = 0; j < run.x.rows(); ++j) {
    const double angle = 2 * std::numbers::pi * static_cast<double>(j) / day;
    const double outside = 5 + 4 * std::sin(angle) + 3 * std::sin(angle / 5.3);
    run.x(j, 0) = std::round(10 * room) / 10;
    if (std::abs(run.x(j, 0) - 20) > 0.55) heater = run.x(j, 0) < 20 ? 1 : 0;
    run.u.row(j) << heater, outside;
    room = pole * room + (1 - pole) * (outside + 30 * heater);
  }
  const Model model = fit(run, automatic());
  EXPECT_EQ(model.r, 1);
  EXPECT_NEAR(time_constant(model), 1800, 90);
}

TEST(LargeAuto, UsesEveryCellThatIsThere) {
  auto [run, poles] = field_record("sensor_noise", 1);
  Random random(3);
  for (Rows* cells : {&run.x, &run.u}) {
    for (double& cell : cells->reshaped()) cell = random.uniform(0, 1) < 0.1 ? NAN : cell;
  }
  const Model model = fit(run, automatic());
  EXPECT_EQ(model.r, 4);
  EXPECT_LT(miss(model.eigenvalues(), poles), 0.02);
  EXPECT_EQ(model.verdict, Verdict::sound) << all_messages(model);
}

TEST(LargeAuto, FitsRunsFromDifferentStates) {
  Plant plant = plant_s();
  plant.sensor_noise = 0.3;
  Estimator estimator(3, 1, automatic());
  for (int i = 0; i < 10; ++i) {
    plant.z = 20 * plant.random.normal(3, 1);
    const Snapshots run = plant.run(200);
    estimator.restart();
    estimator.push_rows(run.x, run.u);
  }
  const Model model = estimator.model();
  EXPECT_EQ(model.r, 3);
  EXPECT_LT(distance(model.eigenvalues(), plant.eigenvalues()), 3 * model.spectrum[2].std_error);
  EXPECT_NEAR(std::abs(model.spectrum[0].value), std::abs(plant.eigenvalues()(0)), 0.003);
  EXPECT_EQ(model.verdict, Verdict::sound) << all_messages(model);
}

TEST(LargeAuto, IsExactOnThePapersExamples) {
  for (Plant plant : {example_2(1), example_3(1, 32)}) {
    const Model model = fit(plant.run(200), automatic());
    EXPECT_EQ(model.method, Method::automatic);
    EXPECT_TRUE(is_exact(model, plant));
    EXPECT_EQ(model.verdict, Verdict::sound) << all_messages(model);
  }
}

TEST(Auto, RidesOverWildReadingsButNotOverTheResponseToAPulse) {
  Random random(4);
  Snapshots room{{}, held_levels(random, 1344, 24)};
  room.x =
      (lagged_response(room.u, std::exp(-1.0 / 80), 5, 1) + 0.01 * random.normal(1344, 1)).array() +
      20;
  room.x(700, 0) = 85;
  room.x.middleRows(900, 2).setConstant(3e38);
  room.u(300, 0) = -9999;
  const Model model = fit(room, automatic());
  EXPECT_NEAR(time_constant(model), 80, 0.4);
  EXPECT_EQ(model.verdict, Verdict::sound) << all_messages(model);

  Rows pulses = Rows::Zero(1000, 1);
  for (Index j = 30; j < 1000; j += 97) pulses(j, 0) = 1;
  const Model fast = fit(
      {lagged_response(pulses, 0.3, 1, 3) + 0.005 * random.normal(1000, 1), pulses}, automatic());
  ASSERT_EQ(fast.r, 1);
  EXPECT_NEAR(steady_gain(fast, 0), 1, 0.02);
}

TEST(LargeAuto, StillDoubtsALoopThatNothingExcites) {
  for (std::uint64_t seed = 1; seed <= 6; ++seed) {
    Random random(seed);
    Snapshots run{Rows(3000, 1), Rows(3000, 1)};
    double z = 0;
    double sum = 0;
    for (Index j = 0; j < 3000; ++j) {
      run.x(j, 0) = z + (seed % 2 == 0 ? 0.05 : 0) * random.normal(1, 1)(0);
      sum += run.x(j, 0);
      run.u(j, 0) = -0.5 * run.x(j, 0) - 0.1 * sum;
      z = 0.9 * z + 0.5 * run.u(j, 0) + 0.1 * random.normal(1, 1)(0);
    }
    EXPECT_THAT(warning_codes(fit(run, automatic())), Contains("not_identifiable")) << seed;
  }
}

TEST(Auto, DoubtsWhatNoLinearModelOfTheRecordCanTell) {
  Random random(5);
  const Rows u = held_levels(random, 1200, 10);
  const Rows noise = 0.02 * random.normal(1200, 1);
  const auto messages = [&](const Rows& x) {
    return all_messages(fit({x + noise, u}, automatic()));
  };
  Rows changed = lagged_response(u, 0.9, 1, 1);
  changed.bottomRows(400) = lagged_response(u, 0.7, 1, 1).bottomRows(400);
  EXPECT_THAT(messages(changed), testing::HasSubstr("has changed"));
  EXPECT_THAT(messages(lagged_response(u + u.cwiseAbs2(), 0.9, 1, 1)),
              testing::HasSubstr("is not linear"));
  EXPECT_THAT(messages(Rows::Zero(1200, 1)), testing::HasSubstr("describe only noise"));
  EXPECT_THAT(messages(lagged_response(u, 0.9995, 100, 1)),
              testing::HasSubstr("where the plant settles"));
}

TEST(Auto, KeepsWhatTheUserHasSet) {
  Random random(6);
  const Rows u = random.normal(600, 1);
  const Snapshots run{lagged_response(u, 0.8, 1, 3) + 0.02 * random.normal(600, 1), u};
  EXPECT_EQ(fit(run, {.r = 2, .method = Method::automatic}).r, 2);
  const Model model = fit(run, {.input_lag = 2, .method = Method::automatic});
  EXPECT_THAT(model.input_lag, ElementsAre(2));
  EXPECT_EQ(model.r, 2);
}

TEST(Auto, RefusesWhatItCannotHonour) {
  const auto with = [](Settings settings) {
    settings.method = Method::automatic;
    return [settings] { Estimator(1, 1, settings); };
  };
  EXPECT_TRUE(refuses(with({.known_B = Matrix{{1}}}), ErrorCode::bad_request, "known_B"));
  EXPECT_TRUE(refuses(with({.r = Rank::full()}), ErrorCode::bad_request, "takes r as the order"));
  EXPECT_TRUE(refuses(with({.record = 0}), ErrorCode::bad_request, "fits the record"));
}

TEST(Auto, IsLeastSquaresWhileTheRecordIsTooShort) {
  Plant plant = plant_s();
  const Model model = fit(plant.run(12), automatic());
  EXPECT_EQ(model.method, Method::ls);
  EXPECT_TRUE(is_exact(model, plant));
}

TEST(LargeAuto, FollowsAChangingPlantWithAShortMemory) {
  for (Settings settings : {Settings{.half_life = 100}, Settings{.window = 600}}) {
    settings.method = Method::automatic;
    Random random(7);
    const Rows u = random.normal(3000, 1);
    Rows x = lagged_response(u, 0.9, 1, 1);
    x.bottomRows(1500) = lagged_response(u, 0.7, 1, 1).bottomRows(1500);
    const Model model = fit({x + 0.05 * random.normal(3000, 1), u}, settings);
    ASSERT_EQ(model.r, 1);
    EXPECT_NEAR(model.A_tilde(0, 0), 0.7, 3 * model.spectrum[0].std_error);
    EXPECT_LT(model.quality.effective_pairs, 610);
  }
}

TEST(LargeAuto, IsRefreshedBetweenSearchesAndKeepsItsOrderAndIds) {
  for (const Index channels : {3, 200}) {
    Plant plant = mapped(plant_s(), channels);
    plant.sensor_noise = 0.2;
    Estimator estimator = fed(plant.run(800), automatic());
    Model model = estimator.model();
    int searches = 0;
    for (int i = 0; i < 12; ++i) {
      const Snapshots more = plant.run(50);
      estimator.push_rows(more.x, more.u);
      const Model next = estimator.model(model);
      searches += search_of(next)->counts.snapshots != search_of(model)->counts.snapshots ? 1 : 0;
      ASSERT_EQ(next.r, 3);
      EXPECT_EQ(next.spectrum[2].id, model.spectrum[2].id);
      EXPECT_LT(difference(next.A_tilde, model.A_tilde), 0.05);
      model = next;
    }
    EXPECT_EQ(searches, 2);
    EXPECT_LT(distance(model.eigenvalues(), estimator.model().eigenvalues()),
              model.spectrum[2].std_error / 2);
  }
}

TEST(Auto, SearchesAgainWhenAnInputFirstMoves) {
  Random random(8);
  Rows u = random.normal(1100, 2);
  u.col(1).head(1000).setZero();
  const Rows x = lagged_response(u.rowwise().sum(), 0.8, 1, 1) + 0.02 * random.normal(1100, 1);
  Estimator estimator = fed({x.topRows(1000), u.topRows(1000)}, automatic());
  const Model before = estimator.model();
  EXPECT_THAT(warning_codes(before), ElementsAre("input_not_excited"));
  estimator.push_rows(x.bottomRows(100), u.bottomRows(100));
  EXPECT_NEAR(steady_gain(estimator.model(before), 1), 1, 0.05);
}

}  // namespace
}  // namespace dmdc::test
