#include "core/ingest/monomials.hpp"

#include <algorithm>
#include <map>

#include "dmdc/interruption.hpp"

namespace dmdc {

Matrix Centring::matrix() const {
  Matrix M = unit.cwiseInverse().asDiagonal();
  M.row(0) -= origin.cwiseQuotient(unit);
  return M;
}

Monomials::Monomials(const Layout& layout, const Lift& lift)
    : first_(layout.first_product()), degree_(lift.degree) {
  for (Index age = 0; age < lift.delays; ++age) {
    for (Index i = 0; i < layout.k; ++i) factors_.push_back(layout.state(age) + i);
    for (Index i = 0; i < layout.l; ++i) factors_.push_back(layout.input(age) + i);
  }
  // Each regressor of the last degree, with the place of its last factor among `factors_`.
  std::vector<std::pair<Index, std::size_t>> lower;
  lower.reserve(factors_.size());
  for (const Index factor : factors_) lower.emplace_back(factor, lower.size());
  for (Index degree = 2; degree <= degree_; ++degree) {
    std::vector<std::pair<Index, std::size_t>> higher;
    for (const auto& [parent, last] : lower) {
      for (std::size_t place = last; place < factors_.size(); ++place) {
        higher.emplace_back(end(), place);
        products_.push_back({.parent = parent, .factor = factors_[place]});
      }
    }
    lower = std::move(higher);
  }
}

std::vector<Index> Monomials::factors_of(Index column) const {
  std::vector<Index> factors;
  while (column >= first_) {
    const Product& product = products_[static_cast<std::size_t>(column - first_)];
    factors.push_back(product.factor);
    column = product.parent;
  }
  if (column > 0) factors.push_back(column);
  std::ranges::reverse(factors);
  return factors;
}

void Monomials::fill(const Matrix& centred, Matrix& rows) const {
  Index column = first_;
  for (const auto [parent, factor] : products_) {
    const Matrix& source = parent < first_ ? centred : rows;
    rows.col(column++) = source.col(parent).cwiseProduct(centred.col(factor));
  }
}

void Monomials::fill(Vector& row) const {
  Index column = first_;
  for (const auto [parent, factor] : products_) row(column++) = row(parent) * row(factor);
}

Matrix Monomials::change(const Centring& from, const Centring& to) const {
  const auto in_order = [](std::vector<Index> factors) {
    std::ranges::sort(factors);
    return factors;
  };
  std::map<std::vector<Index>, Index> columns;
  for (Index column = 0; column < end(); ++column) columns[in_order(factors_of(column))] = column;
  const auto times = [&](Index column, Index factor) {
    std::vector<Index> factors = factors_of(column);
    factors.push_back(factor);
    return columns.at(in_order(std::move(factors)));
  };

  Matrix T = Matrix::Zero(end(), end());
  T.diagonal().head(first_) = from.unit.cwiseQuotient(to.unit);
  T.row(0).head(first_) += (from.origin - to.origin).cwiseQuotient(to.unit);
  Index column = first_;
  for (const auto [parent, factor] : products_) {
    interruption_point();
    T.col(column) = T(0, factor) * T.col(parent);
    for (Index row = 0; row <= parent; ++row) {
      if (T(row, parent) != 0) T(times(row, factor), column) += T(factor, factor) * T(row, parent);
    }
    ++column;
  }
  return T;
}

}  // namespace dmdc
