#include <unsupported/Eigen/MatrixFunctions>

#include "core/linalg/linalg.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {

Matrix logarithm(const Matrix& A) {
  interruption_point();
  return A.size() == 0 ? A : Matrix(A.log());
}

}  // namespace dmdc
