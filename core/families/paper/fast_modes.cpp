#include "core/families/paper/fast_modes.hpp"

#include <cmath>

#include "core/support/text.hpp"

namespace dmdc {
namespace {

// With fewer delays the ring is so small, and its errors so large, that it hides nothing.
constexpr Index least_delays = 6;
// A mode that shrinks to this share within the delays cannot be told from the ring.
constexpr double died_away = 0.1;
// A response has begun once it reaches this share of its peak. What comes before is dead time.
constexpr double begun = 0.2;
// The ring's part matters above this share of the response's energy, and this many times its noise.
constexpr double least_ring_share = 0.02;
constexpr double over_noise = 4;

// The response to a pulse of one input, a column a step, and the part of it in the fast modes.
std::pair<Matrix, Matrix> pulse_response(const Fit& fit, const Layout& layout, Index input,
                                         Index slow) {
  const Matrix C = fit.U_hat.topRows(layout.k);
  const ComplexMatrix shapes = times(C, fit.eigen.right.leftCols(slow));
  Vector z = fit.B_tilde.col(input);
  Eigen::VectorXcd amplitudes =
      times(z.transpose(), fit.eigen.left.topRows(slow).transpose()).transpose();
  Matrix whole(layout.k, layout.delays);
  Matrix fast(layout.k, layout.delays);
  for (Index step = 0; step < layout.delays; ++step) {
    whole.col(step) = C * z;
    fast.col(step) = whole.col(step) - shapes.lazyProduct(amplitudes).real();
    z = (fit.A_tilde * z).eval();
    amplitudes.array() *= fit.eigen.values.head(slow).array();
  }
  return {whole, fast};
}

}  // namespace

MaybeFinding find_unresolved_modes(const Trace& trace) {
  const Fit& fit = trace.subject.fit;
  const PairData& data = trace.subject.data;
  const Index delays = data.layout.delays;
  if (delays < least_delays || data.known_B || fit.U_hat.cols() < trace.directions.cols() * delays)
    return std::nullopt;
  const double ring = std::pow(died_away, 1 / static_cast<double>(delays));
  const Index slow = (fit.eigen.values.array().abs() > ring).count();
  const double error =
      Matrix(trace.fit_errors * trace.directions).squaredNorm() / data.effective_pairs;
  for (Index i = 0; i < data.layout.l; ++i) {
    const auto [whole, fast] = pulse_response(fit, data.layout, i, slow);
    const Vector sizes = whole.colwise().norm();
    Index first = 0;
    while (sizes(first) < begun * sizes.maxCoeff()) ++first;
    const double energy = fast.rightCols(delays - first).squaredNorm();
    const double noise = error * static_cast<double>(delays - first) *
                         fit.Omega_plus.inverse.col(fit.U_hat.rows() + i).squaredNorm();
    if (!(energy > least_ring_share * whole.squaredNorm() && energy > over_noise * noise)) continue;
    return Finding{
        .seen = text(
            "the response to ", trace.subject.names.input(i), " has a fast part, but with ", delays,
            " delays the eigenvalues inside a radius of ", rounded(ring),
            " mostly describe noise, so the plant may have a pole there that the spectrum lacks"),
        .advice = "use the model to predict, and use fewer delays to read its fast poles",
        .biased = true,
        .for_auto = true};
  }
  return std::nullopt;
}

}  // namespace dmdc
