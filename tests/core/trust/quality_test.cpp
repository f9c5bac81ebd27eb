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

}  // namespace
}  // namespace dmdc::test
