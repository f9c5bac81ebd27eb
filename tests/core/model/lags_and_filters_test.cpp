// Predictions, the state-space form and the noise agree, for every method and any mix of lags.

#include <gmock/gmock.h>

#include "core/linalg/linalg.hpp"
#include "core/model/extents.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

// The inputs as a logger has them, if each first shows after its own lag. The end is cut off.
Snapshots logged_with_lags(const Snapshots& run, const std::vector<Index>& lags) {
  const Index rows = run.x.rows() - 10;
  Snapshots logged{run.x.middleRows(1, rows).array() + 5, Rows(rows, run.u.cols())};
  Index i = 0;
  for (const Index lag : lags) {
    logged.u.col(i) = run.u.col(i).segment(lag, rows).array() + 2;
    ++i;
  }
  return logged;
}

TEST(InputLags, GiveExactPredictionsWithEveryMethod) {
  for (const Method method : {Method::ls, Method::tls, Method::subspace, Method::automatic}) {
    for (const std::vector<Index>& lags : {std::vector<Index>{1, 4}, {3, 0}, {0, 0}}) {
      SCOPED_TRACE(testing::PrintToString(lags) + testing::PrintToString(method));
      Plant plant = random_plant(3, 2, 3, 1);
      const Snapshots run = logged_with_lags(plant.run(230), lags);
      const Index delays = method == Method::subspace ? 3 : 1;
      const Model model =
          fit({run.x.topRows(200), run.u.topRows(200)},
              {.offset = true, .delays = delays, .method = method, .input_lags = lags});
      EXPECT_TRUE(is_exact(model, plant));
      EXPECT_EQ(model.input_lag, lags);
      EXPECT_EQ(model.verdict, Verdict::sound) << all_messages(model);

      const Index first = lags[1] == 0 ? 200 : 199;
      const Rows u = run.u.middleRows(first, 15);
      const Rows later = run.x.middleRows(200, 15);
      EXPECT_LT(difference(model.predict(u), later), 1e-7);
      EXPECT_LT(difference(model.predict(u, model.latest()), later), 1e-7);
      const Index length = model.history_length();
      const History shortest{run.x.middleRows(200 - length, length),
                             run.u.middleRows(200 - length, first - 200 + length)};
      EXPECT_LT(difference(model.predict(u, shortest), later), 1e-7);

      const StateSpace system = model.state_space();
      Vector z = latest_state(model);
      for (Index j = first; j < first + 15; ++j) {
        const Vector input = run.u.row(j);
        EXPECT_LT(difference(system.C * z + system.D * input + system.output_offset,
                             run.x.row(j).transpose()),
                  1e-7);
        z = Vector(system.A * z) + system.B * input + system.state_offset;
      }
    }
  }
}

TEST(InputLags, MustMatchTheInputsAndCannotChangeLive) {
  EXPECT_TRUE(refuses([] { Estimator(1, 2, {.input_lags = {1}}); }, ErrorCode::shape_mismatch,
                      "input_lag"));
  Estimator estimator = fed(plant_s().run(10), {.input_lag = 2});
  estimator.configure({.input_lags = {2}});
  EXPECT_TRUE(
      refuses([&] { estimator.configure({.input_lags = {3}}); }, ErrorCode::conflict, "input_lag"));
}

TEST(Noise, GivesAFilterWhoseErrorsHaveItsCovariance) {
  for (const Method method : {Method::ls, Method::subspace, Method::automatic}) {
    for (const Index lag : {0, 1, 3}) {
      Plant plant = plant_s();
      plant.process_noise = 0.2;
      plant.sensor_noise = 0.3;
      Snapshots run = logged_with_lags(plant.run(1210), {lag});
      run.x.col(1) *= 1000;
      const Model model = fit(run, {.offset = true,
                                    .scale = {.automatic = true},
                                    .delays = 5,
                                    .method = method,
                                    .input_lags = {lag}});
      const StateSpace system = model.state_space();
      const Noise noise = model.noise();
      Vector z = Vector::Zero(system.A.rows());
      Matrix errors(3, 1200);
      for (Index j = 0; j < 1200; ++j) {
        const Vector u = run.u.row(j);
        errors.col(j) =
            run.x.row(j).transpose() - system.C * z - system.D * u - system.output_offset;
        z = Vector(system.A * z) + system.B * u + system.state_offset + noise.K * errors.col(j);
      }
      const Vector ratios = (errors.rightCols(1100).rowwise().squaredNorm() / 1100)
                                .cwiseQuotient(noise.covariance.diagonal());
      EXPECT_LT(difference(ratios, Vector::Ones(3)), 0.06) << lag << testing::PrintToString(method);
    }
  }
}

TEST(OwnState, PredictsFromAFilteredStateAndHasAFullModelOnlyIfASnapshotFixesIt) {
  Plant plant = plant_s();
  const Snapshots clean = plant.run(1010);
  const Rows x = clean.x + 0.5 * plant.random.normal(1010, 3);
  const Model model = fit({x.topRows(1000), clean.u.topRows(1000)}, {.method = Method::automatic});
  EXPECT_LT(difference(model.predict(clean.u.middleRows(999, 10)), clean.x.bottomRows(10)), 0.2);
  EXPECT_LT(difference(model.full().A, plant.A), 0.06);
  const Eigen::MatrixXcd modes = model.modes();
  EXPECT_LT(sine(modes.col(0), eigensystem(plant.A).right.col(0)), 0.03);

  const Model one_sensor = fit({x.leftCols(1), clean.u}, {.method = Method::automatic});
  EXPECT_TRUE(refuses([&] { one_sensor.full(); }, ErrorCode::bad_request, "state_space"));
}

}  // namespace
}  // namespace dmdc::test
