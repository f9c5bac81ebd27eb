#include "core/linalg/linalg.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

// Spectra that a Gram matrix cannot resolve by itself.
std::vector<Vector> hard_spectra(Index size) {
  const auto falling = [&](double decades) -> Vector {
    return Eigen::pow(10, Eigen::ArrayXd::LinSpaced(size, 0, -decades));
  };
  std::vector<Vector> spectra{falling(0), falling(1e-9), falling(3), falling(7), falling(18)};
  for (const double floor : {1e-3, 1e-6, 1e-9, 0.0}) {
    spectra.push_back(falling(0.5));
    spectra.back().tail(size - 5) *= floor;
  }
  return spectra;
}

TEST(OneSidedSvd, IsAccurateToRoundOff) {
  Random random(1);
  for (const Index size : {7, 16, 41}) {
    for (const Vector& sigma : hard_spectra(size)) {
      for (const double unit : {1.0, 1e-100, 1e100}) {
        SCOPED_TRACE(testing::Message() << unit << " x " << sigma.transpose());
        const Matrix M = random.orthonormal(size + 3, size) * sigma.asDiagonal() *
                         random.orthonormal(size, size);
        const Svd found = right_svd(unit * M);
        EXPECT_LT(difference(found.sigma / unit, sigma), 3e-14);
        EXPECT_LT(difference(found.V.transpose() * found.V, Matrix::Identity(size, size)), 3e-14);
        // Each column is orthogonal to the stronger ones, up to round-off in the strongest.
        const Matrix columns = M * found.V;
        Matrix overlaps = columns.transpose() * columns;
        overlaps = sigma.cwiseMax(1e-14).cwiseInverse().asDiagonal() * overlaps;
        EXPECT_LT(Matrix(overlaps.triangularView<Eigen::StrictlyUpper>()).cwiseAbs().maxCoeff(),
                  3e-14);
        EXPECT_EQ(difference(left_svd(unit * M.transpose()).U, found.V), 0);
      }
    }
  }
}

}  // namespace
}  // namespace dmdc::test
