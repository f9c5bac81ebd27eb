#include "core/model/assembly.hpp"

#include <complex>

#include "core/fit/dmdc.hpp"
#include "core/methods/methods.hpp"
#include "core/model/continuity.hpp"
#include "core/model/spectrum.hpp"
#include "core/support/text.hpp"
#include "core/trust/figures.hpp"
#include "core/trust/quality.hpp"
#include "core/trust/warnings.hpp"

namespace dmdc {
namespace {

ModelDetail make_detail(ModelSource& source, const PairData& data, const Fit& fit) {
  FitInput& input = source.input;
  const Layout& layout = input.layout;
  const Settings& settings = source.settings;
  ModelDetail detail;
  detail.layout = layout;
  detail.input_lag = layout.l > 0 ? settings.input_lag : 1;
  detail.reach = pair_reach(settings, layout.l);
  detail.input_scale = data.scale.segment(layout.input(0), layout.l);
  if (!input.Q) {
    detail.state_scale = data.scale.tail(layout.k);
  } else if (settings.scale.states.size() != 0) {
    detail.state_scale = settings.scale.states;
  } else {
    detail.state_scale = Vector::Ones(source.states);
  }
  detail.Q = std::move(input.Q);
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

  detail.latest_coordinates =
      data.scale.tail(layout.k).cwiseInverse().asDiagonal() * input.latest_coordinates.transpose();
  detail.latest_inputs = input.latest_inputs;
  return detail;
}

}  // namespace

ModelSource::ModelSource(const EstimatorState& state)
    : states(state.n),
      settings(state.settings),
      pairs(state.counts.pairs),
      dt(settings.dt.value_or(state.timeline.estimated_dt().value_or(1))) {
  if (pairs == 0) {
    refuse(ErrorCode::not_ready, "there is no pair to fit yet, after ",
           counted(state.counts.snapshots, "snapshot"), "; a model needs ",
           pair_reach(settings, state.layout.l) + 1, " in a row with no break between them");
  }
  input = state.fit_input();
}

Model make_model(ModelSource source, const Model* previous) {
  const Settings& settings = source.settings;
  const FitInput& input = source.input;
  const PairData data(input.all, input, settings);
  const Fit fit = describe(settings.method).fit(data, settings, Extent::modes);

  Model model;
  model.pairs = source.pairs;
  model.n = source.states;
  model.l = input.layout.l;
  model.p = fit.Omega_plus.V.cols();
  model.r = fit.U_hat.cols();
  model.dt = source.dt;
  model.spectral_radius = model.r > 0 ? std::abs(fit.eigen.values(0)) : 0;
  model.stable = model.spectral_radius < 1 - stability_margin;
  model.omega_singular_values = fit.omega_sigma;
  model.x_next_singular_values = fit.x_next_sigma;
  model.warnings = find_warnings(fit, data, settings);

  model.quality = assess_quality(fit, data, input, settings);

  ModelDetail detail = make_detail(source, data, fit);
  model.A_tilde = fit.A_tilde;
  model.B_tilde = fit.B_tilde * detail.input_scale.cwiseInverse().asDiagonal();
  model.spectrum = describe_spectrum(fit, data, detail, model.dt);
  if (voids_std_errors(model.warnings)) {
    for (Eigenvalue& eigenvalue : model.spectrum) eigenvalue.std_error = unknown;
  }
  steady_signs(model, detail, previous);
  carry_ids(model, detail, previous);
  model.detail = std::make_shared<const ModelDetail>(std::move(detail));
  return model;
}

}  // namespace dmdc
