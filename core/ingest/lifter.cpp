#include "core/ingest/lifter.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks/snapshots.hpp"
#include "core/linalg/linalg.hpp"
#include "core/support/real.hpp"
#include "core/support/underflow.hpp"

namespace dmdc {
namespace {

// The origin moves once it is this far from the mean, in standard deviations,
constexpr double furthest_origin = 2;
// unless that is within the mean's round-off.
constexpr double round_off_of_mean = 1e-12;

// A wild reading among the first does not move it.
double median_of(Vector values) {
  const auto middle = values.begin() + values.size() / 2;
  std::ranges::nth_element(values, middle);
  return *middle;
}

}  // namespace

Lifter::Lifter(const Layout& layout, const Lift& lift)
    : layout_(layout),
      monomials_(layout, lift),
      origin_(Vector::Zero(monomials_.first())),
      unit_(origin_) {}

Centring Lifter::centring() const {
  return {.origin = origin_, .unit = (unit_.array() > 0).select(unit_, 1)};
}

double Lifter::largest_factor() const {
  return std::pow(largest_magnitude, 1 / real(monomials_.degree()));
}

void Lifter::take_note_of(const Matrix& rows) {
  const auto now = rows.middleCols(layout_.state(0), layout_.k);
  const auto next = rows.rightCols(layout_.k);
  const auto inputs = rows.middleCols(layout_.input(0), layout_.l);
  Vector low(layout_.k + layout_.l);
  Vector high = low;
  low.head(layout_.k) = now.cwiseMin(next).colwise().minCoeff();
  high.head(layout_.k) = now.cwiseMax(next).colwise().maxCoeff();
  low.tail(layout_.l) = inputs.colwise().minCoeff();
  high.tail(layout_.l) = inputs.colwise().maxCoeff();
  const bool are_first = lowest_.size() == 0;
  lowest_ = are_first ? low : Vector(lowest_.cwiseMin(low));
  highest_ = are_first ? high : Vector(highest_.cwiseMax(high));

  for (const Index factor : monomials_.factors()) {
    if (are_first) origin_(factor) = median_of(rows.col(factor));
    if (unit_(factor) > 0) continue;
    // So far its products were all zero, in any unit. A power of two divides exactly.
    const double furthest = (rows.col(factor).array() - origin_(factor)).abs().maxCoeff();
    if (furthest > underflow::negligible) unit_(factor) = std::ldexp(1.0, std::ilogb(furthest));
  }
}

void Lifter::multiply(Matrix& rows) const {
  const double largest = largest_factor();
  Matrix centred(rows.rows(), monomials_.first());
  for (const Index factor : monomials_.factors()) {
    const double inverse = unit_(factor) > 0 ? 1 / unit_(factor) : 0;
    centred.col(factor) =
        ((rows.col(factor).array() - origin_(factor)) * inverse).min(largest).max(-largest);
  }
  monomials_.fill(centred, rows);
}

void Lifter::fill(Matrix& rows) {
  if (rows.rows() == 0) return;
  take_note_of(rows);
  multiply(rows);
}

std::optional<Matrix> Lifter::follow(Summary& summary) {
  Vector moved = origin_;
  bool is_far = false;
  for (const Index factor : monomials_.factors()) {
    if (unit_(factor) == 0) continue;
    const auto [mean, deviation] = summary.moments(factor);
    const double distance = std::abs(mean - origin_(factor));
    // Beyond this, products have been cut off, and are no longer sums of one another.
    if (!(distance + deviation < largest_factor() * unit_(factor))) return std::nullopt;
    is_far = is_far || distance > furthest_origin * deviation + round_off_of_mean * std::abs(mean);
    moved(factor) = mean;
  }
  if (!is_far) return std::nullopt;

  const Centring before = centring();
  origin_ = moved;
  const Index first = monomials_.first();
  Matrix T = monomials_.change(before, centring());
  T.topRows(first) = before.matrix() * Matrix(T.topRows(first));
  T.leftCols(first).setIdentity();
  summary.change_regressors(T, [this](Matrix& rows) { multiply(rows); });
  return T;
}

}  // namespace dmdc
