#include "core/trust/unseen_modes.hpp"

#include <cmath>

#include "core/search/orders.hpp"

#include "core/support/text.hpp"

namespace dmdc {
namespace {

// A mode is a clear integrator if its decay over the whole record is known to within this.
constexpr double known_decay = 0.1;
// The inputs drive a mode if their effect on it is at least this share of the noise's.
constexpr double least_drive = 0.2;

bool is_driven(const System& system, const Eigensystem& eigen, Index i) {
  const ComplexMatrix left = eigen.left.row(i).transpose();
  return times(system.B.transpose(), left).norm() >
         least_drive * times(system.noise * system.K.transpose(), left).norm();
}

}  // namespace

MaybeFinding find_no_dynamics(const Identification& found, const Track& track) {
  const Signals& signals = found.signals;
  const System& system = found.plant.system;
  const Index m = system.outputs();
  const Matrix x = Matrix(system.C * track.filtered) + track.noise;
  const Vector mean = x * signals.weights / signals.weights.sum();
  const auto volume = [&](const Matrix& series) {
    const Matrix rows = signals.weights.cwiseSqrt().asDiagonal() * series.transpose();
    return log_det(triangle_of(stacked(rows, signals.floor * Matrix::Identity(m, m))));
  };
  const double gain = signals.effective_size() * (volume(x.colwise() - mean) - volume(track.noise));
  if (gain > price_of(1, {}, signals)) return std::nullopt;
  return Finding{.seen =
                     "the model predicts the states no better than their mean does, so its "
                     "eigenvalues describe only noise",
                 .advice = "excite the plant more, or take snapshots faster",
                 .biased = true};
}

MaybeFinding find_slower_than_record(const Identification& found, const Eigensystem& eigen,
                                     const EigenvalueErrors& errors) {
  const double length = found.signals.effective_size();
  for (Index i = 0; i < eigen.values.size() && found.signals.u.rows() > 0; ++i) {
    const bool is_slow = std::abs(1.0 - eigen.values(i)) * length < 1;
    if (!is_slow || errors.std_error(i) * length < known_decay ||
        !is_driven(found.plant.system, eigen, i))
      continue;
    return Finding{
        .seen =
            text("the slowest time constant is longer than the ", std::lround(length),
                 " snapshots that the fit rests on, so they cannot tell where the plant settles"),
        .advice = "send more snapshots, or lengthen the record and the memory"};
  }
  return std::nullopt;
}

}  // namespace dmdc
