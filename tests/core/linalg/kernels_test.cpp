// The hand-written loops against Eigen, at every vector width that this processor has.

#include "core/linalg/kernels.hpp"

#include <limits>

#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

using kernels::columns_of;

class Kernels : public testing::TestWithParam<int> {
 protected:
  void SetUp() override {
    if (table_ == nullptr) GTEST_SKIP() << "this processor has no vectors of this width";
  }

  const kernels::Table* table_ = kernels::table_for(GetParam());
  Random random_{1};
};

TEST_P(Kernels, FoldKeepsTheProductsOfItsRows) {
  for (const Index height : {8, 128}) {
    for (Index width = 1; width <= 19; ++width) {
      Matrix R = random_.normal(width, width).triangularView<Eigen::Upper>();
      Matrix block = random_.normal(height, width);
      block.col(width / 2).setZero();
      const Matrix products = R.transpose() * R + block.transpose() * block;
      table_->fold(columns_of(R), columns_of(block));
      EXPECT_TRUE(R.isUpperTriangular(0));
      EXPECT_LT(difference(R.transpose() * R, products), 1e-12) << height << " x " << width;
    }
  }
}

TEST_P(Kernels, TallProductsMatch) {
  const auto strip = [](Matrix& M) {
    return kernels::Strips{.data = M.data(), .count = 1, .cols = M.cols(), .stride = M.size()};
  };
  for (Index left = 1; left <= 9; ++left) {
    for (Index right = 1; right <= 9; ++right) {
      Matrix A = random_.normal(kernels::strip_rows, left);
      Matrix B = random_.normal(kernels::strip_rows, right);
      Matrix M = Matrix::Ones(left, right);
      table_->add_inner(strip(A), strip(B), columns_of(M), false);
      EXPECT_LT(difference(M, Matrix(A.transpose() * B).array() + 1), 1e-13);
      const Matrix sum = B + A * M;
      table_->add_product(strip(A), columns_of(M), strip(B));
      EXPECT_LT(difference(B, sum), 1e-12);
    }
  }
}

TEST_P(Kernels, EnergiesMatch) {
  for (Index count = 1; count <= 9; ++count) {
    Matrix A = random_.normal(kernels::strip_rows, count);
    Vector energy = Vector::Ones(count);
    Vector steps = Vector::Ones(count - 1);
    table_->add_energies({.data = A.data(), .count = 1, .cols = count, .stride = A.size()},
                         energy.data(), steps.data());
    for (Index c = 0; c < count; ++c) EXPECT_NEAR(energy(c), 1 + A.col(c).squaredNorm(), 1e-12);
    for (Index c = 1; c < count; ++c)
      EXPECT_NEAR(steps(c - 1), 1 + (A.col(c) - A.col(c - 1)).squaredNorm(), 1e-12);
  }
}

TEST_P(Kernels, ErrorsAndTransposesMatch) {
  for (const Index height : {1, 31, 64, 75}) {
    for (Index k = 1; k <= 6; ++k) {
      const Matrix rows = random_.normal(height, 3 + k);
      const Matrix G = random_.normal(3, k);
      Vector error = Vector::Zero(k);
      Vector energy = Vector::Zero(k);
      table_->add_errors(columns_of(rows), columns_of(G), error.data(), energy.data());
      EXPECT_LT(
          difference(error.transpose(),
                     Matrix(rows.rightCols(k) - rows.leftCols(3) * G).colwise().squaredNorm()),
          1e-11);
      EXPECT_LT(difference(energy.transpose(), rows.rightCols(k).colwise().squaredNorm()), 1e-11);
      Matrix turned(rows.cols(), height);
      table_->transpose(columns_of(rows), columns_of(turned));
      EXPECT_EQ(difference(turned, rows.transpose()), 0);
    }
  }
}

TEST_P(Kernels, AnOddValueIsFoundAnywhere) {
  for (Index place = 0; place < 19; ++place) {
    Vector values = Vector::Constant(19, -5);
    EXPECT_TRUE(table_->all_within(values.data(), 19, 5));
    for (const double odd : {5.001, -5.001, std::numeric_limits<double>::quiet_NaN()}) {
      values(place) = odd;
      EXPECT_FALSE(table_->all_within(values.data(), 19, 5));
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Lanes, Kernels, testing::Values(2, 4, 8));

}  // namespace
}  // namespace dmdc::test
