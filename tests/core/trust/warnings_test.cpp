#include <gmock/gmock.h>

#include <limits>

#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

using testing::Contains;
using testing::ElementsAre;

TEST(Basic, AnIdleInputIsNamedAndDoesNoHarm) {
  Plant plant = plant_s();
  const Model model = fit(plant.run(Rows::Zero(201, 1)));
  EXPECT_TRUE(is_exact(model, plant));
  EXPECT_THAT(warning_codes(model), ElementsAre("input_not_excited"));
  EXPECT_EQ(model.B_tilde.norm(), 0);
}

TEST(Basic, PureFeedbackIsNotIdentifiable) {
  const Model model = fit(example_1().run(5));
  EXPECT_THAT(warning_codes(model), Contains("not_identifiable"));
  EXPECT_NEAR(model.spectral_radius, 0.25, 1e-9);
  EXPECT_TRUE(std::isnan(model.spectrum[0].std_error));
}

TEST(Basic, OneSteadySineIsNotIdentifiable) {
  const Rows u = (0.3 * Vector::LinSpaced(701, 0, 700)).array().sin();
  for (const double noise : {0.0, 0.01}) {
    Plant plant = plant_s();
    plant.sensor_noise = noise;
    plant.run(u.topRows(500));
    EXPECT_THAT(warning_codes(fit(plant.run(u.bottomRows(201)))), Contains("not_identifiable"))
        << noise;
  }
}

TEST(Basic, InputsThatMoveTogetherAreNotIdentifiable) {
  Plant plant = plant_s();
  Snapshots run = plant.run(201);
  run.u = run.u.replicate(1, 2).eval();
  const Model model = fit(run);
  EXPECT_TRUE(is_exact(model, plant));
  EXPECT_THAT(warning_codes(model), ElementsAre("not_identifiable"));
}

TEST(Basic, OnePairIsAModelWithAWarning) {
  Estimator estimator(2, 1);
  estimator.push(Vector{{4, 7}}, Vector{{-4}});
  EXPECT_TRUE(refuses([&] { estimator.model(); }, ErrorCode::not_ready, "needs 2 in a row"));
  estimator.push(Vector{{2, 0.7}}, Vector{{-2}});
  EXPECT_THAT(warning_codes(estimator.model()), ElementsAre("few_pairs"));
}

TEST(Rank, ThatTheDataDoNotHoldIsLowered) {
  Plant plant = mapped(plant_s(), 20);
  const Model model = fit(plant.run(201), {.r = 8, .p = 12});
  EXPECT_TRUE(is_exact(model, plant));
  EXPECT_EQ(model.p, 4);
  EXPECT_THAT(warning_codes(model), ElementsAre("rank_reduced"));
}

TEST(Rank, LimitIsReportedWhenStructureFallsOutside) {
  for (const Index channels : {12, 200}) {
    for (const double noise : {0.0, 0.02}) {
      Plant plant = random_plant(10, 2, channels, 6);
      plant.sensor_noise = noise;
      EXPECT_THAT(warning_codes(fit(plant.run(500), {.max_rank = 6})), Contains("rank_limit"))
          << channels << ' ' << noise;
    }
  }
}

}  // namespace
}  // namespace dmdc::test
