#pragma once

// Eigen's divide-and-conquer SVD, with a mend for release 3.4.0.

#include <Eigen/SVD>
#include <cmath>

namespace dmdc {

/// A matrix type that nothing else decomposes, so that the mend reaches no other program's Eigen.
using DivideAndConquer =
    Eigen::BDCSVD<Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::DontAlign>>;

}  // namespace dmdc

#if !EIGEN_VERSION_AT_LEAST(3, 4, 1)

// Gu and Eisenstat's first column, for which the singular values found are exact. That release
// reads before the start of `active` when an entry has underflowed or is NaN, which happens on
// matrices of low rank, and the program then crashes. Here an entry that is not active stays zero.
template <>
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
inline void dmdc::DivideAndConquer::perturbCol0(const ArrayRef& column, const ArrayRef& diagonal,
                                                const IndicesRef& active, const VectorType& sigma,
                                                const ArrayRef& shifts, const ArrayRef& offsets,
                                                ArrayRef result) {
  result.setZero();
  const Index count = active.size();
  for (Index place = 0; place < count; ++place) {
    const Index k = active(place);
    const double d = diagonal(k);
    // A singular value is its shift plus its offset, which keeps its distance from d accurate.
    const auto distance = [&](Index i) { return offsets(i) + (shifts(i) - d); };
    double square = (sigma(active(count - 1)) + d) * distance(active(count - 1));
    for (Index root = 0; root + 1 < count; ++root) {
      const Index i = active(root);
      const double other = diagonal(active(root < place ? root : root + 1));
      square *= (sigma(i) + d) / (other + d) * (distance(i) / (other - d));
    }
    result(k) = std::copysign(std::sqrt(square), column(k));
  }
}

#endif
