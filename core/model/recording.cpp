#include "core/model/recording.hpp"

#include <algorithm>
#include <cmath>

#include "core/model/model_detail.hpp"
#include "core/model/own_state.hpp"
#include "core/support/interruption.hpp"
#include "core/support/text.hpp"
#include "core/trust/figures.hpp"
#include "core/trust/outliers.hpp"
#include "core/trust/run_watch.hpp"

namespace dmdc {
namespace {

// So many earlier rows let a filter settle, and show how large an error usually is.
constexpr Index rows_leading_in = 512;

// The record in the model's own terms. Each matrix has a column for each snapshot.
class Replayed {
 public:
  Replayed(const RecordingSource& source, const Model& model)
      : model_(model), detail_(*model.detail), recorded_(source.recorded) {
    const Matrix x = recorded_.x.transpose();
    const Matrix coordinates = source.Q ? Matrix(detail_.to_coordinates(*source.Q) * x) : x;
    find_acting_inputs();
    if (detail_.observer) {
      predicted_ = filter_predictions(detail_, coordinates, recorded_);
      for (Index j = 0; j < recorded_.size(); ++j) {
        if (acting_.col(j).hasNaN()) predicted_.col(j).setConstant(unknown);
      }
    } else {
      predict_from_stacks(source.Q ? coordinates : detail_.to_coordinates(x));
    }
  }

  /// z, from the snapshots before its own. It is NaN where those are too few.
  const Matrix& predicted() const { return predicted_; }

  /// z from the inputs alone, from snapshot `first` on.
  Matrix free_run(Index first) const {
    Matrix path = predicted_;
    bool runs = false;
    for (Index j = first; j < path.cols(); ++j) {
      runs = runs && !recorded_.follows_break(j) && !acting_.col(j).hasNaN();
      if (runs) path.col(j) = next(path.col(j - 1), j);
      runs = runs || !path.col(j).hasNaN();
    }
    return path;
  }

 private:
  Vector next(const Vector& z, Index j) const {
    interruption_point();
    return model_.A_tilde * z + model_.B_tilde * acting_.col(j) + detail_.constant;
  }

  // The inputs that first show in each snapshot.
  void find_acting_inputs() {
    acting_.setConstant(model_.l, recorded_.size(), unknown);
    for (Index j = 0, start = 0; j < recorded_.size(); ++j) {
      if (recorded_.follows_break(j)) start = j;
      for (Index i = 0; i < model_.l; ++i) {
        if (const Index row = j - detail_.dead_steps(i) - 1; row >= start)
          acting_(i, j) = recorded_.u(row, i);
      }
    }
  }

  void predict_from_stacks(const Matrix& coordinates) {
    const std::vector<Index> depths = recorded_.depths();
    const Index reach = detail_.reach;
    predicted_.setConstant(model_.r, recorded_.size(), unknown);
    for (Index j = reach; j < recorded_.size(); ++j) {
      if (depths[static_cast<std::size_t>(j - 1)] + 1 < reach || recorded_.follows_break(j))
        continue;
      const Vector stack =
          last_stack(detail_, coordinates.middleCols(j - reach, reach),
                     recorded_.u.middleRows(j - reach, reach - (detail_.same_row() ? 0 : 1)));
      predicted_.col(j) = next(detail_.U_hat.transpose() * (stack - detail_.origin), j);
    }
  }

  const Model& model_;
  const ModelDetail& detail_;
  const Recorded& recorded_;
  Matrix acting_, predicted_;
};

// Rows for the chosen states.
Rows states_along(const Matrix& path, const ModelDetail& detail, const std::vector<Index>& states) {
  const Vector level = detail.to_states(detail.origin.head(detail.layout.k), states);
  return (Matrix(detail.output_matrix(states) * path).colwise() + level).transpose();
}

// A model's values for the chosen states. The free run has only the rows that are asked for.
struct Predictions {
  Rows one_step, free_run;
  std::vector<Warning> warnings{};
};

Predictions linear_predictions(const RecordingSource& source, const Model& model,
                               const std::vector<Index>& states) {
  const Replayed replayed(source, model);
  const Matrix path = replayed.free_run(source.recorded.size() - source.rows);
  return {.one_step = states_along(replayed.predicted(), *model.detail, states),
          .free_run = states_along(path.rightCols(source.rows), *model.detail, states)};
}

Predictions lifted_predictions(const RecordingSource& source, const Model& model,
                               const std::vector<Index>& states) {
  const LiftedFit& lifted = *model.detail->lifted;
  const Recorded& recorded = source.recorded;
  const Index first = recorded.size() - source.rows;
  Rows path = lifted.free_run(recorded, first);
  RunWatch watch(lifted, *model.detail->names, "snapshot");
  for (Index j = first; j < recorded.size(); ++j) {
    const std::uint64_t number = source.last - static_cast<std::uint64_t>(recorded.size() - 1 - j);
    watch.see(number, path.row(j), recorded.u.row(j));
    if (!std::isinf(path(j, 0))) continue;
    watch.see_divergence(number);
    path.row(j).setConstant(unknown);
  }
  const auto chosen = [&](const Rows& x) {
    return states.empty() ? x : Rows(x(Eigen::all, states));
  };
  return {.one_step = chosen(lifted.one_step(recorded)),
          .free_run = chosen(path.bottomRows(source.rows)),
          .warnings = watch.warnings()};
}

Rows measured_states(const RecordingSource& source, const std::vector<Index>& states) {
  const Rows& x = source.recorded.x;
  if (!source.Q) return states.empty() ? x : Rows(x(Eigen::all, states));
  const Matrix Q = states.empty() ? *source.Q : Matrix((*source.Q)(states, Eigen::all));
  return Matrix(Q * Matrix(x.transpose())).transpose();
}

std::vector<Index> run_starts(const Recorded& recorded, Index first) {
  const std::vector<Index> depths = recorded.depths();
  std::vector<Index> starts;
  for (Index j = first + 1; j < recorded.size(); ++j) {
    if (depths[static_cast<std::size_t>(j)] == 0) starts.push_back(j - first);
  }
  return starts;
}

}  // namespace

RecordingSource::RecordingSource(const EstimatorState& state, Index limit)
    : states(state.n),
      rows(std::min(limit, state.record.size())),
      last(state.counts.snapshots + state.counts.missing) {
  if (limit < 0) refuse(ErrorCode::out_of_range, "limit is ", limit, "; use 0 or more");
  const Index count = rows + rows_leading_in + pair_reach(state.settings, state.layout.l);
  if (!state.tracking) {
    recorded = state.record.latest(count, state.layout.k);
    return;
  }
  // The snapshots of the unfinished block have no coordinates until it is taken in.
  FitInput input = state.fit_input();
  recorded = input.record.latest(count, input.layout.k);
  Q = std::move(input.Q);
  if (const Vector& scale = state.settings.scale.states; Q && scale.size() != 0)
    Q->array().colwise() *= scale.array();
}

Recording make_recording(const RecordingSource& source, const Model& model,
                         const std::vector<Index>& states) {
  const Recorded& recorded = source.recorded;
  const ModelDetail& detail = *model.detail;
  if (model.n != source.states || model.l != recorded.u.cols() ||
      source.Q.has_value() != detail.Q.has_value()) {
    refuse(ErrorCode::shape_mismatch,
           "the model is of other channels than these snapshots; use one that was made from them");
  }
  check_states(states, model.n);
  const Index rows = source.rows;
  const Index first = recorded.size() - rows;
  const Rows x = measured_states(source, states);
  const auto [one_step, free_run, warnings] =
      (detail.lifted ? lifted_predictions : linear_predictions)(source, model, states);

  Recording recording{.first = source.last + 1 - static_cast<std::uint64_t>(rows),
                      .x = x.bottomRows(rows),
                      .u = recorded.u.bottomRows(rows),
                      .t = {recorded.t.end() - (recorded.t.empty() ? 0 : rows), recorded.t.end()},
                      .breaks = run_starts(recorded, first),
                      .one_step = one_step.bottomRows(rows),
                      .free_run = free_run,
                      .outliers = {},
                      .projected = source.Q.has_value(),
                      .warnings = warnings};
  for (const auto& [row, column] : wild_readings(x, one_step, detail.layout.delays)) {
    if (row >= first) recording.outliers.emplace_back(row - first, column);
  }
  return recording;
}

}  // namespace dmdc
