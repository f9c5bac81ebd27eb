// Gains, step responses, Bode plots and the continuous model, against the plants behind the data.

#include <gmock/gmock.h>

#include <numbers>

#include "core/linalg/linalg.hpp"
#include "core/model/continuous.hpp"
#include "core/model/transfer_text.hpp"
#include "core/support/real.hpp"
#include "tests/support/field_plants.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

using testing::ElementsAre;

constexpr double answers_dt = 2;

// x′ = A x + B u, where input i first shows after `lags[i]` rows. The data lie far from zero.
struct LaggedPlant {
  Rows response_to(const Rows& u) const {
    Rows x = Rows::Zero(u.rows(), A.rows());
    for (Index j = 0; j < u.rows(); ++j) {
      Vector next = j == 0 ? Vector(Vector::Zero(A.rows())) : Vector(A * x.row(j - 1).transpose());
      for (Index i = 0; const Index lag : lags) {
        if (j >= lag) next += B.col(i) * u(j - lag, i);
        ++i;
      }
      x.row(j) = next;
    }
    return x;
  }

  Model fitted(Settings settings) const {
    Random random(3);
    const Rows u = random.normal(400, B.cols());
    settings.dt = settings.dt.value_or(answers_dt);
    settings.offset = true;
    return fit({response_to(u).bottomRows(380).array() + 50, u.bottomRows(380).array() + 3},
               settings);
  }

  Matrix A, B;
  std::vector<Index> lags;
};

LaggedPlant coupled_plant(std::vector<Index> lags) {
  return {.A = Matrix{{0.9, 0.2, 0}, {-0.2, 0.9, 0.1}, {0, 0, 0.6}},
          .B = Matrix{{1, 0}, {0, 0.5}, {0.3, -2}},
          .lags = std::move(lags)};
}

// K / (tau s + 1), with a dead time of lag − 1 steps.
LaggedPlant first_order(double K, double tau, Index lag, double dt = answers_dt) {
  const double a = std::exp(-dt / tau);
  return {.A = Matrix{{a}}, .B = Matrix{{K * (1 - a)}}, .lags = {lag}};
}

void for_each_method_and_lag(const std::function<void(const LaggedPlant&, const Model&)>& check) {
  for (const Method method : {Method::ls, Method::tls, Method::subspace, Method::automatic}) {
    for (const std::vector<Index>& lags : {std::vector<Index>{1, 1}, {1, 4}, {3, 0}}) {
      SCOPED_TRACE(testing::PrintToString(lags) + testing::PrintToString(method));
      const LaggedPlant plant = coupled_plant(lags);
      Settings settings{
          .delays = method == Method::subspace ? 3 : 1, .method = method, .input_lags = lags};
      if (method == Method::ls) settings.scale.states = Vector{{10, 0.1, 3}};
      check(plant, plant.fitted(settings));
    }
  }
}

// The response of a continuous model at time t to a step of input i at time 0.
Vector continuous_step(const Continuous& system, Index i, double t) {
  t -= system.input_delay(i);
  if (t < 0) return Vector::Zero(system.C.rows());
  const Eigensystem eigen = eigensystem(system.A);
  const Eigen::VectorXcd rise = ((eigen.values * t).array().exp() - 1) / eigen.values.array();
  const Eigen::VectorXcd z = eigen.right * rise.asDiagonal() * eigen.left * system.B.col(i);
  return system.C * z.real() + system.D.col(i);
}

TEST(Answers, TheGainAndTheStepResponseAreThePlantsWithEveryMethod) {
  for_each_method_and_lag([](const LaggedPlant& plant, const Model& model) {
    EXPECT_LT(difference(model.gain(), solve_real(Matrix::Identity(3, 3) - plant.A, plant.B)),
              1e-6);
    const std::vector<Rows> responses = model.step_response(30);
    const std::vector<Rows> thinned = model.step_response(10, {2, 0}, 3);
    for (Index i = 0; i < 2; ++i) {
      const Rows expected = plant.response_to(Vector::Unit(2, i).transpose().replicate(30, 1));
      const auto input = static_cast<std::size_t>(i);
      EXPECT_LT(difference(responses.at(input), expected), 1e-6);
      EXPECT_LT(difference(thinned.at(input), expected(Eigen::seqN(0, 10, 3), std::vector{2, 0})),
                1e-6);
      const Rows settled = model.step_response(model.settling_steps()).at(input).bottomRows(1);
      EXPECT_LT(difference(settled.transpose(), model.gain().col(i)), 0.02 * model.gain().norm());
    }
  });
}

TEST(Answers, TheBodePlotHasTheDeadTimeInItsPhase) {
  for_each_method_and_lag([](const LaggedPlant& plant, const Model& model) {
    const Bode bode = model.bode(Vector{{0.04}});
    const std::complex<double> z = std::polar(1.0, 2 * std::numbers::pi * 0.04 * answers_dt);
    ComplexMatrix shifted = -plant.A.cast<std::complex<double>>();
    shifted.diagonal().array() += z;
    const ComplexMatrix plain = solve(shifted, plant.B.cast<std::complex<double>>());
    for (Index i = 0; const Index lag : plant.lags) {
      for (Index state = 0; state < 3; ++state) {
        const std::complex<double> found = std::polar(
            bode.magnitude[0](state, i), bode.phase[0](state, i) * std::numbers::pi / 180);
        EXPECT_LT(std::abs(found - plain(state, i) * std::pow(z, real(1 - lag))), 1e-6);
      }
      ++i;
    }
  });
}

TEST(Answers, TheContinuousModelPassesThroughEverySampleOfAStep) {
  for_each_method_and_lag([](const LaggedPlant& plant, const Model& model) {
    const Continuous system = model.continuous();
    for (Index i = 0; const Index lag : plant.lags) {
      EXPECT_DOUBLE_EQ(system.input_delay(i), answers_dt * real(std::max<Index>(lag - 1, 0)));
      const Rows expected = plant.response_to(Vector::Unit(2, i).transpose().replicate(12, 1));
      for (Index j = 0; j < 12; ++j)
        EXPECT_LT(difference(continuous_step(system, i, answers_dt * real(j)),
                             expected.row(j).transpose()),
                  1e-6);
      ++i;
    }
  });
}

TEST(Answers, ADeadTimeWithinTheDelaysBecomesADelay) {
  const Model model = first_order(0.6, 120, 3).fitted({.delays = 3});
  EXPECT_EQ(dead_times(model)(0), 2 * answers_dt);
  const Continuous system = model.continuous();
  EXPECT_LT(difference(system.A, Matrix{{-1.0 / 120}}), 1e-8);
  EXPECT_LT(difference(system.input_delay, Vector{{2 * answers_dt}}), 1e-12);
}

TEST(Answers, ANegativePoleHasNoContinuousModel) {
  const Model model = fit(plant_s().run(100));
  EXPECT_TRUE(refuses([&] { model.continuous(); }, ErrorCode::bad_request, "eigenvalue -0.5"));
}

TEST(Answers, OnlyAStateThatSettlesHasAGain) {
  const LaggedPlant tank{.A = Matrix{{1, 0.1}, {0, 0.8}}, .B = Matrix{{0}, {1}}, .lags = {1}};
  const Matrix gain = tank.fitted({}).gain();
  EXPECT_TRUE(std::isnan(gain(0, 0)));
  EXPECT_NEAR(gain(1, 0), 5, 1e-7);
  const LaggedPlant growing{.A = Matrix{{1.01}}, .B = Matrix{{1}}, .lags = {1}};
  EXPECT_TRUE(growing.fitted({}).gain().hasNaN());
}

TEST(Answers, AreRefusedWithoutInputsOrForAStateThatIsNotThere) {
  const Snapshots run = plant_s().run(50);
  EXPECT_TRUE(refuses([&] { fit({run.x, Rows(50, 0)}).step_response(5); }, ErrorCode::bad_request,
                      "inputs"));
  EXPECT_TRUE(refuses([&] { fit(run).step_response(5, {3}); }, ErrorCode::out_of_range, "states"));
}

std::string formula_of(const Model& model) {
  return transfer_text(model).value().formulas.at(0).at(0);
}

TEST(TransferText, IsInTheFormOfAProcessEngineer) {
  EXPECT_EQ(formula_of(first_order(0.6, 120, 31).fitted({.input_lag = 31})),
            "0.6 exp(-60 s) / (120 s + 1)");
  const Model slow = first_order(-2, 5400, 1, 600).fitted({.dt = 600});
  EXPECT_EQ(formula_of(slow), "-2 / (90 s + 1)");
  EXPECT_EQ(transfer_text(slow).value().unit.symbol, "min");
  EXPECT_EQ(formula_of(LaggedPlant{.A = Matrix{{1}}, .B = Matrix{{0.5}}, .lags = {1}}.fitted({})),
            "0.25 / s");

  // Two lags in a row, of 10 s and of 40 s, under a held input.
  const double a = std::exp(-answers_dt / 10);
  const double b = std::exp(-answers_dt / 40);
  const double across = (b - a) / 3;
  const LaggedPlant series{.A = Matrix{{b, across}, {0, a}},
                           .B = Matrix{{3 * (1 - b - across)}, {3 * (1 - a)}},
                           .lags = {1}};
  EXPECT_EQ(formula_of(series.fitted({})), "3 / ((40 s + 1) (10 s + 1))");
  EXPECT_FALSE(transfer_text(coupled_plant({1, 1}).fitted({})));
}

TEST(TransferText, TakesAFractionOfAStepAsDeadTime) {
  // 2 exp(-3.25 s) / (10 s + 1), sampled every second.
  const double a = std::exp(-0.1);
  const double early = 2 * (1 - std::exp(-0.075));
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    Random random(seed);
    const Rows u = held_levels(random, 1500, 7);
    const LaggedPlant plant{
        .A = Matrix{{a}}, .B = Matrix{{early, 2 * (1 - a) - early}}, .lags = {4, 5}};
    const Model model = fit({with_noise(random, plant.response_to(u.replicate(1, 2)), 0.002), u},
                            {.method = Method::automatic});
    EXPECT_THAT(formula_of(model),
                testing::MatchesRegex(R"(2 exp\(-3\.2[0-9]* s\) / \(10 s \+ 1\))"));
    EXPECT_NEAR(continuous_step(model.continuous(), 0, 13)(0), 2 * (1 - std::exp(-0.975)), 0.005);
  }
}

TEST(TransferText, HasAnIntegratorOnlyWhereOneActs) {
  const auto formulas = [](const LaggedPlant& plant) {
    return transfer_text(plant.fitted({.dt = 1})).value().formulas;
  };
  const double a = std::exp(-0.25);
  EXPECT_THAT(
      formulas(
          {.A = Matrix{{1, 0}, {0, a}}, .B = Matrix{{0.3, 0}, {0, 5 * (1 - a)}}, .lags = {1, 1}}),
      ElementsAre(ElementsAre("0.3 / s", "0"), ElementsAre("0", "5 / (4 s + 1)")));
  EXPECT_THAT(formulas({.A = Matrix{{1, 1}, {0, 1}}, .B = Matrix{{0.5}, {1}}, .lags = {1}}),
              ElementsAre(ElementsAre("1 / s^2"), ElementsAre("1 / s")));
}

TEST(Answers, AutoFindsADirectEffectOfAHeldInput) {
  for (const Index hold : {3, 15}) {
    Random random(1);
    const Rows u = held_levels(random, 1500, hold);
    // (30 s + 1) / (10 s + 1)
    const Rows x = 3 * u + first_order(-2, 10, 1, 1).response_to(u);
    const Model model = fit({with_noise(random, x, 0.01), u}, {.method = Method::automatic});
    EXPECT_THAT(model.input_lag, ElementsAre(0));
    EXPECT_NEAR(model.gain()(0, 0), 1, 0.02);
  }
}

TEST(Recording, PredictsNothingFromAnInputThatIsMissing) {
  Snapshots run = plant_s().run(100);
  run.u.middleRows(60, 5).setConstant(NAN);
  const Estimator estimator = fed(run);
  const Recording recording = estimator.record(estimator.model(), 50);
  EXPECT_TRUE(recording.free_run.middleRows(11, 5).array().isNaN().all());
  EXPECT_LT(difference(recording.free_run.bottomRows(34), run.x.bottomRows(34)), 1e-9);
  EXPECT_TRUE(recording.outliers.empty());
}

TEST(Recording, FollowsAnExactPlantWithEveryMethodAndLag) {
  for (const Method method : {Method::ls, Method::tls, Method::subspace, Method::automatic}) {
    for (const std::vector<Index>& lags : {std::vector<Index>{1, 4}, {3, 0}}) {
      SCOPED_TRACE(testing::PrintToString(lags) + testing::PrintToString(method));
      Random random(1);
      const Rows u = random.normal(300, 2);
      const Rows x = coupled_plant(lags).response_to(u).array() + 7;
      const Estimator estimator = fed({x, u}, {.offset = true,
                                               .delays = method == Method::tls ? 1 : 3,
                                               .method = method,
                                               .input_lags = lags});
      const Recording recording = estimator.record(estimator.model(), 100, {2, 1});
      EXPECT_EQ(recording.first, 201);
      EXPECT_EQ(difference(recording.x, x.bottomRows(100)(Eigen::all, std::vector{2, 1})), 0);
      EXPECT_EQ(difference(recording.u, u.bottomRows(100)), 0);
      EXPECT_LT(difference(recording.one_step, recording.x), 1e-6);
      EXPECT_LT(difference(recording.free_run, recording.x), 1e-6);
      EXPECT_TRUE(recording.breaks.empty() && recording.outliers.empty() && recording.t.empty());
    }
  }
}

TEST(Recording, MarksBreaksAndOutliersAndRunsFreeOfTheReadings) {
  Random random(2);
  const Rows u = held_levels(random, 900, 20);
  const Rows clean = first_order(2, 30, 1).response_to(u);
  Rows x = with_noise(random, clean, 0.05);
  x(700, 0) += 5;
  x(750, 0) = NAN;
  Estimator estimator(1, 1, {.method = Method::automatic});
  estimator.push_rows(x.topRows(800), u.topRows(800));
  estimator.restart();
  estimator.push_rows(x.bottomRows(100), u.bottomRows(100));
  const Recording recording = estimator.record(estimator.model(), 300);
  EXPECT_THAT(recording.breaks, ElementsAre(151, 200));
  EXPECT_THAT(recording.outliers, ElementsAre(std::pair<Index, Index>(100, 0)));
  EXPECT_TRUE(std::isnan(recording.x(150, 0)));
  EXPECT_LT(difference(recording.free_run.topRows(200), clean.middleRows(600, 200)), 0.03);
}

TEST(Recording, OfAWideStreamHasTheChosenStatesInTheUsersUnits) {
  const Snapshots run = mapped(plant_s(), 300).run(150);
  const Estimator estimator = fed(run, {.scale = {.states = Vector::LinSpaced(300, 1, 4)}});
  const Recording recording = estimator.record(estimator.model(), 40, {299});
  EXPECT_TRUE(recording.projected);
  for (const Rows& rows : {recording.x, recording.one_step, recording.free_run})
    EXPECT_LT(difference(rows, run.x.bottomRightCorner(40, 1)), 1e-7);
}

}  // namespace
}  // namespace dmdc::test
