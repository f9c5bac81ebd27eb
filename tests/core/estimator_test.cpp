#include <gmock/gmock.h>

#include <limits>

#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

using testing::IsEmpty;

TEST(Basic, PlantSIsExactWithNoWarning) {
  Plant plant = plant_s();
  const Model model = fit(plant.run(201));
  EXPECT_EQ(model.r, 3);
  EXPECT_EQ(model.pairs, 200);
  EXPECT_TRUE(is_exact(model, plant));
  EXPECT_TRUE(model.stable);
  EXPECT_THAT(warning_codes(model), IsEmpty());
}

TEST(Basic, AnInputInOddUnitsIsStillAnInput) {
  for (const double unit : {1e-6, 1e-20, 1e20}) {
    for (const Rank& p : {Rank(), Rank::full(), Rank(4)}) {
      Plant plant = plant_s();
      Snapshots run = plant.run(201);
      run.u *= unit;
      const Model model = fit(run, {.p = p});
      EXPECT_TRUE(is_exact(model, plant)) << unit;
      EXPECT_LT(difference(model.full().B * unit, plant.B), 1e-9);
      EXPECT_THAT(warning_codes(model), IsEmpty());
    }
  }
}

TEST(Basic, DegenerateDataGiveFiniteModels) {
  for (const Index channels : {3, 200}) {
    const Snapshots run = (channels == 3 ? plant_s() : mapped(plant_s(), channels)).run(100);
    Snapshots stuck = run;
    stuck.x.col(1).setConstant(7);
    Snapshots from_zero = run;
    from_zero.x.row(0).setZero();
    from_zero.u.row(0).setZero();
    const Snapshots same{run.x.row(5).replicate(100, 1), run.u.row(5).replicate(100, 1)};
    const Snapshots zeros{Rows::Zero(100, channels), Rows::Zero(100, 1)};
    for (const Snapshots& data : {stuck, from_zero, same, zeros}) {
      for (const Settings& settings :
           {Settings{}, Settings{.r = 3, .p = 4}, Settings{.r = Rank::full(), .p = Rank::full()},
            Settings{.offset = true, .delays = 2}, Settings{.method = Method::tls}}) {
        const Model model = fit(data, settings);
        EXPECT_TRUE(model.A_tilde.allFinite() && model.B_tilde.allFinite() &&
                    model.modes().allFinite());
        EXPECT_TRUE(model.predict(Rows::Zero(2, 1)).allFinite());
        EXPECT_LT(model.spectral_radius, 1.1);
      }
    }
    EXPECT_EQ(fit(zeros).r, 0);
  }
}

TEST(Basic, KnownBOnManyChannelsGivesASmallModel) {
  for (const Index channels : {20, 300}) {
    Plant plant = mapped(plant_s(), channels);
    const Model model = fit(plant.run(201), {.known_B = plant.C * plant.B});
    EXPECT_EQ(model.A_tilde.rows(), 3);
    EXPECT_TRUE(is_exact(model, plant));
  }
}

TEST(Basic, ASquareBIsNotTransposed) {
  Plant plant{.A = rotation(0.9, 0.4),
              .B = Matrix{{1, 2}, {0, 3}},
              .C = Matrix::Identity(2, 2),
              .z = Vector::Zero(2)};
  EXPECT_LT(difference(fit(plant.run(50)).full().B, plant.B), 1e-9);
}

TEST(Basic, AHugeValueIsRefusedAndChangesNothing) {
  Estimator estimator = fed(plant_s().run(201));
  const Matrix before = estimator.model().A_tilde;
  for (const double huge : {1e200, -std::numeric_limits<double>::infinity()}) {
    EXPECT_TRUE(
        refuses([&] { estimator.push_rows(Rows{{1, 2, 3}, {1, huge, 3}}, Rows::Ones(2, 1)); },
                ErrorCode::out_of_range, "x[1][1]"));
  }
  EXPECT_EQ(estimator.counts().snapshots, 201);
  EXPECT_EQ(difference(estimator.model().A_tilde, before), 0);
}

TEST(Basic, TheLargestAndSmallestUnitsWork) {
  for (const double unit : {1e-90, 1e97}) {
    for (const Index channels : {3, 140}) {
      Plant plant = mapped(plant_s(), channels);
      const Snapshots run = plant.run(700);
      EXPECT_TRUE(is_exact(fit({run.x * unit, run.u * unit}), plant)) << unit;
    }
  }
}

TEST(Basic, APlantAtRestHasAModelFromItsFirstPair) {
  Plant plant = plant_s();
  plant.z.setZero();
  const Snapshots run = plant.run(8);
  for (Index rows = 3; rows <= 8; ++rows) {
    for (const Settings& settings : {Settings{}, Settings{.p = Rank::full()},
                                     Settings{.offset = true}, Settings{.method = Method::tls}}) {
      EXPECT_TRUE(
          fit({run.x.topRows(rows - 1), run.u.topRows(rows - 1)}, settings).A_tilde.allFinite())
          << rows;
    }
  }
}

}  // namespace
}  // namespace dmdc::test
