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
double largest_median_miss(std::string_view plant) {
  static const std::map<std::string_view, double> reference{
      {"clean", 0.018},         {"both_noises", 0.079},
      {"one_sensor", 0.022},    {"wide", 0.022},
      {"spikes", 0.017},        {"wandering_sensors", 0.012},
      {"pi_loop", 0.021},       {"unstable_in_a_loop", 0.040},
      {"floor_heating", 0.027}, {"ambient", 0.15}};
  return reference.contains(plant) ? 2 * reference.at(plant) : 0.02;
}

TEST(LargeAuto, GetsEveryFieldPlantRightWithHonestErrors) {
  Calibration calibration;
  for (const FieldPlant& plant : field_plants()) {
    std::vector<double> misses;
    std::uint64_t wrong_orders = 0;
    for (std::uint64_t seed = 1; seed <= seeds(3); ++seed) {
      const auto [run, poles] = field_record(plant.name, seed);
      const Model model = fit(run, {.method = Method::automatic});
      EXPECT_EQ(model.verdict, Verdict::sound) << plant << seed << all_messages(model);
      const Index spare = plant.name == "wandering_sensors" ? 4 : 0;
      wrong_orders += model.r < poles.size() || model.r > poles.size() + spare ? 1 : 0;
      misses.push_back(miss(model.eigenvalues(), poles));
      calibration.add(model, poles);
    }
    std::ranges::sort(misses);
    EXPECT_LE(misses[misses.size() / 2], largest_median_miss(plant.name)) << plant;
    EXPECT_LE(wrong_orders, misses.size() / 10) << plant;
  }
  expect_honest(calibration);
}

TEST(LargeAuto, HasHonestErrorsOnRandomPlants) {
  Calibration calibration;
  for (std::uint64_t seed = 1; seed <= seeds(40); ++seed) {
    Random random(seed);
    const Index order = random.integer(1, 5);
    Plant plant = random_plant(order, random.integer(0, 2), order, seed);
    plant.C = random.normal(random.integer(2, 3), order);
    plant.process_noise = random.uniform(0.2, 0.5);
    plant.sensor_noise = random.uniform(0.02, 0.3);
    const Model model = fit(plant.run(2000), {.method = Method::automatic});
    EXPECT_EQ(model.verdict, Verdict::sound) << seed << all_messages(model);
    calibration.add(model, plant.eigenvalues());
  }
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
