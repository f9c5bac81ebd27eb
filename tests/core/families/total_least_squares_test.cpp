#include <cfenv>

#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

TEST(Tls, UndoesTheBiasOfSensorNoise) {
  Plant plant{
      .A = Matrix{{0.9}}, .B = Matrix{{1}}, .C = Matrix{{1}}, .z = Vector{{0}}, .sensor_noise = 1};
  Estimator estimator = fed(plant.run(50'001));
  EXPECT_NEAR(estimator.model().spectral_radius, 0.76, 0.01);
  estimator.configure({.method = Method::tls});
  EXPECT_NEAR(estimator.model().spectral_radius, 0.9, 0.01);
}

TEST(Tls, CutsTheEigenvalueErrorTenfold) {
  double ls = 0;
  double tls = 0;
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    Plant plant = plant_s(seed);
    const Rows clean = plant.run(2000).x;
    plant.sensor_noise = 0.15 * std::sqrt(clean.squaredNorm() / static_cast<double>(clean.size()));
    Estimator estimator = fed(plant.run(20'001));
    ls += distance(estimator.model().eigenvalues(), plant.eigenvalues());
    estimator.configure({.method = Method::tls});
    tls += distance(estimator.model().eigenvalues(), plant.eigenvalues());
  }
  EXPECT_LT(10 * tls, ls);
}

TEST(Tls, WorksWithDelays) {
  Plant plant{.A = rotation(0.95, 0.5),
              .B = Matrix{{0.5}, {1}},
              .C = Matrix{{1, 0}},
              .z = Vector::Zero(2),
              .sensor_noise = 0.5};
  Estimator estimator = fed(plant.run(20'000), {.delays = 2});
  const double ls = distance(estimator.model().eigenvalues().head(2), plant.eigenvalues());
  estimator.configure({.delays = 2, .method = Method::tls});
  EXPECT_LT(10 * distance(estimator.model().eigenvalues().head(2), plant.eigenvalues()), ls);
}

}  // namespace
}  // namespace dmdc::test
