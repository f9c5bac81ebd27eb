#pragma once

// The one test of significance.

namespace dmdc {

/// How often chance alone passes a test, unless its caller names another level. A stream is tested
/// again with each model, so a false alarm must be far rarer than in a single experiment.
inline constexpr double usual_level = 1e-5;

/// What a test must allow for.
struct TestOptions {
  double tests = 1;  ///< The tests that share the level, by Bonferroni's rule.
  /// How many times larger chance makes the statistic than independent Gaussian errors would.
  double inflation = 1;
  double level = usual_level;
};

/// Whether a statistic that is χ² under chance, such as twice a log likelihood ratio, is beyond it.
bool is_significant(double statistic, double freedom, const TestOptions& options = {});

/// Twice the log likelihood ratio of `regressors` that explain this share of one signal's energy,
/// with Bartlett's correction for few samples.
double statistic_of_share(double share, double regressors, double samples);

}  // namespace dmdc
