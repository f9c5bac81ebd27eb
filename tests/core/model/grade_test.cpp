// What held-back blocks say of a model, and the band of its forecasts.

#include <gmock/gmock.h>

#include "core/support/real.hpp"
#include "dmdc/validation.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

const auto every_family = std::to_array<Settings>({{},
                                                   {.method = Method::tls},
                                                   {.delays = 4, .method = Method::subspace},
                                                   {.method = Method::automatic},
                                                   {.lift = {.degree = 2}}});

// x′ = 0.8 x + u + noise. Its free run leaves the share noise / √(1 + noise²) of its spread.
Plant disturbed_lag(double noise, std::uint64_t seed) {
  return {.A = Matrix::Constant(1, 1, 0.8),
          .B = Matrix::Ones(1, 1),
          .C = Matrix::Ones(1, 1),
          .z = Vector::Zero(1),
          .process_noise = noise,
          .random = Random(seed)};
}

// The share of the readings that lay within the band of a fixed model, at each step ahead.
Vector coverage(const Model& model, const Snapshots& later, Index steps, double level) {
  constexpr Index past = 100;
  Vector held = Vector::Zero(steps);
  double count = 0;
  for (Index end = past; end + steps <= later.x.rows(); end += steps, ++count) {
    const History history{later.x.middleRows(end - past, past),
                          later.u.middleRows(end - past, past - 1)};
    const Forecast forecast = model.forecast(later.u.middleRows(end - 1, steps), history, level);
    const auto x = later.x.middleRows(end, steps).array();
    held += (x >= forecast.lower.array() && x <= forecast.upper.array())
                .cast<double>()
                .rowwise()
                .mean()
                .matrix();
  }
  return held / count;
}

TEST(Grade, FollowsTheShareThatTheInputsExplain) {
  for (const Settings& settings : every_family) {
    for (const auto& [noise, grade] :
         {std::pair(0.1, Grade::good), {0.4, Grade::rough}, {2, Grade::poor}}) {
      const Model model = fit(disturbed_lag(noise, 1).run(2000), settings);
      if (settings.method == Method::tls && noise > 0.1) continue;  // Such noise biases it.
      EXPECT_EQ(model.grade, grade) << to_string(settings.method) << ' ' << noise;
      EXPECT_NEAR(model.quality.expected_fit, 100 * (1 - noise / std::hypot(1, noise)), 6);
    }
  }
}

TEST(Grade, IsNotFlatteredByManyDelays) {
  const Settings many{.r = Rank::full(), .p = Rank::full(), .delays = 25};
  double on_the_record = 0;
  double expected = 0;
  double on_new_rows = 0;
  constexpr int count = 10;
  for (int seed = 0; seed < count; ++seed) {
    Plant plant = disturbed_lag(0.3, seed);
    const Model model = fit(plant.run(300), many);
    const Snapshots later = plant.run(2000);
    Validator validator(model, 50);
    validator.add({.x = later.x, .u = later.u});
    on_the_record += model.quality.free_run_fit / count;
    expected += model.quality.expected_fit / count;
    on_new_rows += validator.result().free_run_fit / count;
  }
  EXPECT_GT(on_the_record, on_new_rows);
  EXPECT_LT(expected, on_new_rows);
}

TEST(Grade, HoldsForAStreamThatIsLongerThanItsRecordOrTracked) {
  const Model longer = fit(disturbed_lag(0.4, 2).run(20'000));
  EXPECT_NEAR(longer.quality.expected_fit, 63, 6);
  Plant wide = mapped(plant_s(), 200);
  wide.sensor_noise = 0.01;
  const Model tracked = fit(wide.run(1000));
  EXPECT_NEAR(tracked.quality.expected_fit, tracked.quality.free_run_fit, 3);
  EXPECT_EQ(tracked.grade, Grade::good);
}

TEST(Grade, IsUnknownWhereTheBlocksCannotTell) {
  Rows step = Rows::Zero(500, 1);
  step.bottomRows(250).setOnes();
  Plant ringing = plant_s();
  ringing.process_noise = 1;
  const Model without_inputs = fit({ringing.run(Rows::Zero(500, 1)).x, Rows(500, 0)});
  for (const Model& model : {fit(disturbed_lag(0.01, 1).run(step)), fit(plant_s().run(20)),
                             fit(plant_s().run(500), {.record = 0}), without_inputs}) {
    EXPECT_EQ(model.grade, std::nullopt);
    EXPECT_TRUE(std::isnan(model.quality.expected_fit));
  }
  EXPECT_TRUE(without_inputs.quality.horizon.has_value());
}

// After h steps the error is the share √(1 − a²ʰ) noise / √(1 + noise²) of the spread. For a = 0.98
// and a noise of 0.5, that is a quarter at h = 9.
TEST(Horizon, IsWhereTheErrorReachesAQuarterOfTheSpread) {
  Plant plant = disturbed_lag(0.5, 3);
  plant.A.setConstant(0.98);
  const Model model = fit(plant.run(30'000), {.record = 30'000});
  EXPECT_THAT(model.quality.horizon,
              testing::Optional(testing::AllOf(testing::Ge(5), testing::Le(14))));
  EXPECT_EQ(fit(plant_s().run(500)).quality.horizon, 100);
  EXPECT_EQ(fit(disturbed_lag(5, 1).run(500)).quality.horizon, 0);
}

TEST(ForecastBand, HoldsItsLevelForEveryFamily) {
  for (const Settings& settings : every_family) {
    Plant plant = disturbed_lag(0.3, 4);
    const Model model = fit(plant.run(500), settings);
    const Snapshots later = plant.run(1300);
    EXPECT_NEAR(coverage(model, later, 5, 0.9).mean(), 0.9, 0.07) << to_string(settings.method);
  }
}

TEST(ForecastBand, IsAsWideAsTheNoiseMakesIt) {
  const Model model = fit(disturbed_lag(0.3, 5).run(2000));
  const Rows u = Rows::Zero(3000, 1);
  for (const auto& [level, z] : {std::pair(0.5, 0.674), {0.9, 1.645}, {0.9999, 3.891}}) {
    const Forecast forecast = model.forecast(u, level);
    EXPECT_EQ(forecast.x, model.predict(u));
    const Vector widths = (forecast.upper - forecast.lower) / 2;
    EXPECT_NEAR(std::log(widths(0) / (0.3 * z)), 0, 0.5) << level;
    EXPECT_NEAR(std::log(widths(19) / (0.5 * z)), 0, 0.5) << level;
    EXPECT_TRUE(widths.allFinite());
  }
}

TEST(ForecastBand, FollowsNoiseThatHasGrown) {
  Plant plant = disturbed_lag(0.1, 6);
  const Model model = fit(plant.run(1000));
  plant.process_noise = 1;
  EXPECT_GT(coverage(model, plant.run(1100), 2, 0.9).minCoeff(), 0.8);
}

TEST(ForecastBand, CoversWhatATrackedStreamDiscards) {
  Plant wide = mapped(plant_s(), 200);
  wide.sensor_noise = 0.05;
  const Model model = fit(wide.run(600));
  EXPECT_NEAR(coverage(model, wide.run(160), 3, 0.9).mean(), 0.9, 0.05);
}

TEST(ForecastBand, IsUnboundedWithoutPastErrorsAndRefusesAWrongLevel) {
  const Model model = fit(plant_s().run(100), {.record = 0});
  EXPECT_TRUE(model.forecast(Rows::Zero(3, 1), 0.9).upper.array().isInf().all());
  const Model overfitted = fit(disturbed_lag(1, 1).run(12), {.delays = 4});
  EXPECT_TRUE(overfitted.forecast(Rows::Zero(3, 1), 0.9).upper.array().isInf().all());
  for (const double level : {0.0, 1.0, 90.0, double{NAN}})
    EXPECT_TRUE(refuses([&] { model.forecast(Rows::Zero(3, 1), level); }, ErrorCode::out_of_range,
                        "level"));
}

TEST(Forecast, HasTheTimesOfItsRows) {
  const Snapshots run = plant_s().run(50);
  std::vector<double> t(50);
  for (std::size_t j = 0; j < t.size(); ++j) t[j] = 100 + 2 * real(j);
  Estimator estimator(3, 1);
  estimator.push_rows(run.x, run.u, t);
  const Model model = estimator.model();
  EXPECT_THAT(model.forecast(Rows::Zero(2, 1)).t, testing::ElementsAre(200, 202));
  EXPECT_TRUE(model.forecast(Rows::Zero(2, 1), model.latest()).t.empty());
  EXPECT_TRUE(fit(run).forecast(Rows::Zero(2, 1)).t.empty());
  // It starts from the last complete snapshot.
  estimator.push_rows(Rows::Constant(1, 3, NAN), Rows::Zero(1, 1), std::vector{200.0});
  EXPECT_THAT(estimator.model().forecast(Rows::Zero(2, 1)).t, testing::ElementsAre(200, 202));
}

}  // namespace
}  // namespace dmdc::test
