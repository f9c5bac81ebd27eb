#pragma once

// The likelihood of a structure, with its linear parameters solved for: variable projection.

#include "core/families/paths/likelihood/structure.hpp"

namespace dmdc::box_jenkins {

/// Columns over the record's rows, padded with zeros for the recursions. It keeps its memory.
class Table {
 public:
  void resize(Index rows, Index columns);
  Strip strip() const { return strip_; }
  Index width() const { return strip_.stride; }
  auto col(Index i) const {
    return Eigen::Map<Vector, 0, Eigen::InnerStride<>>(strip_.data + i, strip_.rows,
                                                       Eigen::InnerStride<>(width()));
  }
  /// The sum of the columns from `first` on, each times its weight.
  Vector combined(const Vector& weights, Index first = 0) const;
  /// Its transpose times `other`.
  Matrix products_with(const Table& other) const;

 private:
  std::vector<double> numbers_;
  Strip strip_;
};

/// A structure on a series. Each table has a column for each linear parameter, and then the state.
struct Evaluation {
  /// Returns the deviance, which is infinite after an overflow.
  double evaluate(const Structure& structure, const Layout& layout, const Series& series);
  /// The state, less all that the linear parameters explain.
  Vector residual() const;
  /// The solution of the linear parameters' normal equations, for any right-hand sides.
  Matrix solved(const Matrix& right) const;

  Table plain, white;
  NoiseFilter filter;
  std::vector<Four> gains;
  Matrix gram;  ///< Of `white`.
  Matrix root;  ///< The Cholesky factor of its linear part, with columns of unit length.
  Vector sizes;
  Vector beta, errors;
  double squares = 0;  ///< Of `errors`.
  double logs = 0;     ///< The rest of the deviance.
};

/// The derivatives of the whitened prediction by the nonlinear parameters.
struct Jacobian {
  void evaluate(const Structure& structure, const Layout& layout, const Series& series,
                const Evaluation& at);

  Table table;
  std::vector<Index> columns;  ///< Of each parameter in the table.
};

struct FitOptions {
  /// A fit that is not going to get below this score is of no use.
  double bar = std::numeric_limits<double>::infinity();
  int steps = 30;
};

/// Fits structures to one series, to which it refers.
class Likelihood {
 public:
  explicit Likelihood(const Series& series) : series_(&series) {}

  /// By the method of Levenberg and Marquardt, within the parameters' bounds.
  Estimate fit(const Structure& start, const FitOptions& options = {});
  /// These two stay valid until the next call.
  const Evaluation& evaluate(const Structure& structure);
  /// It goes with the last evaluation.
  const Jacobian& jacobian(const Structure& structure);
  /// Its product with its transpose is the covariance of all the parameters, the linear ones first.
  Matrix covariance_root(const Estimate& estimate);

  /// The rows times the columns of all its passes so far.
  double work() const { return work_; }

 private:
  double evaluate(const Structure& structure, const Layout& layout, Evaluation& into);
  void descend(Estimate& estimate, const Layout& layout, double bar, int steps);

  const Series* series_;
  Evaluation now_, trial_;
  Jacobian jacobian_;
  double work_ = 0;
};

}  // namespace dmdc::box_jenkins
