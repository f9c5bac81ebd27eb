#include "core/select/choice.hpp"

#include <gtest/gtest.h>

namespace dmdc::test {
namespace {

std::ptrdiff_t chosen(const std::vector<double>& errors, Margin margin,
                      std::optional<double> bar = {}) {
  const double* const best = choose(errors, std::identity(), margin, bar);
  return best == nullptr ? -1 : best - errors.data();
}

TEST(Choice, KeepsThePlainerUnlessAnotherBeatsItByTheMargin) {
  EXPECT_EQ(chosen({10, 9, 8.5}, {.share = 0.8}), 0);
  EXPECT_EQ(chosen({10, 9, 7.9, 7}, {.share = 0.8}), 2);
  EXPECT_EQ(chosen({10, 9.5, 8.9}, {.amount = 1}), 2);
  EXPECT_EQ(chosen({INFINITY, INFINITY}, {}), 0);
}

TEST(Choice, LeavesOutWhatHasNoScoreOrMissesTheBar) {
  EXPECT_EQ(chosen({NAN, 5, NAN}, {}), 1);
  EXPECT_EQ(chosen({6, 5}, {}, 5), -1);
  EXPECT_EQ(chosen({6, flawless}, {}, NAN), 1);
  EXPECT_EQ(chosen({}, {}), -1);
}

TEST(Choice, TriesNothingAfterAFlawlessCandidate) {
  int trials = 0;
  const std::vector<double> errors{3, flawless, 1};
  const auto error_of = [&](double error) {
    ++trials;
    return error;
  };
  EXPECT_EQ(choose(errors, error_of, {}), &errors[1]);
  EXPECT_EQ(trials, 2);
}

}  // namespace
}  // namespace dmdc::test
