// Records on which a plain fit is wrong, and what the model must say of each.

#include <gmock/gmock.h>

#include "tests/support/field_plants.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;

Warning warning_of(const Model& model, const std::string& code) {
  const auto found = std::ranges::find(model.warnings, code, &Warning::code);
  if (found != model.warnings.end()) return *found;
  ADD_FAILURE() << "no " << code << " among " << testing::PrintToString(warning_codes(model));
  return {};
}

Cure cure_of(const Model& model, const std::string& code) {
  const Warning warning = warning_of(model, code);
  EXPECT_TRUE(warning.cure) << warning.message;
  return warning.cure.value_or(Cure());
}

Snapshots first_order(Random& random, double pole, const Rows& u, double process_noise) {
  return {.x = simulated(Matrix{{pole}}, u + process_noise * random.normal(u.rows(), 1)), .u = u};
}

// Stamps for some runs, each given by its count of steps and their length.
std::vector<double> stamps(std::initializer_list<std::pair<int, double>> runs) {
  std::vector<double> t{0};
  for (const auto& [count, step] : runs) {
    for (int i = 0; i < count; ++i) t.push_back(t.back() + step);
  }
  return t;
}

Estimator stamped(const std::vector<double>& t, const Settings& settings = {}) {
  Random random(1);
  const Snapshots run = first_order(random, 0.9, random.normal(std::ssize(t), 1), 0.1);
  Estimator estimator(1, 1, settings);
  estimator.push_rows(run.x, run.u, t);
  return estimator;
}

class FieldCase : public testing::TestWithParam<std::uint64_t> {
 protected:
  Random random_{GetParam()};
};

INSTANTIATE_TEST_SUITE_P(Seeds, FieldCase, testing::Values(1, 2));
INSTANTIATE_TEST_SUITE_P(LargeSeeds, FieldCase, testing::Range<std::uint64_t>(3, 11));

TEST_P(FieldCase, ALoopUnderPiControlIsNotIdentifiableUntilItIsExcited) {
  for (const auto& [noise, dither] : {std::pair(0.0, 0.0), {0.05, 0.0}, {0.0, 0.2}}) {
    Snapshots run{.x = Rows(5000, 1), .u = Rows(5000, 1)};
    double x = 0;
    double total = 0;
    for (Index j = 0; j < 5000; ++j) {
      const Matrix draws = random_.normal(3, 1);
      run.x(j) = x + noise * draws(0);
      total += run.x(j);
      run.u(j) = -0.5 * run.x(j) - 0.1 * total + dither * draws(1);
      x = 0.9 * x + 0.5 * run.u(j) + 0.1 * draws(2);
    }
    for (const Index delays : {1, 2, 4}) {
      const Model model = fit(run, {.delays = delays});
      EXPECT_EQ(std::ranges::count(warning_codes(model), "not_identifiable"), dither == 0 ? 1 : 0)
          << "noise " << noise << ", delays " << delays;
    }
  }
}

TEST_P(FieldCase, ALoopThatOnlySensorNoiseMovesIsNotIdentifiable) {
  Snapshots run{.x = 0.05 * random_.normal(2000, 1), .u = Rows(2000, 1)};
  double x = 0;
  double total = 0;
  for (Index j = 0; j < 2000; ++j) {
    total += run.x(j) += x;
    run.u(j) = -2 * run.x(j) - 0.2 * total;
    x = 0.905 * x + 0.095 * run.u(j);
  }
  EXPECT_THAT(warning_codes(fit(run, {.offset = true})), Contains("not_identifiable"));
}

TEST_P(FieldCase, OneSineIsNotIdentifiableThroughSensorNoise) {
  Snapshots run = plant_s().run(Rows(Vector::LinSpaced(3000, 0, 900).array().sin()));
  run = {.x = with_noise(random_, run.x.bottomRows(2500), 0.05), .u = run.u.bottomRows(2500)};
  EXPECT_THAT(warning_codes(fit(run)), Contains("not_identifiable"));
}

TEST_P(FieldCase, DelaysCutToALowRankAreDoubtful) {
  const Rows x = simulated(mode(40, 0.02, 1e-3), Rows::Zero(2000, 2), Vector{{1, 0}}).col(0);
  const Snapshots run{.x = x + 0.02 * random_.normal(2000, 1), .u = Rows(2000, 0)};
  EXPECT_EQ(fit(run, {.dt = 1e-3, .r = 2, .delays = 20}).verdict, Verdict::doubtful);
}

TEST_P(FieldCase, ARoundedRoomIsDoubtfulWithDelays) {
  const Snapshots run = field_record("slow_and_rounded", GetParam()).run;
  for (const Index delays : {2, 4}) {
    for (const Method method : {Method::ls, Method::tls}) {
      const Model model = fit(run, {.offset = true, .delays = delays, .method = method});
      EXPECT_EQ(model.verdict, Verdict::doubtful) << delays;
    }
  }
}

TEST_P(FieldCase, OneWildReadingIsNamedAndIsNoDrift) {
  const double pole = std::exp(-900.0 / (20 * 3600));
  Snapshots run = first_order(random_, pole, 0.05 * held_levels(random_, 1344, 24), 0);
  run.x = (run.x + 0.01 * random_.normal(1344, 1)).array() + 20;
  const Index place = random_.integer(100, 1300);
  run.x(place) = 85;
  const Estimator estimator = fed(run, {.dt = 900, .offset = true});
  EXPECT_THAT(warning_of(estimator.model(), "outliers").message,
              AllOf(HasSubstr("reads 85"), HasSubstr("snapshot " + std::to_string(place + 1))));
  EXPECT_EQ(estimator.counts().drift_events, 0);
}

TEST_P(FieldCase, AnOperatingPointIsSuspectedAndCured) {
  Snapshots run{.x = first_order(random_, 0.95, Rows::Zero(300, 1), 1).x.array() + 100,
                .u = Rows(300, 0)};
  const Cure cure = cure_of(fit(run), "offset_suspected");
  EXPECT_THAT(cure.changed, ElementsAre("offset"));
  const Model cured = fit(run, cure.settings);
  EXPECT_EQ(cured.verdict, Verdict::sound);
  EXPECT_NEAR(cured.spectral_radius, 0.95, 4 * cured.spectrum[0].std_error);
}

TEST_P(FieldCase, AnInputThatPCutsIsNamedAndCured) {
  Plant plant = random_plant(4, 1, 4, GetParam());
  Snapshots run = plant.run(1000);
  run.u *= 1e-4;
  const Cure cure = cure_of(fit(run, {.r = 4, .p = 4}), "input_cut");
  EXPECT_TRUE(is_exact(fit(run, cure.settings), plant));
}

TEST_P(FieldCase, EveryCureThatIsOfferedLeavesNoBias) {
  for (const auto* name : {"floor_heating", "sensor_noise", "dead_time", "unstable_in_a_loop"}) {
    const Snapshots run = field_record(name, GetParam()).run;
    for (const Warning& warning : fit(run).warnings) {
      if (!warning.cure) continue;
      const Model cured = fit(run, warning.cure->settings);
      EXPECT_THAT(warning_codes(cured), Not(Contains(warning.code))) << name;
      EXPECT_TRUE(std::isfinite(cured.spectrum[0].std_error)) << name;
    }
  }
}

TEST_P(FieldCase, DeadTimeIsNamedWithItsLag) {
  Snapshots run = first_order(random_, 0.9, random_.normal(2012, 1), 0.05);
  run = {.x = run.x.topRows(2000), .u = run.u.middleRows(11, 2000)};
  const Warning warning = warning_of(fit(run), "residuals_correlated");
  EXPECT_THAT(warning.message, HasSubstr("of 12 snapshots earlier"));
  EXPECT_THAT(fit(run, warning.cure.value_or(Cure()).settings).input_lag, ElementsAre(12));
  // So short a record is too little for auto.
  const Cure cure = cure_of(fit(run, {.record = 250}), "residuals_correlated");
  EXPECT_EQ(cure.settings.input_lag, 12);
  EXPECT_TRUE(cure.needs_reset);
  EXPECT_EQ(fit(run, cure.settings).verdict, Verdict::sound);
}

TEST_P(FieldCase, MissingCellsDoNotHideSensorNoise) {
  Snapshots run = field_record("sensor_noise", GetParam()).run;
  for (Index j = 0; j < run.x.rows(); ++j) {
    if (random_.uniform(0, 1) < 0.4) run.x(j, 0) = std::numeric_limits<double>::quiet_NaN();
  }
  EXPECT_EQ(fit(run).verdict, Verdict::doubtful);
  for (const Warning& warning : fit(run, {.method = Method::tls}).warnings)
    EXPECT_THAT(warning.message, Not(HasSubstr("no sensor noise")));
}

TEST_P(FieldCase, RunsOfOnePairCannotBeChecked) {
  Snapshots run = field_record("sensor_noise", GetParam()).run;
  for (Index j = 0; j < run.x.rows(); j += 3)
    run.x(j, 0) = std::numeric_limits<double>::quiet_NaN();
  for (const Method method : {Method::ls, Method::tls})
    EXPECT_EQ(fit(run, {.method = method}).verdict, Verdict::unchecked);
}

TEST_P(FieldCase, AStuckSensorIsNotSound) {
  const Snapshots run{.x = Rows::Constant(500, 1, 5), .u = random_.normal(500, 1)};
  EXPECT_NE(fit(run, {.offset = true}).verdict, Verdict::sound);
}

TEST_P(FieldCase, StandingWavesAreDoubtful) {
  const Vector time = Vector::LinSpaced(1000, 0, 999);
  const Matrix waves = (time * Matrix{{0.11, 0.29, 0.53}}).array().cos();
  const Snapshots run{.x = waves * random_.orthonormal(50, 3).transpose(), .u = Rows(1000, 0)};
  EXPECT_THAT(warning_codes(fit(run)), Contains("residuals_correlated"));
}

TEST(Steps, OfTwoLengthsAreUneven) {
  const Model model = stamped(stamps({{200, 0.05}, {500, 0.02}})).model();
  EXPECT_THAT(warning_of(model, "uneven_steps").message,
              AllOf(HasSubstr("0.02 s"), HasSubstr("0.05 s")));
  EXPECT_TRUE(std::isnan(model.spectrum[0].std_error));
}

TEST(Steps, ThatDisagreeWithDtHaveItAsTheirCure) {
  Estimator estimator = stamped(stamps({{500, 0.1}}), {.dt = 1});
  const Cure cure = cure_of(estimator.model(), "uneven_steps");
  EXPECT_EQ(cure.settings.dt, 0.1);
  estimator.configure(cure.settings);
  EXPECT_EQ(estimator.model().verdict, Verdict::sound);
}

TEST(Steps, WithALittleJitterOrACoarseClockAreEven) {
  std::vector<double> jittered = stamps({{1000, 0.4}});
  std::vector<double> coarse = jittered;
  Random random(1);
  for (double& t : jittered) t += random.uniform(-0.02, 0.02);
  for (double& t : coarse) t = std::round(t * 4) / 4;
  EXPECT_EQ(stamped(jittered).model().verdict, Verdict::sound);
  EXPECT_EQ(stamped(coarse, {.dt = 0.4}).model().verdict, Verdict::sound);
}

TEST(Stalled, AStreamWhoseStepHasGrownSaysSoUntilItIsCured) {
  const std::vector<double> t = stamps({{30, 1}, {3000, 2}});
  Estimator estimator = stamped(t);
  EXPECT_EQ(estimator.counts().pairs, 30);
  EXPECT_THAT(warning_of(estimator.model(), "stalled").message, HasSubstr("a new run keeps"));
  const Cure cure = cure_of(estimator.model(), "stalled");
  EXPECT_EQ(cure.settings.dt, 2);

  estimator.configure(cure.settings);
  std::vector<double> later = stamps({{99, 2}});
  for (double& stamp : later) stamp += t.back() + 2;
  estimator.push_rows(Random(2).normal(100, 1), Random(3).normal(100, 1), later);
  EXPECT_THAT(warning_codes(estimator.model()), Not(Contains("stalled")));
}

TEST(Stalled, AStreamWithADeadSensorNamesIt) {
  Snapshots run = plant_s().run(400);
  run.x.bottomRows(100).col(1).setConstant(std::numeric_limits<double>::quiet_NaN());
  EXPECT_THAT(warning_of(fit(run), "stalled").message, HasSubstr("is missing in 100"));
}

TEST(Prediction, AModelThatLosesToHoldingSaysSo) {
  Random random(1);
  const Rows u = random.normal(2000, 1);
  const Snapshots run{.x = simulated(Matrix{{0.99, 0}, {0, 0.98}}, random.normal(2000, 2)), .u = u};
  const Cure cure = cure_of(fit(run, {.r = 1}), "poor_prediction");
  EXPECT_EQ(fit(run, cure.settings).verdict, Verdict::sound);
}

}  // namespace
}  // namespace dmdc::test
