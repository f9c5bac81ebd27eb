#include "core/signals/dead_time.hpp"
#include "core/signals/feedback.hpp"
#include "core/stats/quantile.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

TEST(Significance, HasItsStatedLevel) {
  // χ² passes these once in 100,000 draws. The test may ask a little more, but never less.
  for (const auto& [freedom, bound] :
       {std::pair(1.0, 19.511), {2, 23.026}, {10, 41.296}, {100, 172.099}}) {
    EXPECT_FALSE(is_significant(bound, freedom)) << freedom;
    EXPECT_TRUE(is_significant(bound + 2.5, freedom)) << freedom;
    EXPECT_FALSE(is_significant(bound + 2.5, freedom, {.tests = 10})) << freedom;
    EXPECT_FALSE(is_significant(bound + 2.5, freedom, {.inflation = 1.2})) << freedom;
  }
  EXPECT_FALSE(is_significant(NAN, 1));
  EXPECT_FALSE(is_significant(100, 0));
}

// Of 2,000 tests at a level of a tenth, 200 pass, give or take 13.4.
TEST(Significance, HoldsForARegressionOnFewRows) {
  Random random(1);
  Signals signals;
  signals.runs = {{.length = 40}};
  signals.weights.setOnes(40);
  signals.x.resize(0, 40);
  const Sample sample = signals.sample();
  int passed = 0;
  for (int i = 0; i < 2000; ++i) {
    const Matrix past = random.normal(40, 2);
    const Regression regression(sample, {{Part(past, 1, 3)}}, random.normal(39, 2),
                                Vector::Constant(2, 1e-9));
    passed += regression.test(0).is_significant({.level = 0.1}) ? 1 : 0;
  }
  EXPECT_NEAR(passed, 200, 60);
}

TEST(Quantile, PassesOverWhatIsNotFinite) {
  EXPECT_EQ(quantile_of(Vector{{5, NAN, 1, INFINITY, 3}}, 0.5), 3);
  EXPECT_EQ(quantile_of(Vector{{NAN}}, 0.5), 0);
}

// A lag with two white inputs, of which the first may also answer the state.
Signals two_inputs(double feedback) {
  Random random(1);
  Signals signals;
  signals.x.setZero(1, 3000);
  signals.u = random.normal(2, 3000);
  for (Index j = 30; j < 3000; ++j) {
    signals.x(j) = 0.8 * signals.x(j - 1) + 0.3 * signals.u(0, j - 4) - 0.3 * signals.u(1, j - 23) +
                   0.1 * random.normal(1, 1)(0);
    signals.u(0, j) -= feedback * signals.x(j - 1);
  }
  signals.runs = {{.length = 3000}};
  signals.weights.setOnes(3000);
  return signals;
}

TEST(LongRegression, FindsFeedbackAndTheDeadTimeOfEachInput) {
  for (const double feedback : {0.0, 0.5}) {
    const Signals signals = two_inputs(feedback);
    EXPECT_EQ(shows_feedback(signals), feedback > 0);
    // Chance keeps a lag or two before the first effect about once in eight.
    const Lags lags = find_dead_times(signals);
    EXPECT_TRUE(lags[0] <= 4 && lags[0] >= 1) << lags[0];
    EXPECT_TRUE(lags[1] <= 23 && lags[1] >= 15) << lags[1];
  }
}

}  // namespace
}  // namespace dmdc::test
