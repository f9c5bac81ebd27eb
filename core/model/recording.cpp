#include "core/model/recording.hpp"

#include <algorithm>
#include <cmath>

#include "core/model/model_detail.hpp"
#include "core/support/text.hpp"
#include "core/trust/trace/outliers.hpp"
#include "core/trust/trace/range_watch.hpp"

namespace dmdc {
namespace {

// The earlier rows that let a filter settle, and show how large an error usually is.
constexpr Index rows_leading_in = 512;

Rows measured_states(const RecordingSource& source, const std::vector<Index>& states) {
  const Rows& x = source.recorded.x;
  if (!source.Q) return states.empty() ? x : Rows(x(Eigen::all, states));
  const Matrix Q = states.empty() ? *source.Q : Matrix((*source.Q)(states, Eigen::all));
  return Matrix(Q * Matrix(x.transpose())).transpose();
}

std::vector<Index> run_starts(const Trajectory& recorded, Index first) {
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
  const Trajectory& recorded = source.recorded;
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
  Trajectory own = recorded;
  if (source.Q) own.x = Matrix(detail.to_record(*source.Q) * Matrix(own.x.transpose())).transpose();
  const Simulator simulator(*detail.predictor, own,
                            detail.predictor->estimate(own, Spikes::dropped));
  const Rows one_step = detail.from_record(simulator.one_step(), states).transpose();
  const std::uint64_t number = source.last + 1 - static_cast<std::uint64_t>(rows);
  Matrix path = simulator.free_run(first);
  RangeWatch watch(*detail.predictor, *detail.names, "snapshot");
  watch.see_run(number, path, recorded.u.bottomRows(rows));

  Recording recording{.first = number,
                      .x = x.bottomRows(rows),
                      .u = recorded.u.bottomRows(rows),
                      .t = {recorded.t.end() - (recorded.t.empty() ? 0 : rows), recorded.t.end()},
                      .breaks = run_starts(recorded, first),
                      .one_step = one_step.bottomRows(rows),
                      .free_run = detail.from_record(path, states).transpose(),
                      .outliers = {},
                      .projected = source.Q.has_value(),
                      .warnings = watch.warnings()};
  for (const auto& [row, column] : wild_readings(x, one_step, detail.layout.delays)) {
    if (row >= first) recording.outliers.emplace_back(row - first, column);
  }
  return recording;
}

}  // namespace dmdc
