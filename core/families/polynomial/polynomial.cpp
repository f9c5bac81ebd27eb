#include "core/families/polynomial/polynomial.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/fit/pair_data.hpp"
#include "core/linalg/linalg.hpp"
#include "core/stats/significance.hpp"
#include "core/support/real.hpp"
#include "core/support/underflow.hpp"

namespace dmdc {
namespace {

// With fewer pairs than these beyond the unknowns, the noise cannot be told, and no product is
// kept.
constexpr double least_spare_pairs = 5;
// A product that is significant for some state is always kept. One too many costs little, so the
// level is higher than that of a warning.
constexpr double level_of_a_product = 1e-4;
// Any other is left out if its standard error alone could move a state by this share of its
// standard deviation, wherever the factors are one standard deviation from their means,
constexpr double harmful_error = 0.1;
// or if less than this share of it is its own.
constexpr double least_own_part = 1e-3;

}  // namespace

Polynomial::Polynomial(const Factor& factor, const Layout& layout, const Lifter& lifter)
    : layout_(layout), monomials_(lifter.monomials()), data_(factor) {
  centre(factor, lifter);
  select(factor.effective_pairs());
  coefficients_.setZero(layout_.next(), layout_.k);
  coefficients_(selection_.kept, Eigen::all) = selection_.coefficients;
}

template <class Io>
void Polynomial::fields(Io& io, auto& self) {
  const Layout& layout = self.layout_;
  auto& kept = self.selection_.kept;
  Index last = -1;
  io.list(kept, [&](auto& column) {
    io(column);
    require_intact(column > std::exchange(last, column) && column < layout.next(), "regressor");
  });
  io(self.data_.pairs, self.data_.weight, self.data_.weight_squares);
  const Fields<Io> list{io};
  list(layout.first_product(), 1, self.centring_.origin, self.centring_.unit, self.deviations_);
  list(layout.width(), layout.width(), self.data_.R);
  list(std::ssize(kept), std::ssize(kept), self.selection_.R);
  list(layout.next(), layout.k, self.coefficients_);
  list(list.any, layout.k, self.noise_);
}

void Polynomial::save(ByteWriter& writer) const { fields(writer, *this); }

Polynomial::Polynomial(ByteReader& reader, const Layout& layout, const Lift& lift)
    : layout_(layout), monomials_(layout, lift) {
  layout_.products = monomials_.count();
  fields(reader, *this);
}

CovarianceRoot Polynomial::covariance_root() const {
  return {.left = noise_.transpose(), .right = invert_upper(selection_.R)};
}

Polynomial Polynomial::perturbed(const Vector& step) const {
  const std::vector<Index>& kept = selection_.kept;
  const Matrix change = step.reshaped(layout_.k, std::ssize(kept)).transpose();
  Polynomial other = *this;
  other.coefficients_(kept, Eigen::all) += change;
  // A tangent is a fit to the summary, so its targets move too.
  other.data_.R.rightCols(layout_.k) += Matrix(data_.R(Eigen::all, kept)) * change;
  return other;
}

void Polynomial::centre(const Factor& factor, const Lifter& lifter) {
  const Matrix& R = factor.R;
  const Index first = monomials_.first();
  const Index regressors = layout_.next();
  round_off_ = (relative_round_off(factor.effective_pairs()) * R.colwise().norm())
                   .cwiseMax(underflow::negligible);
  // The constant comes first in the triangle, so its row holds the means and no other does.
  const Vector motions = R.bottomLeftCorner(R.rows() - 1, first).colwise().norm();
  const Centring stored = lifter.centring();
  deviations_ =
      (motions.array() > round_off_.head(first).array()).select(motions / std::abs(R(0, 0)), 0);
  centring_ = {.origin = R.row(0).head(first) / R(0, 0),
               .unit = (deviations_.array() > 0).select(deviations_, stored.unit)};
  centring_.origin(0) = 0;

  Matrix T = monomials_.change(stored, centring_);
  T.topRows(first) = stored.matrix() * Matrix(T.topRows(first));
  data_.change_regressors(T);
  round_off_.head(regressors) =
      T.cwiseAbs().transpose().lazyProduct(round_off_.head(regressors)).eval();
}

void Polynomial::select(double pairs) {
  const Matrix& R = data_.R;
  const Index first = monomials_.first();
  const Index k = layout_.k;
  const auto is_more_than_round_off = [&](Index column, double own, const Vector& /*targets*/) {
    double floor = round_off_(column);
    for (const Index factor : monomials_.factors_of(column)) {
      if (deviations_(factor) == 0) return false;
      if (column >= first) floor += round_off_(factor);
    }
    return own > floor;
  };
  const auto spare_pairs = [&] { return pairs - real(std::ssize(selection_.kept)); };
  selection_ = select_regressors(R, layout_.next(), is_more_than_round_off);

  const bool can_judge = spare_pairs() >= least_spare_pairs;
  const Vector noise =
      selection_.residuals.colwise().norm().transpose().cwiseMax(round_off_.tail(k)) /
      std::sqrt(std::max(spare_pairs(), 1.0));
  const double root = std::abs(R(0, 0));
  const Vector spreads = R.bottomRightCorner(R.rows() - 1, k)
                             .colwise()
                             .norm()
                             .transpose()
                             .cwiseMax(round_off_.tail(k) / least_own_part) /
                         root;
  selection_ =
      select_regressors(R, layout_.next(), [&](Index column, double own, const Vector& targets) {
        if (!is_more_than_round_off(column, own, targets)) return false;
        if (column < first) return true;
        const bool tells = is_significant(targets.cwiseQuotient(noise).cwiseAbs2().maxCoeff(), 1,
                                          {.level = level_of_a_product});
        const bool harms = own < least_own_part * root ||
                           (noise.array() > harmful_error * own * spreads.array()).any();
        return can_judge && (tells || !harms);
      });
  noise_ = selection_.residuals * (spare_pairs() >= 1 ? 1 / std::sqrt(spare_pairs())
                                                      : std::numeric_limits<double>::quiet_NaN());
}

Index Polynomial::products_kept() const {
  return selection_.kept.end() - std::ranges::lower_bound(selection_.kept, monomials_.first());
}

Vector Polynomial::of_channels(const Vector& columns) const {
  return stacked(columns.segment(layout_.state(0), layout_.k),
                 columns.segment(layout_.input(0), layout_.l));
}

Vector Polynomial::of_columns(const Vector& channels) const {
  Vector columns = Vector::Zero(monomials_.first());
  for (Index age = 0; age < layout_.delays; ++age) {
    columns.segment(layout_.state(age), layout_.k) = channels.head(layout_.k);
    columns.segment(layout_.input(age), layout_.l) = channels.tail(layout_.l);
  }
  return columns;
}

Vector Polynomial::regressors_of(const Vector& row) const {
  const Index first = monomials_.first();
  Vector regressors(layout_.next());
  regressors.head(first) = (row.head(first) - centring_.origin).cwiseQuotient(centring_.unit);
  monomials_.fill(regressors);
  return regressors;
}

Vector Polynomial::next(const Vector& row) const {
  const Vector regressors = regressors_of(row);
  return coefficients_.transpose().lazyProduct(regressors);
}

double Polynomial::leverage(const Vector& channels) const {
  Vector row = of_columns(channels);
  row(0) = 1;
  const Vector kept = regressors_of(row)(selection_.kept);
  return selection_.R.transpose().triangularView<Eigen::Lower>().solve(kept).squaredNorm() *
         data_.weight / real(kept.size());
}

Factor Polynomial::tangent_at(const Vector& channels) const {
  const Matrix& R = data_.R;
  const Index first = monomials_.first();
  const Index k = layout_.k;
  const std::vector<Index> products(selection_.kept.end() - products_kept(), selection_.kept.end());
  // About the point, the first rows of each product are its tangent there.
  const Centring point{.origin = of_columns(channels), .unit = centring_.unit};
  const Matrix tangents =
      Matrix(monomials_.change(centring_, point).topLeftCorner(first, first)) *
      Matrix(monomials_.change(point, centring_).topRows(first)(Eigen::all, products));
  const Matrix curvatures = Matrix(R(Eigen::all, products)) - Matrix(R.leftCols(first)) * tangents;

  Matrix plain = beside(R.leftCols(first) * centring_.unit.asDiagonal(), R.rightCols(k));
  plain.row(0).head(first) += R(0, 0) * centring_.origin.transpose();
  plain.row(0).tail(k) -= curvatures.row(0).lazyProduct(coefficients_(products, Eigen::all));
  const Index rest = first - 1 + k;
  Factor tangent = data_;
  tangent.R.setZero(first + k, first + k);
  tangent.R.row(0) = plain.row(0);
  tangent.R.bottomRightCorner(rest, rest) =
      triangle_of(beside(curvatures, plain.rightCols(rest)).bottomRows(R.rows() - 1))
          .bottomRightCorner(rest, rest);
  return tangent;
}

Polynomial::Expansion Polynomial::about(const Vector& channels) const {
  const Centring plain{.origin = of_columns(channels), .unit = Vector::Ones(monomials_.first())};
  const Matrix T = monomials_.change(plain, centring_)(Eigen::all, selection_.kept);
  const Vector spreads = Matrix(T * invert_upper(selection_.R)).rowwise().stableNorm();
  return {.coefficients = T * Matrix(coefficients_(selection_.kept, Eigen::all)),
          .std_errors = spreads.lazyProduct(noise_.colwise().norm()),
          .is_fitted = T.cwiseAbs().rowwise().maxCoeff()};
}

}  // namespace dmdc
