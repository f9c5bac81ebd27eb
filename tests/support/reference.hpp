#pragma once

// The plain batch method that the streaming one is tested against, and plants to try both on.

#include <gtest/gtest.h>

#include "clients/plants/plant.hpp"
#include "dmdc/estimator.hpp"

namespace dmdc::test {

/// The paper's data matrices, a column a pair.
struct Data {
  Matrix X, X_next, Upsilon;
};

Data pairs_of(const Snapshots& run);
/// The same for the stacked state of `delays` snapshots.
Data delayed_pairs_of(const Snapshots& run, Index delays, Index input_lag);
/// Weights a pair of age a by `forgetting`^a.
Data weighted(Data data, double forgetting);
Data last_pairs(const Data& data, Index count);

struct Batch {
  Matrix A_bar, B_bar, A_tilde, B_tilde, U_hat;
  Vector omega_sigma, x_next_sigma;
  Eigen::VectorXcd eigenvalues;
  Eigen::MatrixXcd Phi;
};

/// The paper's six steps. Ā is formed only for up to 256 states.
Batch batch_dmdc(const Data& data, Index p, Index r);
/// The paper's known-B case, which is plain DMD for B = 0.
Batch batch_known_B(const Data& data, const Matrix& B, Index r);

/// The largest distance from a value in either set to the nearest in the other. It is infinite for
/// sets of different sizes.
double distance(const Eigen::VectorXcd& a, const Eigen::VectorXcd& b);
/// The largest difference of entries. It is infinite for different shapes, or after a NaN.
double difference(const Matrix& a, const Matrix& b);
/// The sine of the angle between two complex directions.
double sine(const Eigen::VectorXcd& a, const Eigen::VectorXcd& b);
/// The singular values of the plant's transfer matrix at `angle` radians a snapshot.
Vector true_gains(const Plant& plant, double angle);

/// Three states and one input, with the eigenvalues 0.9 ± 0.2i and −0.5.
Plant plant_s(std::uint64_t seed = 1);
/// The same plant seen through more channels.
Plant mapped(Plant plant, Index channels);

Estimator fed(const Snapshots& run, const Settings& settings = {});
/// Its whole state, as a checkpoint holds it.
std::string bytes_of_state(const Estimator& estimator);
Model fit(const Snapshots& run, const Settings& settings = {});
std::vector<std::string> warning_codes(const Model& model);
/// The verdict and every warning, for the message of a failure.
std::string all_messages(const Model& model);
/// The number of seeds to run: `usual`, times DMDC_SEED_FACTOR if that is set.
std::uint64_t seeds(std::uint64_t usual);
/// Whether the model has the plant's eigenvalues, to 1e-9.
testing::AssertionResult is_exact(const Model& model, const Plant& plant);

/// Whether `call` throws an `Error` with this code, and with `phrase` in its message.
testing::AssertionResult refuses(const std::function<void()>& call, ErrorCode code,
                                 std::string_view phrase);

}  // namespace dmdc::test
