#pragma once

// The one lagged regression: of some series on the past of others, a stage of regressors at a time.

#include "core/stats/sample.hpp"
#include "core/stats/significance.hpp"

namespace dmdc {

/// A regression on fewer pairs than this for each regressor has little power, and follows noise.
inline constexpr double pairs_per_regressor = 4;

/// What some regressors explain, beyond those before them.
struct LikelihoodRatio {
  bool is_significant(const TestOptions& options = {}) const {
    return dmdc::is_significant(statistic, freedom, options);
  }
  /// Whether it also explains the share `least` more than chance does.
  bool matters(double least, const TestOptions& options = {}) const {
    return share - by_chance > least && is_significant(options);
  }

  double share = 0;      ///< Of the energy that was left, in the direction where it is most.
  double by_chance = 0;  ///< What that would be on average, for a single target.
  double statistic = 0;  ///< Twice the log of the ratio, which under chance is χ².
  double freedom = 0;    ///< The degrees of freedom of that.
  Index target = 0;      ///< The target of which most is explained.
  double target_share = 0;
};

/// Regresses targets on a constant, and then on one stage of regressors after another.
class Regression {
 public:
  /// `targets` are taken from `sample`. `floors` has the root mean square at which each of them
  /// counts as explained.
  Regression(const Sample& sample, const std::vector<Stage>& stages, const Matrix& targets,
             const Vector& floors);
  /// The same for columns of a triangle R of `samples` rows, whose column 0 is the constant.
  Regression(const Matrix& R, double samples, const std::vector<std::vector<Index>>& stages,
             const std::vector<Index>& targets);

  /// Of the stages from `first` to `last`, counted from 0.
  LikelihoodRatio test(std::size_t first, std::size_t last) const;
  LikelihoodRatio test(std::size_t stage) const { return test(stage, stage); }
  /// −2 log likelihood with all the stages, less a constant.
  double deviance() const;
  /// The statistics for leaving out the last regressor, the last two, and so on up to `count`.
  Vector statistics_of_last(Index count) const;
  /// A row for the constant and for each regressor, and a column for each target.
  Matrix coefficients() const;

  /// The targets, less what the stages before `stage` explain, in a few rows with the same
  /// products.
  Matrix left_before(std::size_t stage) const;
  /// The part of the targets that this stage explains, likewise.
  Matrix explained_by(std::size_t stage) const;
  /// Takes what is left before `stage` to unit columns, one for each direction above the floors.
  Matrix whitener(std::size_t stage) const;
  /// The parts of other columns along all the regressors, from their products with those.
  Matrix along_regressors(const Matrix& products) const;

 private:
  void add_ridge();
  Matrix floored_residuals() const;
  double freedom_of(Index first, Index end) const;

  Matrix R_;
  Vector norms_;               // Of the regressors.
  std::vector<Index> starts_;  // Of each stage in R, and then of the targets.
  Vector floors_;
  double samples_;
};

}  // namespace dmdc
