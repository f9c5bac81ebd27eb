#include "core/model/assembly.hpp"

#include <numbers>

#include "core/checks/snapshots.hpp"
#include "core/families/table.hpp"
#include "core/ingest/footprint.hpp"
#include "core/model/continuity.hpp"
#include "core/model/pole_intervals.hpp"
#include "core/model/verdict.hpp"
#include "core/predictor/linear_rival.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "core/trust/data/grid_checks.hpp"
#include "core/trust/data/stamp_checks.hpp"
#include "core/trust/trace/range_watch.hpp"

namespace dmdc {
namespace {

// The eigenvalues with their rates, errors and amplitudes, but no ids yet.
std::vector<Eigenvalue> spectrum_of(const ModelDetail& detail, double dt) {
  const Modes& modes = detail.modes;
  Vector amplitudes = Vector::Constant(modes.values.size(), unknown);
  if (detail.has_latest())
    amplitudes =
        times(detail.reduced(detail.filtered_state).transpose(), modes.to_amplitudes.transpose())
            .cwiseAbs()
            .transpose();
  std::vector<Eigenvalue> spectrum;
  for (Index i = 0; i < modes.values.size(); ++i) {
    std::complex<double> value = modes.values(i);
    if (value.imag() == 0) value.imag(0.0);  // Not −0, which would give a negative frequency.
    const std::complex<double> s = std::log(value);
    const double error = detail.judgement->is_biased ? unknown : modes.std_error(i);
    spectrum.push_back({.value = value,
                        .frequency = s.imag() / (2 * std::numbers::pi * dt),
                        .growth_rate = s.real() / dt,
                        .damping_ratio = value == 0.0 ? 1 : share_of(-s.real(), std::abs(s)),
                        .std_error = error,
                        .amplitude = amplitudes(i),
                        .residual = modes.residual(i),
                        .frequency_error = error * modes.of_angle(i) / (2 * std::numbers::pi * dt),
                        .damping_error = error * modes.of_damping(i),
                        .source = modes.is_undriven(i) ? Source::disturbance : Source::plant});
  }
  set_intervals(spectrum, modes, detail.rivals, dt);
  spectrum.resize(
      spectrum.size() + static_cast<std::size_t>(detail.held_back().size()),
      {.value = 0, .growth_rate = -unbounded, .damping_ratio = 1, .amplitude = unknown});
  return spectrum;
}

// Fills in all that follows from the linearisation and the judgement.
Model finished(Model model, ModelDetail detail, const Model* previous) {
  model.spectrum = spectrum_of(detail, model.dt);
  model.r = std::ssize(model.spectrum);
  model.spectral_radius = detail.modes.plant_radius();
  model.stable = model.spectral_radius < 1 - stability_margin;
  model.operating_point = detail.point;
  model.warnings = detail.judgement->warnings;
  model.verdict = detail.judgement->verdict;
  steady_basis(model, detail, previous);
  carry_ids(model, detail, previous);
  model.A_tilde = detail.A_tilde;
  model.B_tilde = detail.B_tilde;
  detail.held_back().append_to(model.A_tilde, model.B_tilde);
  model.detail = std::make_shared<const ModelDetail>(std::move(detail));
  return model;
}

Quality quality_of(const Fitted& fitted, const Judgement& judgement) {
  const Fit& fit = fitted.subject.fit;
  const Index last = std::min(fit.Omega_plus.V.cols(), fit.omega_sigma.size()) - 1;
  const StepErrors errors = fitted.score();
  return {.one_step_error = errors.one_step,
          .hold_error = errors.hold,
          .discarded_energy = fitted.subject.input.discarded_share,
          .condition = last < 0 ? unknown : fit.omega_sigma(0) / fit.omega_sigma(last),
          .effective_pairs = fitted.effective_pairs,
          .free_run_fit = judgement.standing->examination.free_run_fit,
          .expected_fit = judgement.outlook.expected_fit,
          .horizon = judgement.outlook.horizon};
}

// The end of the record, up to the snapshot that a forecast starts from. Only a filter goes on
// through missing ones.
void keep_recent(ModelDetail& detail, const Fitted& fitted) {
  const FitInput& input = fitted.subject.input;
  Trajectory rows =
      input.record.latest(recent_snapshots(input.layout.k + input.layout.l), input.layout.k);
  Index size = rows.size();
  while (fitted.state.size() == 0 && size > 0 && rows.is_missing(size - 1)) --size;
  detail.last_snapshot =
      fitted.subject.last_snapshot - static_cast<std::uint64_t>(rows.size() - size);
  detail.recent = std::make_shared<const Trajectory>(size == rows.size() ? std::move(rows)
                                                                         : rows.part(0, size));
}

// It takes what it needs from both, which are of no use afterwards.
ModelDetail detail_of(Fitted& fitted, ModelSource& source) {
  FitInput& input = source.input;
  ModelDetail detail{std::move(fitted.linear)};
  keep_recent(detail, fitted);
  detail.predictor = fitted.predictor;
  detail.state_scale = input.Q ? source.settings.scale.states : detail.scale;
  if (detail.state_scale.size() == 0) detail.state_scale.setOnes(source.states);
  if (const Index outside = source.states - detail.layout.k; outside > 0)
    detail.untracked_variance = input.discarded.total / input.all.weight / real(outside);
  detail.Q = std::move(input.Q);
  detail.known_B = source.settings.known_B;
  detail.names = source.names;
  detail.latest = std::move(fitted.latest);
  detail.state = std::move(fitted.state);
  if (detail.state.size() == 0 && detail.has_latest())
    detail.state = detail.predictor->estimate(detail.latest, Spikes::kept).rightCols(1);
  detail.filtered_state = fitted.filtered_state.size() == 0 ? detail.state : fitted.filtered_state;
  detail.search = fitted.search;
  detail.awaits_search = searches(source.settings.method) &&
                         (!fitted.search || fitted.search->is_due(source.settings, source.counts));
  return detail;
}

// A model without rivals has only its own errors to go by, and those hold only if it is sound.
Rivals rivals_of(Fitted& fitted, const ModelDetail& detail, std::uint64_t pairs) {
  const Judgement& judgement = *detail.judgement;
  Rivals rivals = std::move(fitted.rivals);
  const bool holds =
      rivals.each.empty() ? judgement.verdict == Verdict::sound : !judgement.is_blind;
  const auto linear = std::dynamic_pointer_cast<const LinearPredictor>(detail.predictor);
  if (rivals.each.empty() && linear)
    rivals.each.push_back(std::make_shared<LinearRival>(linear, detail.modes, real(pairs)));
  if (!holds) rivals.inflation = unbounded;
  return rivals;
}

// Adds what the checks have found to the standard errors, and to the intervals.
void widen_errors(ModelDetail& detail, const Examination& examination) {
  Vector& errors = detail.modes.std_error;
  errors *= examination.inflation;
  detail.rivals.inflation *= examination.inflation;
  if (examination.slight_bias.size() == 0) return;
  const Vector wider = (errors.cwiseAbs2() + examination.slight_bias.cwiseAbs2()).cwiseSqrt();
  // The slowest mode has most to say of a response.
  if (errors(0) > 0) detail.rivals.inflation *= wider(0) / errors(0);
  errors = wider;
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

ModelSource::ModelSource(const EstimatorState& state,
                         const std::shared_ptr<const ChannelNames>& channels)
    : states(state.n),
      settings(state.settings),
      names(channels ? channels : state.names),
      counts(state.counts),
      dt(state.known_dt().value_or(1)) {
  settings.resample = settings.resample || state.outer_grid;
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
  const std::unique_ptr<Fitted> fitted = family_of(source.settings).fit(source.request());
  const bool has_earlier = checks == Checks::may_stand && previous != nullptr && previous->detail &&
                           previous->detail->recent && previous->method == fitted->method;
  const auto judgement = std::make_shared<const Judgement>(
      judge(*fitted, source.counts, source.dt,
            has_earlier ? previous->detail->judgement.get() : nullptr));
  const Examination& examination = judgement->standing->examination;
  const Fit& fit = fitted->subject.fit;

  Model model;
  model.pairs = source.counts.pairs;
  model.n = source.states;
  model.l = source.input.layout.l;
  model.p = fit.Omega_plus.V.cols();
  model.dt = source.dt;
  model.method = fitted->method;
  model.input_lag = fitted->predictor->lags;
  model.omega_singular_values = fit.omega_sigma;
  model.x_next_singular_values = fit.x_next_sigma;
  model.quality = quality_of(*fitted, *judgement);
  model.grade = judgement->grade;
  ModelDetail detail = detail_of(*fitted, source);
  detail.judgement = judgement;
  detail.folds = judgement->outlook.folds;
  detail.rivals = rivals_of(*fitted, detail, model.pairs);
  widen_errors(detail, examination);
  model.notes = std::move(fitted->notes);
  return finished(std::move(model), std::move(detail), previous);
}

Model without_forecasts(Model model) {
  ModelDetail detail = *model.detail;
  Judgement judgement = *detail.judgement;
  Judgement::Standing standing = *judgement.standing;
  detail.recent = nullptr;
  detail.folds = judgement.outlook.folds = standing.outlook.folds = {};
  judgement.standing = std::make_shared<const Judgement::Standing>(std::move(standing));
  detail.judgement = std::make_shared<const Judgement>(std::move(judgement));
  model.detail = std::make_shared<const ModelDetail>(std::move(detail));
  return model;
}

Model Model::at(const OperatingPoint& point) const {
  check_point_part("x", point.x, n, "state");
  check_point_part("u", point.u, l, "input");
  if (!operating_point) return *this;
  const Predictor& predictor = *detail->predictor;
  ModelDetail moved = *detail;
  static_cast<Linearisation&>(moved) =
      predictor.linearise({.x = point.x.size() == 0 ? operating_point->x : point.x,
                           .u = point.u.size() == 0 ? operating_point->u : point.u});
  const std::optional<Warning> outside =
      check_operating_point(predictor.range.value(), *detail->names, moved);
  Model model = finished(*this, std::move(moved), this);
  if (outside) {
    model.warnings.push_back(*outside);
    model.verdict = Verdict::doubtful;
  }
  return model;
}

std::vector<Term> Model::terms() const {
  std::vector<Term> terms = detail->predictor->terms(*detail->names);
  for (Term& term : terms) {
    if (detail->judgement->is_biased) term.std_errors.setConstant(unknown);
  }
  return terms;
}

std::shared_ptr<const Search> search_record(const ModelSource& source) {
  return family_of(source.settings).search(source.request());
}

std::shared_ptr<const Search> search_of(const Model& model) {
  return model.detail ? model.detail->search : nullptr;
}

bool is_provisional(const Model& model) {
  return model.detail && (model.detail->judgement->age > 0 || model.detail->awaits_search);
}

}  // namespace dmdc
