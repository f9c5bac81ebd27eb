#pragma once

// Regression of one recorded series on the past of others, and whether it explains more than
// chance.

#include <optional>
#include <vector>

#include "dmdc/settings.hpp"

namespace dmdc {

/// A regression on fewer pairs than this for each regressor has little power, and follows noise.
inline constexpr double pairs_per_regressor = 4;

/// Some of a record's snapshots, with weights. A series has a row for every snapshot of the record,
/// and a mean of zero. What is taken from one has a weighted row for each snapshot of the sample.
struct Sample {
  Index size() const { return std::ssize(rows); }
  /// The number of equally weighted snapshots that would tell as much.
  double effective_size() const;
  /// For errors taken from this sample: how much it adds to their chance likeness to the past, that
  /// large ones follow large ones. It is 1 for noise of a steady size.
  double unevenness(const Matrix& errors) const;
  /// Those for which `keep(j)` holds.
  template <class Keep>
  Sample where(const Keep& keep) const {
    std::vector<Index> kept;
    for (Index i = 0; i < size(); ++i) {
      if (keep(row(i))) kept.push_back(i);
    }
    return part(kept);
  }
  Index row(Index i) const { return rows[static_cast<std::size_t>(i)]; }
  Index depth(Index j) const { return (*depths)[static_cast<std::size_t>(j)]; }

  /// The series as it was `nearest` to `furthest` snapshots earlier, side by side. A negative lag
  /// looks ahead. What lies after the end of a run counts as zero. What lies before it counts as
  /// its first value, since a jump there would drown the small steps of a slow series.
  Matrix lags(const Matrix& series, Index nearest, Index furthest) const;
  /// The same for as many snapshots as `out` has rows, from the sample's `first`.
  void copy_lags(const Matrix& series, Index nearest, Index first, Eigen::Ref<Matrix> out) const;
  Matrix now(const Matrix& series) const { return lags(series, 0, 0); }
  /// Its sums over `count` spans of lags, which begin at `nearest` and each reach twice as far.
  Matrix far_lags(const Matrix& series, Index nearest, Index count) const;

  const std::vector<Index>* depths = nullptr;  ///< The record's `Recorded::depths`.
  std::vector<Index> rows{};
  Vector weights{};  ///< The roots of the pairs' weights in the fit.

 private:
  Sample part(const std::vector<Index>& kept) const;
};

/// So many snapshots are taken from a sample at a time, which keeps their lags in the cache.
inline constexpr Index slice_length = 128;

/// Columns of a regression. They refer to their matrix, and are copied only a slice at a time.
class Part {
 public:
  /// Columns that have been taken from the sample already.
  explicit Part(const Matrix& taken) : values_(&taken) {}
  /// As `Sample::lags` gives them.
  Part(const Matrix& series, Index nearest, Index furthest)
      : values_(&series), nearest_(nearest), lags_(std::max<Index>(furthest - nearest + 1, 0)) {}

  Index cols() const { return values_->cols() * lags_; }
  /// Fills `out` from the sample's snapshot `first` on.
  void copy(const Sample& sample, Index first, Eigen::Ref<Matrix> out) const;

 private:
  const Matrix* values_;
  std::optional<Index> nearest_;
  Index lags_ = 1;
};

/// Parts side by side.
using Stage = std::vector<Part>;

Index columns_in(const Stage& stage);
/// All its columns at once.
Matrix taken(const Sample& sample, const Stage& stage);

/// What some regressors explain, beyond those before them.
struct Gain {
  /// Whether chance would do as well in fewer than one of 100,000 such sets of `tests` tests. The
  /// errors' own scatter may be up to `spread` times that of independent Gaussian ones.
  bool is_significant(double tests = 1, double spread = 1) const;

  double share = 0;      ///< Of the energy that was left, in the direction where it is most.
  double by_chance = 0;  ///< What that would be on average, for a single target.
  double statistic = 0;  ///< The likelihood ratio, which under chance is χ² ...
  double freedom = 0;    ///< ... with so many degrees of freedom.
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

  /// Of the stages from `first` to `last`, counted from 0.
  Gain gain(std::size_t first, std::size_t last) const;
  Gain gain(std::size_t stage) const { return gain(stage, stage); }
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
  double freedom_of(Index first, Index end) const;

  Matrix R_;
  Vector norms_;               // Of the regressors.
  std::vector<Index> starts_;  // Of each stage in R, and then of the targets.
  Vector floors_;
  double samples_;
};

/// The gain of a single regressor that explains `share` of `targets` unit columns.
Gain single_gain(double share, Index targets, double samples);

}  // namespace dmdc
