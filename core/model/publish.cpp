#include "core/model/publish.hpp"

#include <cmath>
#include <limits>
#include <numbers>

#include "core/fit/dmdc.hpp"
#include "core/model/continuity.hpp"
#include "core/support/text.hpp"
#include "core/trust/warnings.hpp"

namespace dmdc {
namespace {

constexpr double unknown = std::numeric_limits<double>::quiet_NaN();

double ratio(double part, double whole) { return part == 0 ? 0 : part / whole; }

// Scores the model of the earlier pairs on those held back.
void score(const Evidence& evidence, const Settings& settings, Quality& quality) {
  quality.one_step_error = quality.hold_error = unknown;
  const Pairs& held = evidence.held_back;
  if (evidence.earlier.pairs == 0 || held.rows.rows() == 0) return;
  const PairData data(evidence.earlier, evidence, settings);
  const Operators fit = operators(data, settings);

  const Layout& layout = evidence.layout;
  const Matrix scaled = data.scale.cwiseInverse().asDiagonal() * held.rows.transpose();
  const Matrix Z = scaled.colwise() - data.mean;
  const Matrix reduced = fit.U_hat.transpose() * Matrix(Z(data.X_rows(), Eigen::all));
  const Matrix next = fit.A_tilde * reduced + fit.B_tilde * Z.middleRows(layout.input(0), layout.l);
  double energy = Z.bottomRows(layout.k).squaredNorm();
  double error = (Z.bottomRows(layout.k) - fit.U_hat.topRows(layout.k) * next).squaredNorm();
  double steps =
      (scaled.bottomRows(layout.k) - scaled.middleRows(layout.state(0), layout.k)).squaredNorm();
  if (evidence.Q) {
    energy += held.unseen.col(0).sum();
    error += held.unseen.col(0).sum();
    steps = held.unseen.col(1).sum();
  }
  quality.one_step_error = std::sqrt(ratio(error, energy));
  quality.hold_error = std::sqrt(ratio(steps, energy));
}

ModelDetail make_detail(const EstimatorState& state, Evidence& evidence, const PairData& data,
                        const Decomposition& fit) {
  const Layout& layout = evidence.layout;
  const Settings& settings = state.settings;
  ModelDetail detail;
  detail.layout = layout;
  detail.input_lag = layout.l > 0 ? settings.input_lag : 1;
  detail.reach = pair_reach(settings, layout.l);
  detail.input_scale = data.scale.segment(layout.input(0), layout.l);
  if (!evidence.Q) {
    detail.state_scale = data.scale.tail(layout.k);
  } else if (settings.scale.states.size() != 0) {
    detail.state_scale = settings.scale.states;
  } else {
    detail.state_scale = Vector::Ones(state.n);
  }
  detail.Q = std::move(evidence.Q);
  detail.known_B = settings.known_B;

  detail.U_hat = fit.U_hat;
  detail.A_bar = fit.A_bar;
  detail.B_bar = fit.B_bar;
  detail.Phi = fit.Phi;
  const Vector x_mean = data.mean(data.X_rows());
  const Vector u_mean = data.mean(data.Upsilon_rows());
  detail.origin = data.mean(data.X_next_rows());
  detail.offset = detail.origin - fit.A_bar * x_mean - fit.B_bar * u_mean;
  const Vector shift = fit.U_hat.transpose() * (detail.origin - x_mean);
  detail.constant = fit.A_tilde * shift - fit.B_tilde * u_mean;

  detail.latest_coordinates = data.scale.tail(layout.k).cwiseInverse().asDiagonal() *
                              evidence.latest_coordinates.transpose();
  detail.latest_inputs = evidence.latest_inputs;
  return detail;
}

// The size of each mode in the latest snapshot.
Vector amplitudes(const Decomposition& fit, const PairData& data, const ModelDetail& detail) {
  if (detail.latest_coordinates.cols() < detail.reach) {
    return Vector::Constant(fit.U_hat.cols(), unknown);
  }
  const Index k = data.layout.k;
  const Vector stack = last_stack(detail, detail.latest_coordinates, known_inputs(detail));
  const Matrix z = (stack - detail.origin).transpose() * fit.U_hat;
  const Matrix newest = data.scale.tail(k).asDiagonal() * fit.U_hat.topRows(k);
  const Vector weights = times(z, fit.eigen.left.transpose()).cwiseAbs().transpose();
  return weights.cwiseProduct(times(newest, fit.eigen.right).colwise().norm().transpose());
}

std::vector<Eigenvalue> describe_spectrum(const Decomposition& fit, const PairData& data,
                                          const ModelDetail& detail, double dt) {
  // With left and right eigenvectors w and v, the error of λ is w E Ω⁺ Û v for residuals E.
  const auto norms_along = [](const Matrix& M, const ComplexMatrix& vectors) -> Vector {
    return times(M.transpose(), vectors).colwise().norm();
  };
  const ComplexMatrix w = fit.eigen.left.transpose();
  const Matrix X = data.X();
  const Matrix next = fit.U_hat.transpose() * data.X_next();
  const Matrix unforced = next - fit.B_tilde * data.Upsilon();
  const Vector noise = norms_along(unforced - Matrix(fit.U_hat.transpose() * fit.A_bar) * X, w);
  const Matrix sensitivity = fit.Omega_plus.inverse.leftCols(X.rows()) * fit.U_hat;
  const Vector spread = norms_along(sensitivity.transpose(), fit.eigen.right);
  const double freedom =
      data.effective_pairs - static_cast<double>(fit.Omega_plus.V.cols()) - (data.centred ? 1 : 0);

  const Matrix now = fit.U_hat.transpose() * X;
  const Vector misfit = norms_along(unforced - fit.A_tilde * now, w);
  const Vector motion = norms_along(next, w).cwiseMax(norms_along(now, w));
  const Vector amplitude = amplitudes(fit, data, detail);

  std::vector<Eigenvalue> spectrum;
  for (Index i = 0; i < fit.eigen.values.size(); ++i) {
    std::complex<double> value = fit.eigen.values(i);
    if (value.imag() == 0) value.imag(0.0);  // Not −0, which would give a negative frequency.
    const std::complex<double> s = std::log(value);
    spectrum.push_back(
        {.value = value,
         .frequency = s.imag() / (2 * std::numbers::pi * dt),
         .growth_rate = s.real() / dt,
         .damping_ratio = value == 0.0 ? 1 : ratio(-s.real(), std::abs(s)),
         .std_error = freedom > 0.5 ? noise(i) * spread(i) / std::sqrt(freedom) : unknown,
         .amplitude = amplitude(i),
         .residual = ratio(misfit(i), motion(i))});
  }
  return spectrum;
}

}  // namespace

Model publish(const EstimatorState& state, const Model* previous) {
  const Settings& settings = state.settings;
  if (state.counts.pairs == 0) {
    refuse(ErrorCode::not_ready, "there is no pair to fit yet, after ",
           counted(state.counts.snapshots, "snapshot"), "; a model needs ",
           pair_reach(settings, state.layout.l) + 1, " in a row with no break between them");
  }
  Evidence evidence = state.evidence();
  const PairData data(evidence.all, evidence, settings);
  const Decomposition fit = decomposition(data, settings);

  Model model;
  model.pairs = state.counts.pairs;
  model.n = state.n;
  model.l = state.layout.l;
  model.p = fit.Omega_plus.V.cols();
  model.r = fit.U_hat.cols();
  model.dt = settings.dt.value_or(state.timeline.estimated_dt().value_or(1));
  model.spectral_radius = model.r > 0 ? std::abs(fit.eigen.values(0)) : 0;
  model.stable = model.spectral_radius < 1 - 1e-12;  // Round-off must not make |λ| = 1 stable.
  model.omega_singular_values = fit.omega_sigma;
  model.x_next_singular_values = fit.x_next_sigma;
  model.warnings = find_warnings(fit, data, settings);

  score(evidence, settings, model.quality);
  model.quality.discarded_energy = evidence.discarded_share;
  model.quality.effective_pairs = data.effective_pairs;
  const Index last = std::min(model.p, fit.omega_sigma.size()) - 1;
  model.quality.condition = last < 0 ? unknown : fit.omega_sigma(0) / fit.omega_sigma(last);

  ModelDetail detail = make_detail(state, evidence, data, fit);
  model.A_tilde = fit.A_tilde;
  model.B_tilde = fit.B_tilde * detail.input_scale.cwiseInverse().asDiagonal();
  model.spectrum = describe_spectrum(fit, data, detail, model.dt);
  if (model.has_warning("not_identifiable")) {
    for (Eigenvalue& eigenvalue : model.spectrum) eigenvalue.std_error = unknown;
  }
  steady_signs(model, detail, previous);
  carry_ids(model, detail, previous);
  model.detail = std::make_shared<const ModelDetail>(std::move(detail));
  return model;
}

}  // namespace dmdc
