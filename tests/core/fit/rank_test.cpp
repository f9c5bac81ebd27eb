#include <gmock/gmock.h>

#include <limits>

#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

using testing::IsEmpty;

TEST(Basic, EnergyCountsSquaredSingularValues) {
  const Snapshots run{Rows{{0, 0, 0}, {10, 0, 0}, {0, 1, 0}, {0, 0, 1}}, Rows::Ones(4, 1)};
  EXPECT_EQ(fit(run, {.r = Rank::energy(0.95)}).r, 1);
  EXPECT_EQ(fit(run, {.r = Rank::energy(0.99)}).r, 2);
  EXPECT_EQ(fit(run, {.r = Rank::energy(1)}).r, 3);
}

TEST(Rank, AutomaticIsTheTrueOne) {
  Random random(12);
  for (const Index channels : {2, 3, 4, 8, 30, 100, 200}) {
    for (const double noise : {0.0, 1e-4, 0.05}) {
      const Index order =
          random.integer(std::min<Index>(channels, 2), std::min<Index>(channels, 9));
      Plant plant = random_plant(order, 2, channels, static_cast<std::uint64_t>(channels));
      plant.sensor_noise = noise;
      const Model model = fit(plant.run(600), {.record = 0});
      EXPECT_EQ(model.r, order) << channels << " channels, noise " << noise;
      EXPECT_THAT(warning_codes(model), IsEmpty()) << channels << " channels, noise " << noise;
    }
  }
}

}  // namespace
}  // namespace dmdc::test
