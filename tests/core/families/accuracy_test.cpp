// The method `auto` over many plants and seeds: right poles, and honest errors.

#include <map>

#include "tests/support/field_plants.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

void expect_honest(const Calibration& calibration) {
  for (const double score : calibration.scores()) {
    EXPECT_GT(score, 0.7);
    EXPECT_LT(score, 1.4);
  }
}

// Twice the median miss of a reference fit by maximum likelihood, and at least 0.02.
double usual_limit(std::string_view plant) {
  static const std::map<std::string_view, double> reference{
      {"clean", 0.018},   {"both_noises", 0.079},   {"one_sensor", 0.022},
      {"wide", 0.022},    {"spikes", 0.017},        {"wandering_sensors", 0.012},
      {"pi_loop", 0.021}, {"floor_heating", 0.027}, {"ambient", 0.15}};
  return reference.contains(plant) ? 2 * reference.at(plant) : 0.02;
}

// The record of `unstable_in_a_loop` fixes its poles only to about a fifth, and so they are held to
// their standard errors, which in turn must be as small as that record allows.
bool is_right(std::string_view plant, const Model& model, const Eigen::VectorXcd& poles) {
  if (plant != "unstable_in_a_loop") return miss(model.eigenvalues(), poles) <= usual_limit(plant);
  return worst_miss(model, poles) < 3 && model.spectrum[0].std_error < 0.02;
}

// Of 640 fits on other seeds, 17 were not right, and none was doubtful or had another order. The
// bounds leave room for such rates on any seeds.
TEST(LargeAuto, GetsTheFieldPlantsRightWithHonestErrors) {
  Calibration calibration;
  std::uint64_t wrong = 0;
  std::uint64_t doubtful = 0;
  std::uint64_t wrong_orders = 0;
  for (const FieldPlant& plant : field_plants()) {
    std::uint64_t right = 0;
    for (std::uint64_t seed = 1; seed <= seeds(4); ++seed) {
      const auto [run, poles] = field_record(plant.name, seed);
      const Model model = fit(run, {.method = Method::automatic});
      const Index spare = plant.name == "wandering_sensors" ? 4 : 0;
      wrong_orders += model.r < poles.size() || model.r > poles.size() + spare ? 1 : 0;
      right += is_right(plant.name, model, poles) ? 1 : 0;
      if (model.verdict == Verdict::sound) {
        calibration.add(model, poles);
        EXPECT_LT(worst_miss(model, poles), 5) << plant << seed;
      } else {
        ++doubtful;
      }
    }
    EXPECT_GE(right, seeds(1)) << plant;
    wrong += seeds(4) - right;
  }
  EXPECT_LE(wrong, seeds(6));
  EXPECT_LE(doubtful, seeds(2));
  EXPECT_LE(wrong_orders, seeds(2));
  expect_honest(calibration);
}

// About one random plant in fifty has a mode too weak to find. The errors hold for the order found.
TEST(LargeAuto, HasHonestErrorsOnRandomPlants) {
  Calibration calibration;
  std::uint64_t doubtful = 0;
  std::uint64_t wrong_orders = 0;
  for (std::uint64_t seed = 1; seed <= seeds(100); ++seed) {
    Random random(seed);
    const Index order = random.integer(1, 5);
    Plant plant = random_plant(order, random.integer(0, 2), order, seed);
    plant.C = random.normal(random.integer(2, 3), order);
    plant.process_noise = random.uniform(0.2, 0.5);
    plant.sensor_noise = random.uniform(0.02, 0.3);
    const Model model = fit(plant.run(2000), {.method = Method::automatic});
    if (model.verdict != Verdict::sound) {
      ++doubtful;
    } else if (model.r != order) {
      ++wrong_orders;
    } else {
      calibration.add(model, plant.eigenvalues());
    }
  }
  EXPECT_LE(doubtful, seeds(3));
  EXPECT_LE(wrong_orders, seeds(8));
  expect_honest(calibration);
}

TEST(LargeAuto, IsTheCureForEachFlawedFieldPlant) {
  for (const FieldPlant& plant : field_plants().subspan(1)) {
    Estimator estimator = fed(field_record(plant.name, 1).run);
    Model model = estimator.model();
    // A missing offset may come first.
    for (int cures = 0; cures < 2 && model.verdict != Verdict::sound; ++cures) {
      const auto cured = std::ranges::find_if(
          model.warnings, [](const Warning& warning) { return warning.cure.has_value(); });
      ASSERT_NE(cured, model.warnings.end()) << plant << all_messages(model);
      estimator.configure(cured->cure.value_or(Cure()).settings);
      model = estimator.model();
    }
    EXPECT_EQ(model.verdict, Verdict::sound) << plant << all_messages(model);
  }
}

}  // namespace
}  // namespace dmdc::test
