#include <limits>

#include "core/ingest/footprint.hpp"
#include "core/ingest/state.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

TEST(Basic, NoPairSpansABreak) {
  for (const Index channels : {3, 150}) {
    for (const std::string kind : {"restart", "missing x", "missing u", "late", "backwards"}) {
      Plant plant = mapped(plant_s(), channels);
      Estimator estimator(channels, 1);
      const auto push_run = [&](double start) {
        const Snapshots run = plant.run(100);
        const Vector t = Vector::LinSpaced(100, start, start + 99);
        estimator.push_rows(run.x, run.u, {t.data(), 100});
      };
      push_run(0);
      const double nan = std::numeric_limits<double>::quiet_NaN();
      if (kind == "restart") estimator.restart();
      if (kind == "missing x") estimator.push(Vector::Constant(channels, nan), Vector::Zero(1));
      if (kind == "missing u") estimator.push(Vector::Zero(channels), Vector::Constant(1, nan));
      plant.z = Vector{{50, -50, 50}};
      const std::map<std::string, double> starts = {{"late", 100.6}, {"backwards", 97.9}};
      push_run(starts.contains(kind) ? starts.at(kind) : 100);

      EXPECT_TRUE(is_exact(estimator.model(), plant)) << kind;
      EXPECT_EQ(estimator.counts().pairs, 198);
      EXPECT_EQ(estimator.counts().gaps, 1);
      EXPECT_EQ(estimator.counts().missing, kind.starts_with("missing") ? 1 : 0);
    }
  }
}

TEST(Basic, LargePlantsKeepNothingOfSizeNSquared) {
  Plant plant = mapped(plant_s(), 50'000);
  plant.sensor_noise = 1e-3;
  const Estimator estimator = fed(plant.run(201));
  const EstimatorState& state = EstimatorAccess::state(estimator);
  EXPECT_LT(memory_needed(50'000, 1, estimator.settings()), 8 * 50'000 * 32 * 7);
  EXPECT_EQ(state.tracking.value().basis.Q().cols(), 32);
  EXPECT_EQ(state.summary.factor(0).R.cols(), 2 + 2 * 32);
  EXPECT_LT(distance(estimator.model().eigenvalues(), plant.eigenvalues()), 1e-5);
}

double orthogonality_loss(const Estimator& estimator) {
  const Matrix Q = EstimatorAccess::state(estimator).tracking.value().basis.Q().matrix();
  return difference(Q.transpose() * Q, Matrix::Identity(Q.cols(), Q.cols()));
}

TEST(Basic, LargeCountsLeaveAFaintDirectionFoundAndQOrthonormal) {
  Plant plant = mapped(plant_s(), 24);
  plant.C.col(2) *= 1e-9;
  plant.A(1, 2) = 0;
  Estimator estimator(24, 1, {.max_rank = 8});
  for (int part = 0; part < 100; ++part) {
    const Snapshots run = plant.run(10'000);
    estimator.push_rows(run.x, run.u);
  }
  EXPECT_LT(distance(estimator.model().eigenvalues(), plant.eigenvalues()), 1e-6);
  EXPECT_LT(orthogonality_loss(estimator), 1e-12);
}

TEST(Basic, LargeNoisyStreamsKeepQOrthonormal) {
  for (const double noise : {1e-12, 1e-7, 1e-3, 1e-2, 1.0}) {
    Plant plant = mapped(plant_s(), 200);
    plant.sensor_noise = noise;
    EXPECT_LT(orthogonality_loss(fed(plant.run(5'000), {.max_rank = 12})), 1e-12) << noise;
  }
}

}  // namespace
}  // namespace dmdc::test
