#include "core/model/assembly.hpp"

#include <complex>

#include "core/fit/dmdc.hpp"
#include "core/methods/methods.hpp"
#include "core/model/continuity.hpp"
#include "core/model/spectrum.hpp"
#include "core/support/text.hpp"
#include "core/trust/figures.hpp"
#include "core/trust/quality.hpp"
#include "core/trust/steps.hpp"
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

ModelSource::ModelSource(const EstimatorState& state, std::shared_ptr<const ChannelNames> channels)
    : states(state.n),
      settings(state.settings),
      names(channels ? std::move(channels) : std::make_shared<const ChannelNames>()),
      counts(state.counts),
      dt(settings.dt.value_or(state.timeline.estimated_dt().value_or(1))) {
  if (counts.pairs == 0) {
    const MaybeFinding stall =
        stalled(state.record, settings, dt, *names, state.tracking.has_value());
    refuse(ErrorCode::not_ready, "there is no pair to fit yet, after ",
           counted(counts.snapshots, "snapshot"), "; a model needs ",
           pair_reach(settings, state.layout.l) + 1, " in a row with no break between them",
           stall ? ", but " + stall->message() : "");
  }
  input = state.fit_input();
}

Model make_model(ModelSource source, const Model* previous, Checks checks) {
  const Settings& settings = source.settings;
  const FitInput& input = source.input;
  const PairData data(input.all, input, settings);
  const Fit fit = describe(settings.method).fit(data, settings, Extent::modes);

  Model model;
  model.pairs = source.counts.pairs;
  model.n = source.states;
  model.l = input.layout.l;
  model.p = fit.Omega_plus.V.cols();
  model.r = fit.U_hat.cols();
  model.dt = source.dt;
  model.spectral_radius = model.r > 0 ? std::abs(fit.eigen.values(0)) : 0;
  model.stable = model.spectral_radius < 1 - stability_margin;
  model.omega_singular_values = fit.omega_sigma;
  model.x_next_singular_values = fit.x_next_sigma;

  const Subject subject{fit,   data,          settings,
                        input, *source.names, source.counts.snapshots + source.counts.missing};
  const bool has_earlier = checks == Checks::may_stand && previous != nullptr && previous->detail;
  auto judgement = std::make_shared<const Judgement>(
      judge(subject, source.counts, source.dt,
            has_earlier ? previous->detail->judgement.get() : nullptr));
  model.warnings = judgement->warnings;
  model.verdict = judgement->verdict;
  model.quality = assess_quality(fit, data, input, settings);
  model.quality.free_run_fit = judgement->checked->examination.free_run_fit;

  ModelDetail detail = make_detail(source, data, fit);
  model.A_tilde = fit.A_tilde;
  model.B_tilde = fit.B_tilde * detail.input_scale.cwiseInverse().asDiagonal();
  model.spectrum = describe_spectrum(fit, data, detail, judgement->errors, model.dt);
  detail.judgement = std::move(judgement);
  steady_signs(model, detail, previous);
  carry_ids(model, detail, previous);
  model.detail = std::make_shared<const ModelDetail>(std::move(detail));
  return model;
}

bool has_earlier_checks(const Model& model) {
  return model.detail && model.detail->judgement->age > 0;
}

}  // namespace dmdc
