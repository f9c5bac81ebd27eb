#pragma once

// Snapshots of a record with weights, and the lags of a series at them.

#include <memory>
#include <optional>
#include <vector>

#include "dmdc/settings.hpp"

namespace dmdc {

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

  std::shared_ptr<const std::vector<Index>> depths{};  ///< As `Trajectory::depths` gives them.
  std::vector<Index> rows{};
  Vector weights{};  ///< The roots of the pairs' weights in the fit.

 private:
  Sample part(const std::vector<Index>& kept) const;
};

/// The snapshots that are taken from a sample at a time, which keeps their lags in the cache.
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
/// Fills `out` with its columns, from the sample's snapshot `first` on.
void copy_stage(const Sample& sample, const Stage& stage, Index first, Matrix& out);
/// All its columns at once.
Matrix taken(const Sample& sample, const Stage& stage);

}  // namespace dmdc
