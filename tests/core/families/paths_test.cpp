// The family of paths: its kernels, and the model that it becomes.

#include <gmock/gmock.h>

#include <numbers>

#include "core/families/paths/likelihood/disturbance.hpp"
#include "core/families/paths/likelihood/transfer.hpp"
#include "core/families/paths/search/correlation.hpp"
#include "core/linalg/linalg.hpp"
#include "core/model/process.hpp"
#include "core/support/real.hpp"
#include "tests/support/field_plants.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

namespace bj = box_jenkins;

Vector path_response(const bj::Transfer& path, const Vector& u) {
  Vector y(u.size());
  forced_states(path.sampled(), u.data(), 1, {.data = y.data(), .rows = y.size(), .stride = 1});
  return y;
}

Vector lag_response(const Vector& u, double gain, double lag, double dead) {
  return gain * path_response(bj::Transfer::of(dead, {.lags = {lag}}), u);
}

// A 95 % interval misses one time in twenty. At twice its width, it all but never does.
bool nearly_holds(const Interval& interval, double truth) {
  return std::abs(truth - (interval.low + interval.high) / 2) <= interval.high - interval.low;
}

TEST(Paths, AreSampledExactlyWhateverTheirDeadTime) {
  constexpr double dead = 3.37;
  const Vector ones = Vector::Ones(60);
  const Eigen::ArrayXd t = (Eigen::ArrayXd::LinSpaced(60, 0, 59) - dead).max(0);
  const auto miss_of = [&](const bj::Poles& poles, const Eigen::ArrayXd& exact) {
    return difference(path_response(bj::Transfer::of(dead, poles), ones), exact.matrix());
  };
  EXPECT_LT(miss_of({.lags = {7}}, 1 - (-t / 7).exp()), 1e-10);
  EXPECT_LT(miss_of({.lags = {9, 0.2}}, 1 - (9 * (-t / 9).exp() - 0.2 * (-t / 0.2).exp()) / 8.8),
            1e-10);
  EXPECT_LT(miss_of({.lags = {4}, .integrates = true}, t - 4 * (1 - (-t / 4).exp())), 1e-10);
  const Eigen::ArrayXd angle = 0.8 * t / 2;
  EXPECT_LT(miss_of({.resonances = {{2, 0.6}}},
                    1 - (-0.3 * t).exp() * (angle.cos() + 0.75 * angle.sin())),
            1e-10);
}

TEST(Paths, WhitenTheDisturbanceThatTheyDescribe) {
  constexpr Index rows = 20000;
  const bj::NoiseFilter filter{.a = 0.9, .q1 = 0.5, .c = 0.8, .kappa = 0.1, .q2 = 0.2};
  const Matrix noise = Random(1).normal(rows, 3);
  Rows series = Rows::Zero(rows, bj::lanes);
  double w = 0;
  double v = 0;
  double p = 0;
  for (Index j = 0; j < rows; ++j) {
    w = filter.a * w + std::sqrt(filter.q1) * noise(j, 0);
    v = filter.c * v - filter.kappa * p + std::sqrt(filter.q2) * noise(j, 1);
    p += v;
    series(j, 0) = w + p + noise(j, 2);
  }
  const std::vector<double> weights(rows, 1);
  std::vector<bj::Four> gains(rows);
  bj::kalman_gains(filter, {.weights = weights, .restarts = {}}, gains);
  const bj::Strip strip{.data = series.data(), .rows = rows, .stride = bj::lanes};
  bj::whiten(filter, gains, bj::lanes, strip, strip);
  const Matrix likeness = bj::correlations(series.col(0), series.col(0)) / rows;
  EXPECT_NEAR(likeness(0), 1, 0.04);
  EXPECT_LT(likeness.middleRows(1, 20).cwiseAbs().maxCoeff(), 0.03);
}

TEST(Paths, CorrelateAtEveryDelayAtOnce) {
  const Matrix series = Random(2).normal(37, 3);
  const Matrix found = bj::correlations(series.col(0), series.rightCols(2));
  for (const Index delay : {0, 1, 17, 36}) {
    const Matrix sums =
        series.col(0).head(37 - delay).transpose() * series.bottomRightCorner(37 - delay, 2);
    EXPECT_LT(difference(found.row(delay), sums), 1e-12);
  }
}

TEST(Paths, HaveANearestProcessThatIsExactForOneLag) {
  const Process process = nearest_process(lag_response(Vector::Ones(128), -2, 17, 11.4), false);
  EXPECT_NEAR(process.gain, -2, 1e-3);
  EXPECT_NEAR(process.time_constant, 17, 0.02);
  EXPECT_NEAR(process.dead_time, 11.4, 0.02);
  EXPECT_LT(process.error, 1e-3);
}

// Each path has its own dead time, the second input does not reach the second state, and the first
// state drifts.
Snapshots crossed_paths(std::uint64_t seed) {
  constexpr Index rows = 900;
  Random random(seed);
  const Rows u = beside(held_levels(random, rows, 15), held_levels(random, rows, 20));
  Rows x = 0.02 * random.normal(rows, 2);
  x.col(0) += lag_response(u.col(0), 2, 8, 2.5) + lag_response(u.col(1), -1, 5, 130) +
              simulated(Matrix{{1}}, 0.01 * random.normal(rows, 1));
  x.col(1) += lag_response(u.col(0), 3, 12, 20.25);
  return {x.array() + 40, u.array() + 10};
}

TEST(Paths, EachHaveTheirOwnGainAndDeadTime) {
  const Model model = fit(crossed_paths(3), {.dt = 2, .method = Method::automatic});
  EXPECT_EQ(model.verdict, Verdict::sound) << all_messages(model);
  EXPECT_TRUE(model.stable);
  EXPECT_EQ(model.spectrum[0].source, Source::disturbance);
  const std::vector<Path> paths = model.paths();
  ASSERT_EQ(paths.size(), 4);
  const auto gains = std::to_array<double>({2, -1, 3, 0});
  const auto dead_times = std::to_array<double>({5, 260, 40.5});
  for (std::size_t i = 0; i < paths.size(); ++i) {
    const Path& path = paths[i];
    EXPECT_TRUE(nearly_holds(path.gain_interval, gains.at(i))) << i;
    EXPECT_LT(path.gain_interval.high - path.gain_interval.low, 0.5) << i;
    if (i == 3) continue;
    EXPECT_TRUE(nearly_holds(path.dead_time_interval, dead_times.at(i)))
        << path.dead_time_interval.low << " to " << path.dead_time_interval.high;
    EXPECT_NEAR(path.dead_time, dead_times.at(i), 1) << i;
  }
}

TEST(Paths, GiveOneAnswerInEveryForm) {
  const Model model = fit(crossed_paths(4), {.method = Method::automatic});
  constexpr Index steps = 400;
  const std::vector<Rows> responses = model.step_response(steps);
  const StateSpace system = model.state_space();
  const Rows held = model.held_input(steps);
  const Bode bode = model.bode(Vector{{0, 0.03}});
  for (Index input = 0; input < 2; ++input) {
    const Rows& response = responses[static_cast<std::size_t>(input)];
    const Rows raised = held.rowwise() + Eigen::RowVector2d::Unit(input);
    const Rows by_prediction = model.predict(raised) - model.predict(held);
    EXPECT_LT(difference(by_prediction.topRows(steps - 1), response.bottomRows(steps - 1)), 1e-9);
    const Rows states = simulated(system.A, system.B.col(input).transpose().replicate(steps, 1));
    EXPECT_LT(difference(states * system.C.transpose(), response), 1e-9);
    EXPECT_LT(difference(model.gain().col(input), response.bottomRows(1).transpose()), 1e-6);
    Eigen::Vector2cd transform = Eigen::Vector2cd::Zero();
    for (Index j = 1; j < steps; ++j) {
      transform += (response.row(j) - response.row(j - 1)).transpose() *
                   std::polar(1.0, -2 * std::numbers::pi * 0.03 * real(j));
    }
    EXPECT_LT(difference(bode.magnitude[0].col(input), model.gain().col(input).cwiseAbs()), 1e-6);
    EXPECT_LT(difference(bode.magnitude[1].col(input), transform.cwiseAbs()), 1e-6);
    EXPECT_NEAR(bode.phase[1](0, input), std::arg(transform(0)) * 180 / std::numbers::pi, 1e-3);
  }
}

TEST(Paths, SayWhichExperimentWouldTellInputsThatMoveTogether) {
  Random random(5);
  const Rows first = held_levels(random, 600, 30);
  const Rows u = beside(first, first + 0.05 * held_levels(random, 600, 25));
  const Rows x = lag_response(u.col(0), 1, 10, 0) + lag_response(u.col(1), 1, 10, 0) +
                 0.1 * random.normal(600, 1);
  const Model model = fit({x, u}, {.dt = 60, .method = Method::automatic});
  EXPECT_THAT(all_messages(model),
              testing::ContainsRegex("together.*step input . by .* hold each for .* (min|h)"));
}

TEST(Paths, AreNotExchangedBetweenInputsThatMoveTogether) {
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    Random random(seed);
    const Rows first = lag_response(random.normal(800, 1), 8, 30, 0);
    const Rows u = beside(first, first + lag_response(random.normal(800, 1), 1, 15, 0));
    const Rows x = lag_response(u.col(0), 1, 25, 30) + lag_response(u.col(1), 3, 12, 3) +
                   0.02 * random.normal(800, 1);
    const std::vector<Path> paths = fit({x, u}, {.method = Method::automatic}).paths();
    EXPECT_NEAR(paths[0].dead_time, 30, 3) << seed;
    EXPECT_NEAR(paths[1].gain, 3, 0.2) << seed;
  }
}

TEST(Paths, MayBothIntegrateThroughALongRecordWithGaps) {
  constexpr Index rows = 3000;
  Random random(6);
  const Rows u = beside(held_levels(random, rows, 15), held_levels(random, rows, 20));
  const auto ramp = [&](Index input, double lag, double dead) {
    return path_response(bj::Transfer::of(dead, {.lags = {lag}, .integrates = true}), u.col(input));
  };
  Rows x = 0.1 * ramp(0, 2, 1.5) - 0.2 * ramp(1, 4, 7.5) + 0.01 * random.normal(rows, 1);
  for (Index j = 7; j < rows; j += 19) x(j) = NAN;
  const Model model =
      fit({x.bottomRows(rows - 50), u.bottomRows(rows - 50)}, {.method = Method::automatic});
  EXPECT_EQ(model.verdict, Verdict::sound) << all_messages(model);
  EXPECT_NEAR(model.paths()[1].slope, -0.2, 0.002);
}

class EveryMethod : public testing::TestWithParam<Method> {};

// Each has the noise that it suits.
TEST_P(EveryMethod, HasIntervalsThatHoldTheTruthAsOftenAsTheySay) {
  const Method method = GetParam();
  Eigen::Array3d held = Eigen::Array3d::Zero();
  double sound = 0;
  for (std::uint64_t seed = 1; seed <= seeds(60); ++seed) {
    Plant plant{.A = Matrix{{0.8}},
                .B = Matrix{{0.4}},
                .C = Matrix{{1}},
                .z = Vector::Zero(1),
                .random = Random(seed)};
    (method == Method::ls ? plant.process_noise : plant.sensor_noise) = 0.05;
    const Model model =
        fit(plant.run(500), {.delays = method == Method::subspace ? 20 : 1, .method = method});
    if (model.verdict != Verdict::sound) continue;
    const auto holds = [](const Interval& interval, double truth) {
      return interval.low <= truth && truth <= interval.high &&
                     interval.high - interval.low < std::abs(truth)
                 ? 1.0
                 : 0;
    };
    const StepBand band = model.step_band(4);
    held += Eigen::Array3d{holds(model.paths()[0].gain_interval, 2),
                           holds(model.spectrum[0].growth_rate_interval, std::log(0.8)),
                           holds({band.lower[0](3), band.upper[0](3)}, 2 * (1 - std::pow(0.8, 3)))};
    ++sound;
  }
  EXPECT_GT(sound, 0.8 * static_cast<double>(seeds(60)));
  EXPECT_GT(held.minCoeff() / sound, 0.83) << held / sound;
}

INSTANTIATE_TEST_SUITE_P(Intervals, EveryMethod,
                         testing::Values(Method::ls, Method::tls, Method::subspace),
                         [](const auto& each) { return std::string(to_string(each.param)); });

TEST(Intervals, AreUnboundedWhereTheFitIsBiased) {
  const Model model = fit(field_record("sensor_noise", 1).run);
  ASSERT_TRUE(model.has_warning("residuals_correlated"));
  EXPECT_EQ(model.paths()[0].gain_interval.high, Interval().high);
  EXPECT_EQ(model.step_band(3).lower[0](2, 0), Interval().low);
}

}  // namespace
}  // namespace dmdc::test
