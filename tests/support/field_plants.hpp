#pragma once

// Simulated plants with the flaws of measured ones.

#include <ostream>
#include <span>

#include "clients/plants/plant.hpp"
#include "dmdc/model.hpp"

namespace dmdc::test {

struct FieldRecord {
  Snapshots run;
  Eigen::VectorXcd poles;  ///< The true ones.
};

struct FieldPlant {
  std::string_view name;
  FieldRecord (*make)(Random& random);
};

inline std::ostream& operator<<(std::ostream& out, const FieldPlant& plant) {
  return out << plant.name;
}

/// Sixteen plants. The first, `clean`, has process noise alone, and each of the others a flaw.
std::span<const FieldPlant> field_plants();
FieldRecord field_record(std::string_view name, std::uint64_t seed);

/// How far the worst true pole lies from the nearest found, as a share of its distance from the
/// unit circle. So 0.1 is about a tenth of a damping ratio or a time constant.
double miss(const Eigen::VectorXcd& found, const Eigen::VectorXcd& poles);

/// The same in that eigenvalue's standard errors. It is NaN if it has none.
double worst_miss(const Model& model, const Eigen::VectorXcd& poles);

/// Adds up how far models are from the truth, in their own standard errors.
class Calibration {
 public:
  /// For a model with a `dt` of 1.
  void add(const Model& model, const Eigen::VectorXcd& poles);
  /// The root mean squares for the eigenvalues, and for the frequencies and damping ratios of those
  /// that oscillate. Honest errors give 1.
  Vector scores() const { return squares_.cwiseQuotient(counts_).cwiseSqrt(); }

 private:
  Vector squares_ = Vector::Zero(3), counts_ = Vector::Zero(3);
};

/// The block of a mode with this frequency in Hz and this damping ratio, for steps of `dt`.
Matrix mode(double frequency, double damping, double dt);
/// z′ = A z + drive, from `start` or else from rest, with a row of `drive` for each snapshot.
Rows simulated(const Matrix& A, const Rows& drive, const Vector& start = {});
/// Random levels between −1 and 1, each held for `hold` rows.
Rows held_levels(Random& random, Index rows, Index hold);
/// `x` with white noise of this share of each channel's spread.
Rows with_noise(Random& random, const Rows& x, double share);

}  // namespace dmdc::test
