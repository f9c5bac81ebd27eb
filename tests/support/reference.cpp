#include "tests/support/reference.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/SVD>
#include <limits>

#include "core/ingest/checkpoint.hpp"
#include "core/linalg/linalg.hpp"

namespace dmdc::test {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

// Eigen's own, with none of the product's code around it.
Eigen::BDCSVD<Matrix> plain_svd(const Matrix& M) {
  return {M, Eigen::ComputeThinU | Eigen::ComputeThinV};
}

void finish(Batch& batch, const Matrix& A_times_basis) {
  batch.A_tilde = batch.U_hat.transpose() * A_times_basis;
  const Eigen::EigenSolver<Matrix> eigen(batch.A_tilde);
  batch.eigenvalues = eigen.eigenvalues();
  batch.Phi = times(A_times_basis, eigen.eigenvectors());
}

}  // namespace

Data pairs_of(const Snapshots& run) { return delayed_pairs_of(run, 1, 1); }

Data delayed_pairs_of(const Snapshots& run, Index delays, Index input_lag) {
  const Index n = run.x.cols();
  const Index l = run.u.cols();
  const auto acting = [&](Index j) { return run.u.row(j + 1 - input_lag).transpose(); };
  const auto stack = [&](Index j) {
    Vector s(delays * n + (delays - 1) * l);
    for (Index age = 0; age < delays; ++age) s.segment(age * n, n) = run.x.row(j - age);
    for (Index age = 1; age < delays; ++age)
      s.segment(delays * n + (age - 1) * l, l) = acting(j - age);
    return s;
  };
  const Index first = delays - 1 + std::max<Index>(input_lag - 1, 0);
  const Index count = run.x.rows() - 1 - first;
  Data data{.X = Matrix(stack(first).size(), count), .X_next = {}, .Upsilon = Matrix(l, count)};
  data.X_next.resizeLike(data.X);
  for (Index j = 0; j < count; ++j) {
    data.X.col(j) = stack(first + j);
    data.X_next.col(j) = stack(first + j + 1);
    data.Upsilon.col(j) = acting(first + j);
  }
  return data;
}

Data weighted(Data data, double forgetting) {
  for (Index j = 0; j < data.X.cols(); ++j) {
    const double weight = std::pow(forgetting, static_cast<double>(data.X.cols() - 1 - j) / 2);
    for (Matrix* M : {&data.X, &data.X_next, &data.Upsilon}) M->col(j) *= weight;
  }
  return data;
}

Data last_pairs(const Data& data, Index count) {
  return {.X = data.X.rightCols(count),
          .X_next = data.X_next.rightCols(count),
          .Upsilon = data.Upsilon.rightCols(count)};
}

Batch batch_dmdc(const Data& data, Index p, Index r) {
  const Index n = data.X.rows();
  const auto input = plain_svd(stacked(data.X, data.Upsilon));
  const auto output = plain_svd(data.X_next);
  const Matrix U_1 = input.matrixU().topLeftCorner(n, p);
  const Matrix U_2 = input.matrixU().bottomLeftCorner(data.Upsilon.rows(), p);
  const Matrix common = Matrix(data.X_next * input.matrixV().leftCols(p)) *
                        input.singularValues().head(p).cwiseInverse().asDiagonal();
  Batch batch;
  batch.omega_sigma = input.singularValues();
  batch.x_next_sigma = output.singularValues();
  batch.U_hat = output.matrixU().leftCols(r);
  if (n <= 256) batch.A_bar = common * U_1.transpose();
  batch.B_bar = common * U_2.transpose();
  batch.B_tilde = batch.U_hat.transpose() * batch.B_bar;
  finish(batch, common * Matrix(U_1.transpose() * batch.U_hat));
  return batch;
}

Batch batch_known_B(const Data& data, const Matrix& B, Index r) {
  const auto input = plain_svd(data.X);
  const Matrix common =
      Matrix(Matrix(data.X_next - B * data.Upsilon) * input.matrixV().leftCols(r)) *
      input.singularValues().head(r).cwiseInverse().asDiagonal();
  Batch batch;
  batch.omega_sigma = input.singularValues();
  batch.U_hat = input.matrixU().leftCols(r);
  if (data.X.rows() <= 256) batch.A_bar = common * batch.U_hat.transpose();
  batch.B_bar = B;
  batch.B_tilde = batch.U_hat.transpose() * B;
  finish(batch, common);
  return batch;
}

double distance(const Eigen::VectorXcd& a, const Eigen::VectorXcd& b) {
  if (a.size() != b.size() || a.hasNaN() || b.hasNaN()) return infinity;
  double largest = 0;
  for (Index i = 0; i < a.size(); ++i) {
    largest = std::max(
        {largest, (b.array() - a(i)).abs().minCoeff(), (a.array() - b(i)).abs().minCoeff()});
  }
  return largest;
}

double difference(const Matrix& a, const Matrix& b) {
  if (a.rows() != b.rows() || a.cols() != b.cols() || a.hasNaN() || b.hasNaN()) return infinity;
  return a.size() == 0 ? 0 : (a - b).cwiseAbs().maxCoeff();
}

double sine(const Eigen::VectorXcd& a, const Eigen::VectorXcd& b) {
  return (a - b * (b.dot(a) / b.squaredNorm())).norm() / a.norm();
}

Vector true_gains(const Plant& plant, double angle) {
  // (z − A)⁻¹ B as its power series, which shares nothing with the product's solver.
  ComplexMatrix sum = ComplexMatrix::Zero(plant.B.rows(), plant.B.cols());
  Matrix term = plant.B;
  for (int power = 1; term.norm() > 1e-18; ++power) {
    sum += std::polar(1.0, -angle * power) * term;
    term = plant.A * term;
  }
  const ComplexMatrix G = times(plant.C, sum);
  Matrix real(2 * G.rows(), 2 * G.cols());
  real << G.real(), -G.imag(), G.imag(), G.real();
  const Vector doubled = plain_svd(real).singularValues();
  return doubled(Eigen::seqN(0, doubled.size() / 2, 2));
}

Plant plant_s(std::uint64_t seed) {
  return {.A = Matrix{{0.9, 0.2, 0}, {-0.2, 0.9, 0.1}, {0, 0, -0.5}},
          .B = Matrix{{1}, {0}, {0.5}},
          .C = Matrix::Identity(3, 3),
          .z = Vector{{1, -1, 0.5}},
          .random = Random(seed)};
}

Plant mapped(Plant plant, Index channels) {
  plant.C = plant.random.normal(channels, plant.A.rows());
  return plant;
}

Estimator fed(const Snapshots& run, const Settings& settings) {
  Estimator estimator(run.x.cols(), run.u.cols(), settings);
  estimator.push_rows(run.x, run.u);
  return estimator;
}

std::string bytes_of_state(const Estimator& estimator) {
  std::string bytes;
  ByteWriter writer(bytes);
  write_state(estimator, writer);
  return bytes;
}

Model fit(const Snapshots& run, const Settings& settings) { return fed(run, settings).model(); }

std::vector<std::string> warning_codes(const Model& model) {
  std::vector<std::string> codes;
  codes.reserve(model.warnings.size());
  for (const Warning& warning : model.warnings) codes.push_back(warning.code);
  return codes;
}

testing::AssertionResult is_exact(const Model& model, const Plant& plant) {
  const double error = distance(model.eigenvalues(), plant.eigenvalues());
  if (error <= 1e-9) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "the eigenvalues are off by " << error << ":\n"
                                     << model.eigenvalues();
}

testing::AssertionResult refuses(const std::function<void()>& call, ErrorCode code,
                                 std::string_view phrase) {
  try {
    call();
  } catch (const Error& error) {
    if (error.code() == code && std::string_view(error.what()).find(phrase) != std::string::npos) {
      return testing::AssertionSuccess();
    }
    return testing::AssertionFailure() << to_string(error.code()) << ": " << error.what();
  }
  return testing::AssertionFailure() << "nothing was refused";
}

std::string all_messages(const Model& model) {
  std::string all(to_string(model.verdict));
  for (const Warning& warning : model.warnings) all += "\n" + warning.code + ": " + warning.message;
  return all;
}

std::uint64_t seeds(std::uint64_t usual) {
  const char* more = std::getenv("DMDC_SEED_FACTOR");  // NOLINT(concurrency-mt-unsafe)
  return more == nullptr ? usual : usual * std::stoull(more);
}

}  // namespace dmdc::test
