#include "core/model/pinned_model.hpp"

#include "core/ingest/footprint.hpp"
#include "core/model/assembly.hpp"
#include "core/model/model_detail.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// A filter starts from up to this many snapshots.
constexpr Index filter_rows = 256;

// The source is of the coordinates, as if they were the states.
void put_in_basis(ModelSource& source, const Reference& reference) {
  FitInput& input = source.input;
  source.states = reference.Q->rows();
  source.settings.max_rank = reference.settings.max_rank;
  input.Q = reference.Q;
  input.discarded = {reference.untracked_energy * input.all.weight,
                     reference.structured_energy * input.all.weight};
  const double kept = input.all.R.rightCols(input.layout.k).squaredNorm();
  input.discarded_share = share_of(input.discarded.total, input.discarded.total + kept);
  const Matrix& held = input.held_back.rows;
  const Matrix steps =
      held.rightCols(input.layout.k) - held.middleCols(input.layout.state(0), input.layout.k);
  input.held_back.untracked = {
      .energy = Vector::Constant(held.rows(), reference.untracked_energy),
      .squared_step = steps.rowwise().squaredNorm().array() + 2 * reference.untracked_energy};
}

}  // namespace

Settings for_reference(Settings settings) {
  settings.forgetting = settings.half_life = std::nullopt;
  settings.window = settings.watch = settings.record = std::nullopt;
  settings.resample = false;
  return settings;
}

Model model_of(const Reference& reference, Index states, double dt,
               const std::shared_ptr<const ChannelNames>& names) {
  const Trajectory& rows = reference.rows;
  Settings settings = for_reference(reference.settings);
  settings.record = rows.size();
  settings.max_rank = rows.x.cols();
  settings.dt = dt;
  EstimatorState state(rows.x.cols(), rows.u.cols(), settings);
  for (Index first = 0, end = 1; first < rows.size(); first = end++) {
    while (end < rows.size() && !rows.follows_break(end)) ++end;
    state.break_run();
    state.take_rows(rows.x.middleRows(first, end - first), rows.u.middleRows(first, end - first),
                    {}, true);
  }
  ModelSource source(state, names);
  // Its warnings then count the snapshots as the stream does.
  source.counts.snapshots += reference.first.snapshot - 1;
  if (rows.x.cols() != states) put_in_basis(source, reference);
  return make_model(std::move(source), nullptr);
}

RecordEnd latest_for_forecast(const EstimatorState& state) {
  return {state, std::max(recent_snapshots(state.layout.k + state.layout.l),
                          pair_reach(state.settings, state.layout.l))};
}

Model continued(Model pinned, const RecordEnd& latest) {
  ModelDetail detail = *pinned.detail;
  Index size = latest.rows.size();
  while (size > 0 && latest.rows.is_missing(size - 1)) --size;
  Trajectory rows = latest.rows.part(0, size);
  if (latest.Q && detail.Q)
    rows.x = Matrix(Matrix(rows.x) * Matrix(latest.Q->transpose() * *detail.Q));

  const Predictor& predictor = *detail.predictor;
  const Index run = size == 0 ? 0 : rows.depths().back() + 1;
  const Index used =
      std::min(run, std::max(predictor.reach, predictor.has_filter ? filter_rows : 0));
  detail.latest = Trajectory::of_one_run(rows.x.bottomRows(used), rows.u.bottomRows(used));
  if (detail.has_latest())
    detail.state = detail.filtered_state =
        predictor.estimate(detail.latest, Spikes::kept).rightCols(1);
  detail.last_snapshot = latest.last - static_cast<std::uint64_t>(latest.rows.size() - size);
  detail.recent = std::make_shared<const Trajectory>(std::move(rows));
  pinned.detail = std::make_shared<const ModelDetail>(std::move(detail));
  return pinned;
}

}  // namespace dmdc
