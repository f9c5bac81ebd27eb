// What a model says that the plant will do next.

#include <algorithm>

#include "core/checks/snapshots.hpp"
#include "core/model/extents.hpp"
#include "core/model/model_detail.hpp"
#include "core/model/own_state.hpp"
#include "core/support/interruption.hpp"
#include "core/support/text.hpp"
#include "core/trust/figures.hpp"
#include "core/trust/run_watch.hpp"

namespace dmdc {
namespace {

void check_history(const Model& model, const History& history) {
  const Index rows = history.x.rows();
  if (history.x.cols() != model.n || rows < model.history_length()) {
    refuse(ErrorCode::shape_mismatch, "history.x is ", rows, " x ", history.x.cols(),
           "; give at least ", counted(model.history_length(), "row"), " of ",
           counted(model.n, "value"), ", oldest first");
  }
  const bool same_row = model.detail->same_row();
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

void check_latest(const ModelDetail& detail) {
  if (detail.latest_coordinates.cols() < detail.reach) {
    refuse(ErrorCode::not_ready, "a prediction starts from ", detail.reach,
           " snapshots in a row, but only ", detail.latest_coordinates.cols(),
           " came since the last break; push more, or give a history");
  }
}

// A reduced state, and the inputs so far, of which the last few may not have acted yet.
struct Start {
  Vector z;
  Rows inputs;
};

Vector reduced_stack(const ModelDetail& detail, const Matrix& coordinates, const Rows& u) {
  return detail.U_hat.transpose() * (last_stack(detail, coordinates, u) - detail.origin);
}

Start latest_start(const ModelDetail& detail) {
  check_latest(detail);
  const Rows u = known_inputs(detail);
  return {.z = detail.observer ? detail.observer->latest
                               : reduced_stack(detail, detail.latest_coordinates, u),
          .inputs = u};
}

Start start_from(const Model& model, const History& history) {
  check_history(model, history);
  const ModelDetail& detail = *model.detail;
  const Index rows = detail.observer ? history.x.rows() : detail.layout.delays;
  const Matrix coordinates = detail.to_coordinates(history.x.bottomRows(rows).transpose());
  return {.z = detail.observer ? filtered_state(detail, coordinates, history.u)
                               : reduced_stack(detail, coordinates, history.u),
          .inputs = history.u};
}

Vector whole_state(const ModelDetail& detail, const Start& start) {
  const std::vector<std::pair<Index, Index>> places = detail.waiting_places();
  Vector waiting(std::ssize(places));
  Index place = 0;
  for (const auto& [age, input] : places)
    waiting(place++) = start.inputs(start.inputs.rows() - 1 - age, input);
  return stacked(start.z, waiting);
}

void check_plan(const Model& model, const Rows& u) {
  if (u.cols() != model.l) {
    refuse(ErrorCode::shape_mismatch, "u has ", counted(u.cols(), "value"),
           " a row, but the stream has ", counted(model.l, "input"), "; give a row for each step");
  }
  check_complete("u", u);
}

Forecast simulate_lifted(const Model& model, const History& history, const Rows& u) {
  check_plan(model, u);
  const LiftedFit& lifted = *model.detail->lifted;
  const Index past = lifted.reach;
  const Index known = past - (model.detail->same_row() ? 0 : 1);
  Rows x = Rows::Constant(past + u.rows(), model.n, unknown);
  x.topRows(past) = history.x.bottomRows(past);
  Rows inputs(known + u.rows(), model.l);
  if (known * model.l > 0) inputs.topRows(known) = history.u.bottomRows(known);
  inputs.bottomRows(u.rows()) = u;

  RunWatch watch(lifted, *model.detail->names, "step");
  for (Index j = 0; j < past; ++j)
    watch.see(0, x.row(j), j < known ? Vector(inputs.row(j)) : Vector());
  for (Index j = 0; j < u.rows(); ++j) {
    interruption_point();
    const auto step = static_cast<std::uint64_t>(j + 1);
    const Vector next = lifted.polynomial.next(x, inputs, past + j);
    watch.see(step, next, u.row(j));
    if (lifted.has_diverged(next)) {
      watch.see_divergence(step);
      break;
    }
    x.row(past + j) = next;
  }
  return {.x = x.bottomRows(u.rows()), .warnings = watch.warnings()};
}

Rows simulate(const Model& model, Start start, const Rows& u) {
  check_plan(model, u);
  const ModelDetail& detail = *model.detail;
  Vector acting(model.l);
  Matrix path(model.r, u.rows());
  for (Index j = 0; j < u.rows(); ++j) {
    interruption_point();
    for (Index i = 0; i < model.l; ++i) {
      const Index row = j - detail.waiting(i);
      acting(i) = row < 0 ? start.inputs(start.inputs.rows() + row, i) : u(row, i);
    }
    path.col(j) = model.A_tilde * start.z + model.B_tilde * acting + detail.constant;
    start.z = path.col(j);
  }
  Matrix coordinates = detail.U_hat.topRows(detail.layout.k) * path;
  coordinates.colwise() += detail.origin.head(detail.layout.k);
  return detail.to_states(coordinates).transpose();
}

}  // namespace

Vector last_stack(const ModelDetail& detail, const Matrix& coordinates, const Rows& u) {
  const auto [k, l, delays, products] = detail.layout;
  Vector stack(detail.layout.stack());
  for (Index age = 0; age < delays; ++age) {
    stack.segment(age * k, k) = coordinates.col(coordinates.cols() - 1 - age);
  }
  for (Index age = 0; age + 1 < delays; ++age) {
    for (Index i = 0; i < l; ++i)
      stack(delays * k + age * l + i) =
          u(u.rows() - 1 - detail.waiting(i) - age, i) / detail.input_scale(i);
  }
  return stack;
}

Rows known_inputs(const ModelDetail& detail) {
  return detail.latest_inputs.topRows(detail.latest_inputs.rows() - (detail.same_row() ? 0 : 1));
}

Index Model::history_length() const { return detail->reach; }

History Model::latest() const {
  check_latest(*detail);
  return {.x = detail->to_states(detail->latest_coordinates).transpose(),
          .u = known_inputs(*detail)};
}

Vector Model::initial_state(const History& history) const {
  return whole_state(*detail, start_from(*this, history));
}

Vector latest_state(const Model& model) {
  return whole_state(*model.detail, latest_start(*model.detail));
}

Forecast Model::forecast(const Rows& u) const {
  if (detail->lifted) return simulate_lifted(*this, latest(), u);
  return {.x = simulate(*this, latest_start(*detail), u), .warnings = {}};
}

Forecast Model::forecast(const Rows& u, const History& history) const {
  if (!detail->lifted) return {.x = simulate(*this, start_from(*this, history), u), .warnings = {}};
  check_history(*this, history);
  return simulate_lifted(*this, history, u);
}

Rows Model::predict(const Rows& u) const { return forecast(u).x; }

Rows Model::predict(const Rows& u, const History& history) const { return forecast(u, history).x; }

Rows Model::held_input(Index steps) const {
  if (steps < 0) refuse(ErrorCode::out_of_range, "steps is ", steps, "; use 0 or more");
  return detail->latest_inputs.bottomRows(1).replicate(steps, 1);
}

}  // namespace dmdc
