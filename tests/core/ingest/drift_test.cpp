#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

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

}  // namespace
}  // namespace dmdc::test
