// The paper's steps, after the sensor noise has been taken out of X.

#include "core/families/paper/paper_model.hpp"
#include "core/families/table.hpp"

namespace dmdc {
namespace {

// X less its sensor noise, such that least squares on the result is total least squares between
// `directions`ᵀ X and `target`. The inputs are taken to be exact.
Matrix without_sensor_noise(const Matrix& X, const Matrix& directions, const Matrix& target,
                            const PairData& data) {
  std::vector<Index> exact_rows;
  for (Index i = data.layout.input(data.known_B ? 1 : 0); i < data.layout.state(0); ++i) {
    exact_rows.push_back(i);
  }
  const Matrix exact = row_space(data, exact_rows);
  Matrix joint = stacked(directions.transpose() * X, target);
  joint -= Matrix(joint * exact) * exact.transpose();

  // Without noise, X′ would add nothing to the rank of X.
  const Index rank =
      left_svd(joint.topRows(directions.cols())).count_above(data.round_off(data.X_rows()));
  const Matrix signal = stacked(exact.transpose(), svd(joint).V.leftCols(rank).transpose());
  return Matrix(X * signal.transpose()) * signal;
}

Matrix denoised(const DataMatrices& measured, const Subspaces& spaces, const PairData& data) {
  // With delays, only the newest snapshot of X′ is not a copy of one in X.
  const Matrix next = data.layout.delays == 1 ? Matrix(spaces.U_hat.transpose() * measured.target)
                                              : Matrix(measured.target.topRows(data.layout.k));
  return stacked(without_sensor_noise(measured.X, spaces.states, next, data), measured.Upsilon);
}

}  // namespace

std::unique_ptr<Fitted> fit_total_least_squares(const FitRequest& request) {
  return paper_model(request.subject(request.settings, denoised), Method::tls, denoised);
}

}  // namespace dmdc
