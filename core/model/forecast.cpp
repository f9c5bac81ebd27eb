// What a model says that the plant will do next.

#include <algorithm>

#include "core/checks/snapshots.hpp"
#include "core/model/extents.hpp"
#include "core/model/model_detail.hpp"
#include "core/predictor/simulator.hpp"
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

Start start_from(const Model& model, const History& history) {
  check_history(model, history);
  const Predictor& predictor = *model.detail->predictor;
  const Index rows = predictor.has_filter ? history.x.rows() : predictor.reach;
  const Index known = rows - (predictor.same_row() ? 0 : 1);
  Trajectory past = Trajectory::of_one_run(
      model.detail->to_record(history.x.bottomRows(rows).transpose()).transpose(),
      Rows::Zero(rows, model.l));
  if (known * model.l > 0) past.u.topRows(known) = history.u.bottomRows(known);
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

Forecast forecast_from(const Model& model, const Start& start, const Rows& u) {
  if (u.cols() != model.l) {
    refuse(ErrorCode::shape_mismatch, "u has ", counted(u.cols(), "value"),
           " a row, but the stream has ", counted(model.l, "input"), "; give a row for each step");
  }
  check_complete("u", u);
  const ModelDetail& detail = *model.detail;
  const Predictor& predictor = *detail.predictor;
  const Index past = start.past.size();
  const Rows known = known_inputs(detail, start.past);
  Trajectory plan =
      Trajectory::of_one_run(Rows(past + u.rows(), 0), Rows::Zero(past + u.rows(), model.l));
  plan.u.topRows(known.rows()) = known;
  plan.u.middleRows(known.rows(), u.rows()) = u;
  Simulator::Progress progress{.state = start.state};
  Matrix path = Simulator(predictor, plan).free_run(past, progress);

  RangeWatch watch(predictor, *detail.names, "step");
  for (Index j = past - predictor.reach; j < past; ++j)
    watch.see(0, start.past.x.row(j), j < known.rows() ? Vector(known.row(j)) : Vector());
  watch.see_run(1, path, u);
  return {.x = detail.from_record(path).transpose(), .warnings = watch.warnings()};
}

}  // namespace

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

Forecast Model::forecast(const Rows& u) const {
  return forecast_from(*this, latest_start(*detail), u);
}

Forecast Model::forecast(const Rows& u, const History& history) const {
  return forecast_from(*this, start_from(*this, history), u);
}

Rows Model::predict(const Rows& u) const { return forecast(u).x; }

Rows Model::predict(const Rows& u, const History& history) const { return forecast(u, history).x; }

Rows Model::held_input(Index steps) const {
  if (steps < 0) refuse(ErrorCode::out_of_range, "steps is ", steps, "; use 0 or more");
  return detail->latest.u.bottomRows(1).replicate(steps, 1);
}

}  // namespace dmdc
