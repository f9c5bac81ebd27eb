// What a model says that the plant will do next.

#include "core/model/forecast.hpp"

#include <algorithm>

#include "core/checks/snapshots.hpp"
#include "core/ingest/footprint.hpp"
#include "core/model/extents.hpp"
#include "core/model/forecast_band.hpp"
#include "core/predictor/simulator.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "core/trust/trace/range_watch.hpp"

namespace dmdc {
namespace {

void check_history(const Model& model, const History& history) {
  const Index rows = history.x.rows();
  if (history.x.cols() != model.n || rows < model.history_length()) {
    refuse(ErrorCode::shape_mismatch, "history.x is ", rows, " x ", history.x.cols(),
           "; give at least ", counted(model.history_length(), "row"), " of ",
           counted(model.n, "value"), ", oldest first");
  }
  const bool same_row = model.detail->predictor->same_row();
  const Index wanted = same_row ? rows : rows - 1;
  if (wanted * model.l == 0 ? history.u.size() != 0
                            : history.u.rows() != wanted || history.u.cols() != model.l) {
    refuse(ErrorCode::shape_mismatch, "history.u is ", history.u.rows(), " x ", history.u.cols(),
           "; give ", counted(wanted, "row"), " of ", counted(model.l, "value"),
           same_row ? ", one for every row of history.x"
                    : ", one for each row of history.x but the last");
  }
  check_complete("history.x", history.x);
  check_complete("history.u", history.u);
}

// A predictor's state, and the snapshots that it ends. Their last input may not be known yet.
struct Start {
  Vector state;
  Trajectory past;
};

Start latest_start(const ModelDetail& detail) {
  if (!detail.has_latest()) {
    refuse(ErrorCode::not_ready, "a prediction starts from ", detail.predictor->reach,
           " snapshots in a row, but only ", detail.latest.size(),
           " came since the last break; push more, or give a history");
  }
  return {.state = detail.state, .past = detail.latest};
}

// The latest `rows` of a history, whose last input is 0 if it is not known yet.
Trajectory as_recorded(const Model& model, const History& history, Index rows) {
  const Index known = rows - (model.detail->predictor->same_row() ? 0 : 1);
  Trajectory past = Trajectory::of_one_run(
      model.detail->to_record(history.x.bottomRows(rows).transpose()).transpose(),
      Rows::Zero(rows, model.l));
  if (known * model.l > 0) past.u.topRows(known) = history.u.bottomRows(known);
  return past;
}

Start start_from(const Model& model, const History& history) {
  check_history(model, history);
  const Predictor& predictor = *model.detail->predictor;
  Trajectory past =
      as_recorded(model, history, predictor.has_filter ? history.x.rows() : predictor.reach);
  return {.state = predictor.estimate(past, Spikes::kept).rightCols(1), .past = std::move(past)};
}

Rows known_inputs(const ModelDetail& detail, const Trajectory& past) {
  return past.u.topRows(past.size() - (detail.predictor->same_row() ? 0 : 1));
}

Vector whole_state(const ModelDetail& detail, const Start& start) {
  const Rows inputs = known_inputs(detail, start.past);
  const DelayLine line = detail.waiting();
  Vector waiting(line.size());
  Index place = 0;
  for (const auto& [age, input] : line.places())
    waiting(place++) = inputs(inputs.rows() - 1 - age, input);
  return stacked(detail.reduced(start.state), waiting);
}

// The inputs of `past`, and then `u`.
Trajectory plan_of(const ModelDetail& detail, const Trajectory& past, const Rows& u) {
  const Rows known = known_inputs(detail, past);
  const Index size = past.size() + u.rows();
  Trajectory plan{.x = Rows(size, 0), .u = Rows::Zero(size, u.cols()), .breaks = past.breaks};
  plan.breaks.resize(static_cast<std::size_t>(size));
  plan.u.topRows(known.rows()) = known;
  plan.u.middleRows(known.rows(), u.rows()) = u;
  return plan;
}

Forecast forecast_from(const Model& model, const Start& start, const ForecastRequest& request) {
  const Rows& u = request.u;
  if (u.cols() != model.l) {
    refuse(ErrorCode::shape_mismatch, "u has ", counted(u.cols(), "value"),
           " a row, but the stream has ", counted(model.l, "input"), "; give a row for each step");
  }
  check_complete("u", u);
  const ModelDetail& detail = *model.detail;
  const Predictor& predictor = *detail.predictor;
  const Index past = start.past.size();
  const Rows known = known_inputs(detail, start.past);
  const Trajectory plan = plan_of(detail, start.past, u);
  Simulator::Progress progress{.state = start.state};
  Matrix path = Simulator(predictor, plan).free_run(past, progress);

  RangeWatch watch(predictor, *detail.names, "step");
  for (Index j = past - predictor.reach; j < past; ++j)
    watch.see(0, start.past.x.row(j), j < known.rows() ? Vector(known.row(j)) : Vector());
  watch.see_run(1, path, u);
  return {.x = detail.from_record(path, request.states).transpose(), .warnings = watch.warnings()};
}

// The change that each fold expects from the same past and the same inputs, if it can start there.
std::vector<Matrix> forecasts_of_folds(const ModelDetail& detail, const Trajectory& past,
                                       const Rows& u) {
  std::vector<Matrix> forecasts;
  if (past.size() == 0) return forecasts;
  const Trajectory plan = plan_of(detail, past, u);
  for (const Predictor::Pointer& fold : detail.folds) {
    const Simulator simulator(*fold, plan, fold->estimate(past, Spikes::kept));
    Matrix path = simulator.free_run(past.size());
    path.colwise() -= fold->output(simulator.estimates().rightCols(1)).col(0);
    if (!path.hasNaN()) forecasts.push_back(std::move(path));
  }
  return forecasts;
}

Rows widths_for(const Model& model, const ForecastRequest& request, double level) {
  if (!(level > 0 && level < 1)) {
    refuse(ErrorCode::out_of_range, "level is ", level,
           "; give a probability between 0 and 1, such as 0.9");
  }
  // Such a model follows its own rows all too well.
  if (model.has_warning("few_pairs")) {
    return Rows::Constant(request.u.rows(),
                          request.states.empty() ? model.n : std::ssize(request.states), unbounded);
  }
  const ModelDetail& detail = *model.detail;
  std::vector<Trajectory> parts{*detail.recent};
  if (const History* const history = request.history) {
    const Index most = detail.predictor->reach + recent_snapshots(detail.layout.k + model.l);
    parts.push_back(as_recorded(model, *history, std::min(history->x.rows(), most)));
  }
  return BandMaker(detail, request.states, level)
      .widths(parts, forecasts_of_folds(detail, parts.back(), request.u), request.u.rows());
}

std::vector<double> times_to_come(const Model& model, Index steps) {
  const std::vector<double>& stamps = model.detail->recent->t;
  std::vector<double> times;
  if (stamps.empty() || std::isnan(stamps.back())) return times;
  for (Index step = 1; step <= steps; ++step)
    times.push_back(stamps.back() + real(step) * model.dt);
  return times;
}

}  // namespace

Forecast forecast_for(const Model& model, const ForecastRequest& request) {
  const History* const history = request.history;
  Forecast forecast = forecast_from(
      model, history != nullptr ? start_from(model, *history) : latest_start(*model.detail),
      request);
  if (history == nullptr) forecast.t = times_to_come(model, request.u.rows());
  if (request.level) {
    const Rows widths = widths_for(model, request, *request.level);
    forecast.lower = forecast.x - widths;
    forecast.upper = forecast.x + widths;
  }
  return forecast;
}

double band_memory(const Model& model) {
  constexpr double copies = 4;
  const ModelDetail& detail = *model.detail;
  return copies * sizeof(double) * real(detail.recent->size()) *
         real(detail.predictor->order + detail.layout.k + model.l);
}

std::uint64_t next_snapshot(const Model& model) { return model.detail->last_snapshot + 1; }

Index Model::history_length() const { return detail->predictor->reach; }

History Model::latest() const {
  const Trajectory past = latest_start(*detail).past;
  return {.x = detail->from_record(past.x.transpose()).transpose(),
          .u = known_inputs(*detail, past)};
}

Vector Model::initial_state(const History& history) const {
  return whole_state(*detail, start_from(*this, history));
}

Vector latest_state(const Model& model) {
  return whole_state(*model.detail, latest_start(*model.detail));
}

Forecast Model::forecast(const Rows& u) const { return forecast_for(*this, {.u = u}); }

Forecast Model::forecast(const Rows& u, const History& history) const {
  return forecast_for(*this, {.u = u, .history = &history});
}

Forecast Model::forecast(const Rows& u, double level) const {
  return forecast_for(*this, {.u = u, .level = level});
}

Forecast Model::forecast(const Rows& u, const History& history, double level) const {
  return forecast_for(*this, {.u = u, .history = &history, .level = level});
}

Rows Model::predict(const Rows& u) const { return forecast(u).x; }

Rows Model::predict(const Rows& u, const History& history) const { return forecast(u, history).x; }

Rows Model::held_input(Index steps) const {
  if (steps < 0) refuse(ErrorCode::out_of_range, "steps is ", steps, "; use 0 or more");
  return detail->latest.u.bottomRows(1).replicate(steps, 1);
}

}  // namespace dmdc
