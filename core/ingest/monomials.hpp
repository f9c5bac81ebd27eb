#pragma once

#include <vector>

#include "core/ingest/layout.hpp"

namespace dmdc {

/// What is taken from each column of a pair's row before the products, and what it is then divided
/// by. The constant has 0 and 1.
struct Centring {
  /// The square matrix by which those columns are multiplied for that.
  Matrix matrix() const;

  Vector origin, unit;
};

/// The products of a lift. They follow the other regressors in a pair's row, lowest degree first.
class Monomials {
 public:
  /// `layout.products` need not be set.
  Monomials(const Layout& layout, const Lift& lift);

  Index first() const { return first_; }
  Index count() const { return std::ssize(products_); }
  Index end() const { return first() + count(); }
  Index degree() const { return degree_; }
  /// The columns that are multiplied.
  const std::vector<Index>& factors() const { return factors_; }
  /// Those of any regressor, with one entry for each power. The constant has none.
  std::vector<Index> factors_of(Index column) const;

  /// Writes the products of the columns of `centred` into their places in `rows`.
  void fill(const Matrix& centred, Matrix& rows) const;
  /// The same for one row, which starts with the centred values.
  void fill(Vector& row) const;
  /// The upper triangle T for which regressors in one centring, times T, are those in another.
  Matrix change(const Centring& from, const Centring& to) const;

 private:
  // An earlier regressor, times a factor.
  struct Product {
    Index parent, factor;
  };

  Index first_, degree_;
  std::vector<Index> factors_;
  std::vector<Product> products_;
};

}  // namespace dmdc
