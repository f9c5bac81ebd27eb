#include <limits>

#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

TEST(Basic, FrequenciesFollowDt) {
  const Model model = fit(plant_s().run(201), {.dt = 0.01});
  EXPECT_NEAR(model.spectrum[0].growth_rate, -8.126, 5e-4);
  EXPECT_NEAR(model.spectrum[0].frequency, 3.480, 5e-4);
  EXPECT_NEAR(model.spectrum[1].frequency, -3.480, 5e-4);
  EXPECT_NEAR(model.spectrum[2].frequency, 50, 1e-9);
}

TEST(Basic, TheModeOfAZeroEigenvalueDoesNotVanish) {
  Plant plant = plant_s();
  plant.A(2, 2) = 0;
  for (const bool driven : {true, false}) {
    plant.z = Vector{{1, -1, 2}};
    const Snapshots run =
        driven ? plant.run(201) : Snapshots{plant.run(Rows::Zero(201, 1)).x, Rows(201, 0)};
    const Model model = fit(run);
    ASSERT_TRUE(is_exact(model, plant));
    const Vector mode = model.modes().col(2).real();
    EXPECT_NEAR(mode.norm(), 1, 1e-9);
    EXPECT_LT((plant.A * mode).norm(), 1e-9);
  }
}

TEST(Basic, SignsAndIdsAreSteadyFromModelToModel) {
  for (const Index channels : {3, 130}) {
    const Snapshots run = (channels == 3 ? plant_s() : mapped(plant_s(), channels)).run(201);
    Estimator estimator = fed({run.x.topRows(6), run.u.topRows(6)});
    Model previous = estimator.model();
    for (Index j = 6; j < 201; ++j) {
      estimator.push(run.x.row(j), run.u.row(j));
      const Model model = estimator.model(previous);
      ASSERT_GT((model.basis().transpose() * previous.basis()).diagonal().minCoeff(), 0) << j;
      for (std::size_t i = 0; i < 3; ++i) ASSERT_EQ(model.spectrum[i].id, previous.spectrum[i].id);
      previous = model;
    }
    EXPECT_EQ(distance(previous.eigenvalues(), fit(run).eigenvalues()), 0);
    EXPECT_LT(difference(previous.predict(run.u), fit(run).predict(run.u)), 1e-12);
  }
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

}  // namespace
}  // namespace dmdc::test
