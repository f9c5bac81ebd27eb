// What a model says about its own worth: standard errors, scores and drift. And the clock.

#include "core/ingest/timeline.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

TEST(StdError, MatchesTheScatterOverTrials) {
  for (const Settings& settings : {Settings{}, Settings{.half_life = 150, .offset = true}}) {
    double squares = 0;
    int count = 0;
    for (std::uint64_t seed = 0; seed < 120; ++seed) {
      Plant plant = plant_s(seed);
      plant.process_noise = 0.1;
      for (const Eigenvalue& found : fit(plant.run(600), settings).spectrum) {
        squares += (plant.eigenvalues().array() - found.value).abs2().minCoeff() /
                   std::pow(found.std_error, 2);
        ++count;
      }
    }
    EXPECT_GT(std::sqrt(squares / count), 0.8);
    EXPECT_LT(std::sqrt(squares / count), 1.25);
  }
}

TEST(Quality, IsScoredOnPairsThatWereNotLearned) {
  // Pure noise, and nearly as many unknowns as pairs: a fit looks good only on its own data.
  Random random(1);
  const Model model = fit({random.normal(60, 30), random.normal(60, 1)}, {.r = Rank::full()});
  EXPECT_GT(model.quality.one_step_error, 1);
}

TEST(Quality, EqualsTheErrorsOfAnEarlierModel) {
  for (const Index channels : {3, 200}) {
    Plant plant = mapped(plant_s(), channels);
    plant.sensor_noise = 0.1;
    const Snapshots run = plant.run(1000);
    const Index held = channels == 3 ? 128 : 32;
    const Model earlier = fit({run.x.topRows(1000 - held), run.u.topRows(1000 - held)});
    double error = 0;
    for (Index j = 1000 - held; j < 1000; ++j) {
      error += (earlier.predict(run.u.row(j - 1), {.x = run.x.row(j - 1), .u = {}}) - run.x.row(j))
                   .squaredNorm();
    }
    const Rows next = run.x.bottomRows(held);
    const Quality quality = fit(run).quality;
    EXPECT_NEAR(quality.one_step_error * next.norm() / std::sqrt(error), 1,
                channels == 3 ? 1e-9 : 0.02);
    EXPECT_NEAR(quality.hold_error,
                (next - run.x.middleRows(999 - held, held)).norm() / next.norm(), 1e-9);
  }
}

TEST(Spectrum, ResidualTellsARealModeFromNoise) {
  Plant plant = mapped(plant_s(), 6);
  plant.sensor_noise = 0.01;
  const Model model = fit(plant.run(1000), {.r = 4});
  EXPECT_LT(model.spectrum[0].residual, 0.02);
  EXPECT_GT(model.spectrum[3].residual, 0.8);
}

TEST(Spectrum, IdsFollowEigenvaluesThatChangePlaces) {
  Plant plant = plant_s();
  const Model before = fit(plant.run(100));
  plant.A(2, 2) = -0.99;
  const Model after = fed(plant.run(100)).model(before);
  EXPECT_NEAR(after.spectrum[0].value.real(), -0.99, 1e-9);
  EXPECT_EQ(after.spectrum[0].id, before.spectrum[2].id);
  EXPECT_EQ(after.spectrum[1].id, before.spectrum[0].id);
}

TEST(Drift, LargeStationaryStreamsRaiseNoAlarm) {
  for (const Settings& settings :
       {Settings{}, Settings{.forgetting = 0.99}, Settings{.window = 200}}) {
    Plant plant = plant_s();
    plant.process_noise = 0.05;
    EXPECT_EQ(fed(plant.run(1'000'000), settings).counts().drift_events, 0);
  }
  for (const double noise : {0.0, 0.05}) {
    for (const Index channels : {40, 200}) {
      Plant plant = mapped(plant_s(), channels);
      plant.sensor_noise = noise;
      EXPECT_EQ(fed(plant.run(20'000)).counts().drift_events, 0) << channels << ' ' << noise;
    }
  }
}

TEST(Drift, ATurningPoleRaisesOneAlarmSoon) {
  for (std::uint64_t seed = 0; seed < 24; ++seed) {
    Plant plant = seed % 4 == 3 ? mapped(plant_s(seed), 10) : plant_s(seed);
    plant.process_noise = 0.05;
    Settings settings{.max_rank = 6};
    if (seed % 4 == 1) settings.half_life = 500;
    if (seed % 4 == 2) settings.window = 1000;
    Estimator estimator = fed(plant.run(plant.random.integer(1000, 3000)), settings);
    plant.A.topLeftCorner(2, 2) *= rotation(1, 0.06);
    for (const Index count : {300, 1500}) {
      const Snapshots changed = plant.run(count);
      estimator.push_rows(changed.x, changed.u);
      EXPECT_EQ(estimator.counts().drift_events, 1) << "seed " << seed << " after " << count;
    }
  }
}

TEST(Drift, OneOutlierIsNoAlarm) {
  Plant plant = plant_s();
  plant.process_noise = 0.05;
  Snapshots run = plant.run(6000);
  run.x(3000, 0) += 3;
  EXPECT_EQ(fed(run).counts().drift_events, 0);
}

struct Verdict {
  int breaks = 0;
  double dt = 0;
};

Verdict judge(const std::function<double(int)>& stamp, std::optional<double> dt = {}) {
  Timeline timeline;
  Verdict verdict;
  for (int j = 0; j < 2000; ++j) verdict.breaks += timeline.advance(stamp(j), dt) ? 0 : 1;
  verdict.dt = timeline.estimated_dt().value_or(0);
  return verdict;
}

TEST(Timeline, JitterIsNoBreak) {
  for (std::uint64_t seed = 0; seed < 50; ++seed) {
    Random random(seed);
    const Verdict verdict =
        judge([&](int j) { return 1.7e9 + 0.1 * (j + random.uniform(-0.2, 0.2)); });
    EXPECT_EQ(verdict.breaks, 0);
    EXPECT_NEAR(verdict.dt, 0.1, 1e-4);
  }
}

TEST(Timeline, RepeatedStampsAreNoBreak) {
  for (const double dt : {0.775, 0.1}) {
    const auto stamp = [&](int j) { return std::floor(dt * j); };
    EXPECT_EQ(judge(stamp).breaks, 0);
    EXPECT_EQ(judge(stamp, dt).breaks, 0);
    EXPECT_NEAR(judge(stamp).dt, dt, 1e-3);
  }
}

TEST(Timeline, GapsDoNotSkewDt) {
  for (const int at : {3, 8, 500}) {
    const Verdict verdict = judge([&](int j) { return 2.0 * j + (j >= at ? 3600 : 0); });
    EXPECT_EQ(verdict.breaks, 1);
    EXPECT_EQ(verdict.dt, 2);
  }
  EXPECT_EQ(judge([](int j) { return j + (j >= 8 ? 1.0 : 0.0); }).breaks, 1);
}

}  // namespace
}  // namespace dmdc::test
