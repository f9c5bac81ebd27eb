// Faults that tools of this kind are known for, each with its right result.

#include <gmock/gmock.h>

#include <limits>

#include "core/ingest/footprint.hpp"
#include "core/ingest/state.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

using testing::Contains;
using testing::ElementsAre;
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

TEST(Basic, AnIdleInputIsNamedAndDoesNoHarm) {
  Plant plant = plant_s();
  const Model model = fit(plant.run(Rows::Zero(201, 1)));
  EXPECT_TRUE(is_exact(model, plant));
  EXPECT_THAT(warning_codes(model), ElementsAre("input_not_excited"));
  EXPECT_EQ(model.B_tilde.norm(), 0);
}

TEST(Basic, PureFeedbackIsNotIdentifiable) {
  const Model model = fit(example_1().run(5));
  EXPECT_THAT(warning_codes(model), Contains("not_identifiable"));
  EXPECT_NEAR(model.spectral_radius, 0.25, 1e-9);
  EXPECT_TRUE(std::isnan(model.spectrum[0].std_error));
}

TEST(Basic, OneSteadySineIsNotIdentifiable) {
  const Rows u = (0.3 * Vector::LinSpaced(701, 0, 700)).array().sin();
  for (const double noise : {0.0, 0.01}) {
    Plant plant = plant_s();
    plant.sensor_noise = noise;
    plant.run(u.topRows(500));
    EXPECT_THAT(warning_codes(fit(plant.run(u.bottomRows(201)))), Contains("not_identifiable"))
        << noise;
  }
}

TEST(Basic, InputsThatMoveTogetherAreNotIdentifiable) {
  Plant plant = plant_s();
  Snapshots run = plant.run(201);
  run.u = run.u.replicate(1, 2).eval();
  const Model model = fit(run);
  EXPECT_TRUE(is_exact(model, plant));
  EXPECT_THAT(warning_codes(model), ElementsAre("not_identifiable"));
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

TEST(Basic, EnergyCountsSquaredSingularValues) {
  const Snapshots run{Rows{{0, 0, 0}, {10, 0, 0}, {0, 1, 0}, {0, 0, 1}}, Rows::Ones(4, 1)};
  EXPECT_EQ(fit(run, {.r = Rank::energy(0.95)}).r, 1);
  EXPECT_EQ(fit(run, {.r = Rank::energy(0.99)}).r, 2);
  EXPECT_EQ(fit(run, {.r = Rank::energy(1)}).r, 3);
}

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

TEST(Basic, OnePairIsAModelWithAWarning) {
  Estimator estimator(2, 1);
  estimator.push(Vector{{4, 7}}, Vector{{-4}});
  EXPECT_TRUE(refuses([&] { estimator.model(); }, ErrorCode::not_ready, "needs 2 in a row"));
  estimator.push(Vector{{2, 0.7}}, Vector{{-2}});
  EXPECT_THAT(warning_codes(estimator.model()), ElementsAre("few_pairs"));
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

TEST(Rank, ThatTheDataDoNotHoldIsLowered) {
  Plant plant = mapped(plant_s(), 20);
  const Model model = fit(plant.run(201), {.r = 8, .p = 12});
  EXPECT_TRUE(is_exact(model, plant));
  EXPECT_EQ(model.p, 4);
  EXPECT_THAT(warning_codes(model), ElementsAre("rank_reduced"));
}

TEST(Rank, AutomaticIsTheTrueOne) {
  Random random(12);
  for (const Index channels : {2, 3, 4, 8, 30, 100, 200}) {
    for (const double noise : {0.0, 1e-4, 0.05}) {
      const Index order =
          random.integer(std::min<Index>(channels, 2), std::min<Index>(channels, 9));
      Plant plant = random_plant(order, 2, channels, static_cast<std::uint64_t>(channels));
      plant.sensor_noise = noise;
      const Model model = fit(plant.run(600));
      EXPECT_EQ(model.r, order) << channels << " channels, noise " << noise;
      EXPECT_THAT(warning_codes(model), IsEmpty()) << channels << " channels, noise " << noise;
    }
  }
}

TEST(Rank, LimitIsReportedWhenStructureFallsOutside) {
  for (const Index channels : {12, 200}) {
    for (const double noise : {0.0, 0.02}) {
      Plant plant = random_plant(10, 2, channels, 6);
      plant.sensor_noise = noise;
      EXPECT_THAT(warning_codes(fit(plant.run(500), {.max_rank = 6})), Contains("rank_limit"))
          << channels << ' ' << noise;
    }
  }
}

TEST(Settings, MistakesAreNamed) {
  const auto made_with = [](const Settings& settings, Index states = 3) {
    return [=] { const Estimator estimator(states, 1, settings); };
  };
  EXPECT_TRUE(refuses(made_with({.dt = -1}), ErrorCode::out_of_range, "dt is -1"));
  EXPECT_TRUE(refuses(made_with({.r = 0}), ErrorCode::out_of_range, "r is 0"));
  EXPECT_TRUE(refuses(made_with({.p = Rank::energy(2)}), ErrorCode::out_of_range, "p.energy is 2"));
  EXPECT_TRUE(refuses(made_with({.known_B = Matrix::Ones(1, 3)}), ErrorCode::shape_mismatch,
                      "known_B is 1 x 3"));
  EXPECT_TRUE(
      refuses(made_with({.forgetting = 0.9, .window = 5}), ErrorCode::bad_request, "keep one"));
  EXPECT_TRUE(
      refuses(made_with({.window = 50}, 200), ErrorCode::bad_request, "set max_rank to 200"));
  EXPECT_TRUE(refuses(made_with({.scale = {.automatic = true}}, 200), ErrorCode::bad_request,
                      "scale.states"));
  EXPECT_TRUE(refuses([] { Estimator(3, 1).push(Vector::Ones(3)); }, ErrorCode::shape_mismatch,
                      "u has 0 values"));
}

}  // namespace
}  // namespace dmdc::test
