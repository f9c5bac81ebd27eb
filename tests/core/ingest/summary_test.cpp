#include <cfenv>

#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

TEST(Memory, ForgettingEqualsTheWeightedBatchFit) {
  Plant plant = plant_s();
  plant.process_noise = 0.1;
  const Snapshots run = plant.run(300);
  for (const double forgetting : {0.9, 0.995}) {
    const Batch batch = batch_dmdc(weighted(pairs_of(run), forgetting), 4, 3);
    for (const Index size : {1, 10}) {
      Estimator estimator(3, 1, {.forgetting = forgetting});
      for (Index j = 0; j < 300; j += size)
        estimator.push_rows(run.x.middleRows(j, size), run.u.middleRows(j, size));
      EXPECT_LT(difference(estimator.model().full().A, batch.A_bar), 1e-9);
      EXPECT_LT(difference(estimator.model().omega_singular_values, batch.omega_sigma), 1e-9);
    }
    const double half_life = std::log(0.5) / std::log(forgetting);
    EXPECT_LT(difference(fit(run, {.half_life = half_life}).full().A, batch.A_bar), 1e-9);
  }
}

TEST(Memory, ForgettingWorksOnTrackedDirections) {
  Plant plant = mapped(plant_s(), 150);
  plant.process_noise = 0.1;
  const Snapshots run = plant.run(300);
  EXPECT_LT(distance(fit(run, {.r = 3, .p = 4, .forgetting = 0.98}).eigenvalues(),
                     batch_dmdc(weighted(pairs_of(run), 0.98), 4, 3).eigenvalues),
            1e-9);

  // The basis lets go of directions that the plant has left.
  Estimator estimator = fed(run, {.max_rank = 4, .half_life = 20});
  Plant moved = mapped(oscillator(0.5, 2), 150);
  const Snapshots later = moved.run(2000);
  estimator.push_rows(later.x, later.u);
  EXPECT_TRUE(is_exact(estimator.model(), moved));
}

TEST(Memory, AWindowEqualsTheBatchFitOfItsPairs) {
  Plant plant = plant_s();
  plant.process_noise = 0.1;
  const Snapshots run = plant.run(1500);
  for (const Index window : {20, 128, 700}) {
    Estimator estimator(3, 1, {.r = 3, .p = 4, .window = window});
    for (Index end = 100; end <= 1500; end += 100) {
      estimator.push_rows(run.x.middleRows(end - 100, 100), run.u.middleRows(end - 100, 100));
      const Data seen = pairs_of({run.x.topRows(end), run.u.topRows(end)});
      EXPECT_LT(difference(estimator.model().full().A,
                           batch_dmdc(last_pairs(seen, std::min(window, end - 1)), 4, 3).A_bar),
                1e-9);
    }
    estimator.configure({.r = 3, .p = 4, .window = 15});
    EXPECT_LT(difference(estimator.model().full().A,
                         batch_dmdc(last_pairs(pairs_of(run), 15), 4, 3).A_bar),
              1e-9);
  }
}

TEST(Memory, ALongSilenceLeavesNoDenormalNumbers) {
  for (const Index channels : {3, 20}) {
    Plant plant = mapped(plant_s(), channels);
    Estimator estimator = fed(plant.run(201), {.max_rank = 4, .forgetting = 0.9});
    for (int part = 0; part < 20; ++part) {
      std::feclearexcept(FE_ALL_EXCEPT);
      estimator.push_rows(Rows::Zero(5'000, channels), Rows::Zero(5'000, 1));
      ASSERT_FALSE(part >= 2 && std::fetestexcept(FE_UNDERFLOW) != 0) << part;
      ASSERT_TRUE(estimator.model().A_tilde.allFinite());
    }
    plant.z.setZero();
    const Snapshots again = plant.run(201);
    estimator.push_rows(again.x, again.u);
    EXPECT_TRUE(is_exact(estimator.model(), plant));
  }
}

TEST(Memory, ASpikeLeavesAWindowWithoutTrace) {
  Plant plant = plant_s();
  Snapshots run = plant.run(400);
  for (const Index spike : {50, 120, 250}) {
    run.x(spike, 1) = 1e8;
    const auto until = [&](Index last) {
      return fit({run.x.topRows(last + 1), run.u.topRows(last + 1)}, {.window = 20});
    };
    EXPECT_FALSE(is_exact(until(spike + 20), plant));
    EXPECT_TRUE(is_exact(until(spike + 21), plant));
  }
}

}  // namespace
}  // namespace dmdc::test
