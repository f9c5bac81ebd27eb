#include <gmock/gmock.h>

#include "tests/support/field_plants.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

TEST(Subspace, IsExactFromOneSensorWithNoRecord) {
  Plant plant = random_plant(5, 2, 5, 1);
  plant.C = plant.C.topRows(1).eval();
  const Model model = fit(plant.run(300), {.delays = 8, .method = Method::subspace, .record = 0});
  EXPECT_TRUE(is_exact(model, plant));
  EXPECT_EQ(model.verdict, Verdict::unchecked);
}

TEST(Subspace, KeepsTheDampingThatThePapersCutLoses) {
  Random random(1);
  const Rows x = simulated(mode(40, 0.02, 1e-3), Rows::Zero(1000, 2), Vector{{1, 0}}).leftCols(1) +
                 0.02 * random.normal(1000, 1);
  const Model model =
      fit({x, Rows(1000, 0)}, {.dt = 1e-3, .r = 2, .delays = 20, .method = Method::subspace});
  EXPECT_NEAR(model.spectrum[0].frequency, 40, 0.2);
  EXPECT_NEAR(model.spectrum[0].damping_ratio, 0.02, 0.002);
}

TEST(LargeSubspace, FindsTheOrderAndIsNeverSoundAndWrong) {
  for (const FieldPlant& plant : field_plants()) {
    const auto [run, poles] = field_record(plant.name, 1);
    const Index delays = run.x.cols() > 4 ? 4 : 20;
    const Model model = fit(run, {.offset = true, .delays = delays, .method = Method::subspace});
    for (const std::string_view name : {"clean", "sensor_noise", "both_noises", "one_sensor",
                                        "pi_loop", "unstable_in_a_loop", "ambient"}) {
      if (plant.name != name) continue;
      EXPECT_EQ(model.r, poles.size()) << plant;
      EXPECT_EQ(model.verdict, Verdict::sound) << plant << all_messages(model);
    }
    Calibration calibration;
    calibration.add(model, poles);
    EXPECT_TRUE(model.verdict != Verdict::sound || calibration.scores()(0) < 4) << plant;
  }
}

TEST(Subspace, SaysWhenTheDelaysHoldFewerStatesThanAskedFor) {
  Plant plant = plant_s();
  plant.sensor_noise = 0.1;
  const Model model = fit(plant.run(300), {.r = 9, .delays = 2, .method = Method::subspace});
  EXPECT_THAT(warning_codes(model), testing::Contains("rank_reduced"));
}

}  // namespace
}  // namespace dmdc::test
