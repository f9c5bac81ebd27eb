#include "core/model/assembly.hpp"

#include <complex>

#include "core/checks/snapshots.hpp"
#include "core/fit/dmdc.hpp"
#include "core/methods/methods.hpp"
#include "core/model/continuity.hpp"
#include "core/model/own_state.hpp"
#include "core/model/spectrum.hpp"
#include "core/search/subspace.hpp"
#include "core/settings/checks.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "core/trust/figures.hpp"
#include "core/trust/grid_checks.hpp"
#include "core/trust/quality.hpp"
#include "core/trust/run_watch.hpp"
#include "core/trust/steps.hpp"
#include "core/trust/system_checks.hpp"
#include "core/trust/warnings.hpp"

namespace dmdc {
namespace {

// A longer record than this is not needed for a filter's state, or for its checks.
constexpr Index most_filtered = 32'768;

// What does not depend on the method.
ModelDetail plain_detail(const ModelSource& source, const PairData& data) {
  const FitInput& input = source.input;
  const Layout& layout = input.layout;
  const Settings& settings = source.settings;
  ModelDetail detail;
  detail.layout = layout;
  detail.lags = lags_of(settings, layout.l);
  detail.reach = pair_reach(settings, layout.l);
  detail.input_scale = data.scale.segment(layout.input(0), layout.l);
  if (!input.Q) {
    detail.state_scale = data.scale.tail(layout.k);
  } else if (settings.scale.states.size() != 0) {
    detail.state_scale = settings.scale.states;
  } else {
    detail.state_scale = Vector::Ones(source.states);
  }
  detail.known_B = settings.known_B;
  detail.names = source.names;
  if (input.Q && source.states > layout.k)
    detail.untracked_variance =
        input.discarded.total / input.all.weight / real(source.states - layout.k);
  detail.latest_coordinates =
      data.scale.tail(layout.k).cwiseInverse().asDiagonal() * input.latest_coordinates.transpose();
  detail.latest_inputs = input.latest_inputs;
  return detail;
}

// Returns the modes' amplitudes.
Vector adopt_fit(const Fit& fit, const PairData& data, Model& model, ModelDetail& detail) {
  model.A_tilde = fit.A_tilde;
  model.B_tilde = fit.B_tilde * detail.input_scale.cwiseInverse().asDiagonal();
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

  const Index k = data.layout.k;
  detail.correction = fit.U_hat.topRows(k).transpose();
  const Matrix next =
      fit.A_tilde * Matrix(fit.U_hat.transpose() * data.X()) + fit.B_tilde * data.Upsilon();
  detail.errors = (data.Z.bottomRows(k) - fit.U_hat.topRows(k) * next).transpose() / data.size(0);
  return amplitudes(fit, data, detail);
}

// The system of a method that has a state of its own, once there are snapshots enough.
std::optional<Identification> identify(const ModelSource& source, const PairData& data,
                                       ModelDetail& detail) {
  const Settings& settings = source.settings;
  const FitInput& input = source.input;
  if (settings.method == Method::subspace) {
    return realise_summary(
        data, settings,
        input.record.latest(snapshots_remembered(settings, input.layout.l, most_filtered),
                            input.layout.k));
  }
  if (settings.method != Method::automatic) return std::nullopt;
  const Search* const last = source.search.get();
  const bool searches = last == nullptr || !last->suits(settings) ||
                        (source.may_search && last->is_due(settings, source.counts));
  Search search = searches ? search_record(input, settings, source.counts, last) : *last;
  std::optional<Identification> found;
  if (search.plant) found = refresh(search, input);
  if (!searches && source.may_search && search.misses_motion) {
    search = search_record(input, settings, source.counts, last);
    found = search.plant ? std::optional(refresh(search, input)) : std::nullopt;
  }
  detail.awaits_search = search.is_due(settings, source.counts);
  detail.search = std::make_shared<const Search>(std::move(search));
  return found;
}

Model finished(Model model, ModelDetail detail, const Model* previous) {
  model.r = model.A_tilde.rows();
  model.spectral_radius = model.r > 0 ? std::abs(model.spectrum[0].value) : 0;
  model.stable = model.spectral_radius < 1 - stability_margin;
  steady_basis(model, detail, previous);
  carry_ids(model, detail, previous);
  model.detail = std::make_shared<const ModelDetail>(std::move(detail));
  return model;
}

OperatingPoint point_of(const Vector& channels, Index states) {
  return {.x = channels.head(states), .u = channels.tail(channels.size() - states)};
}

void check_point_part(std::string_view part, const Vector& values, Index wanted,
                      std::string_view noun) {
  if (values.size() != 0 && values.size() != wanted) {
    refuse(ErrorCode::shape_mismatch, "operating_point.", part, " has ",
           counted(values.size(), "value"), ", but the stream has ", counted(wanted, noun),
           "; give one for each");
  }
  check_complete(text("operating_point.", part), values.transpose());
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
           stall ? ", but " + stall->message() : "",
           !stall && state.grid ? ", and " + awaited_channel(state.grid->report(), *names) : "");
  }
  input = state.fit_input();
}

Model make_model(ModelSource source, const Model* previous, Checks checks) {
  const FitInput& input = source.input;
  const Quality lifted_scores = input.lifter ? score_lifted(input, source.settings) : Quality();
  const std::shared_ptr<const LiftedFit> lifted = linearise(source.input, source.settings);
  const bool has_own_state = describe(source.settings.method).has_own_state;
  const Settings plain =
      has_own_state ? plain_settings(source.settings, input.Q.has_value()) : source.settings;
  const PairData data(input.all, input, plain);
  const Fit fit = describe(plain.method).fit(data, plain, Extent::modes);
  ModelDetail detail = plain_detail(source, data);
  const std::optional<Identification> found = identify(source, data, detail);

  Model model;
  model.pairs = source.counts.pairs;
  model.n = source.states;
  model.l = input.layout.l;
  model.p = fit.Omega_plus.V.cols();
  model.dt = source.dt;
  model.method = has_own_state && !found ? Method::ls : plain.method;
  model.omega_singular_values = fit.omega_sigma;
  model.x_next_singular_values = fit.x_next_sigma;

  const Subject subject{fit,         data,          found ? source.settings : plain,
                        input,       *source.names, source.counts.snapshots + source.counts.missing,
                        lifted.get()};
  const bool has_earlier = checks == Checks::may_stand && previous != nullptr && previous->detail &&
                           previous->method == model.method;
  const auto judge_by = [&](const Evidence& evidence) {
    detail.judgement = std::make_shared<const Judgement>(
        judge(subject, evidence, source.counts, source.dt,
              has_earlier ? previous->detail->judgement.get() : nullptr));
    detail.Q = std::move(source.input.Q);
  };
  if (found) {
    const Eigensystem eigen = eigensystem(found->plant.system.A);
    const Track track(found->plant.system, Aligned(found->signals, found->plant.lags));
    model.quality = assess_quality(fit, data, input, *found, track);
    if (plain.method == Method::automatic)
      model.quality.effective_pairs =
          found->signals.effective_size() - real(found->signals.runs.size());
    judge_by(evidence_of(subject, *found, eigen, track));
    model.spectrum =
        describe_spectrum(eigen.values, adopt_system(*found, eigen, track, model, detail),
                          detail.judgement->errors, model.dt);
  } else {
    model.quality = assess_quality(fit, data, input, plain);
    judge_by(evidence_of(subject));
    model.spectrum = describe_spectrum(fit.eigen.values, adopt_fit(fit, data, model, detail),
                                       detail.judgement->errors, model.dt);
  }

  if (lifted) {
    model.quality.one_step_error = lifted_scores.one_step_error;
    model.quality.hold_error = lifted_scores.hold_error;
    model.operating_point = point_of(lifted->polynomial.means(), model.n);
    detail.lifted = lifted;
    detail.tangent_order = plain.r;
  }

  model.input_lag = detail.lags;
  model.warnings = detail.judgement->warnings;
  model.verdict = detail.judgement->verdict;
  model.quality.free_run_fit = detail.judgement->checked->examination.free_run_fit;
  return finished(std::move(model), std::move(detail), previous);
}

Model Model::at(const OperatingPoint& point) const {
  check_point_part("x", point.x, n, "state");
  check_point_part("u", point.u, l, "input");
  if (!operating_point) return *this;
  const Vector channels = stacked(point.x.size() == 0 ? operating_point->x : point.x,
                                  point.u.size() == 0 ? operating_point->u : point.u);
  const LiftedFit& lifted = *detail->lifted;
  FitInput input;
  input.layout = detail->layout;
  input.products_fitted = lifted.polynomial.products_kept();
  const Settings settings{.r = detail->tangent_order,
                          .p = Rank::full(),
                          .offset = true,
                          .scale = {.states = detail->state_scale, .inputs = detail->input_scale}};
  const Factor tangent = lifted.polynomial.tangent_at(channels);
  if (!(tangent.R.array().abs() < largest_magnitude).all()) {
    refuse(ErrorCode::out_of_range,
           "the operating point is so far from the data that the polynomial overflows there; "
           "choose one within them");
  }
  const PairData data(tangent, input, settings);
  const Fit fit = least_squares(data, settings, Extent::modes);
  EigenvalueErrors errors = eigenvalue_errors(fit, data);
  if (detail->judgement->is_biased) errors.std_error.setConstant(unknown);

  Model model = *this;
  ModelDetail moved = *detail;
  model.spectrum =
      describe_spectrum(fit.eigen.values, adopt_fit(fit, data, model, moved), errors, dt);
  model.operating_point = point_of(channels, n);
  model.warnings = detail->judgement->warnings;
  model.verdict = detail->judgement->verdict;
  if (const std::optional<Warning> outside =
          check_operating_point(lifted, *detail->names, channels)) {
    model.warnings.push_back(*outside);
    model.verdict = Verdict::doubtful;
  }
  return finished(std::move(model), std::move(moved), this);
}

std::shared_ptr<const Search> search_of(const Model& model) {
  return model.detail ? model.detail->search : nullptr;
}

bool is_provisional(const Model& model) {
  return model.detail && (model.detail->judgement->age > 0 || model.detail->awaits_search);
}

}  // namespace dmdc
