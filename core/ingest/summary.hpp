#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <vector>

#include "core/ingest/layout.hpp"

namespace dmdc {

/// Pairs in compressed form: RᵀR = Σ w z zᵀ over their rows z and weights w. The rows of R stand in
/// for the pairs in every product that the method needs.
struct Factor {
  Factor() = default;
  explicit Factor(Index width) : R(Matrix::Zero(width, width)) {}

  /// Folds in newer pairs, oldest first, and uses them as scratch.
  void add(Matrix& rows, double forgetting);
  void merge(const Factor& other);

  /// Multiplies the first columns of every pair by the upper triangle T.
  void change_regressors(const Matrix& T) {
    R.leftCols(T.cols()) = Matrix(R.leftCols(T.cols())) * T;
  }

  double effective_pairs() const { return pairs == 0 ? 0 : weight * weight / weight_squares; }

  Matrix R;
  Index pairs = 0;
  double weight = 0;          ///< Σ w
  double weight_squares = 0;  ///< Σ w²
};

/// The square roots of the weights of `count` consecutive pairs, oldest first.
Vector row_weights(Index count, double forgetting);
/// `factor` M, with zero for what would soon be a denormal number.
Matrix faded(const Matrix& M, double factor);

/// All that is remembered of the past pairs.
class Summary {
 public:
  Summary(Index width, double forgetting, std::optional<Index> window)
      : all_(width), forgetting_(forgetting), window_(window) {}

  /// Takes newer pairs, and uses them as scratch.
  void add(Matrix& rows);
  /// The pairs that are still remembered once `newer` more have come.
  Factor factor(Index newer) const;
  /// Moves to a new basis. A window never needs to.
  void rotate(const Layout& layout, const Matrix& W);
  /// As for a `Factor`. The rows that a window keeps are passed to `rewrite`, which is more exact.
  void change_regressors(const Matrix& T, const std::function<void(Matrix&)>& rewrite);
  /// The mean and the standard deviation of a column. A window may count a few pairs too many.
  std::pair<double, double> moments(Index column) const;
  /// Applies from now on. A window can be narrowed or lifted, but not added.
  void set_memory(double forgetting, std::optional<Index> window);

  double forgetting() const { return forgetting_; }
  std::optional<Index> window() const { return window_; }

 private:
  friend struct Checkpoint;

  // A window is never downdated, which would leave an outlier's round-off behind for good. It is
  // merged afresh from whole segments, and from the rows of the one that is partly inside.
  struct Segment {
    Factor factor;
    std::vector<Matrix> blocks;
  };

  void drop_expired();

  Factor all_;
  std::deque<Segment> segments_;
  double forgetting_;
  std::optional<Index> window_;
};

}  // namespace dmdc
