#include "dmdc/estimator.hpp"

#include "core/checks/snapshots.hpp"
#include "core/ingest/state.hpp"
#include "core/model/assembly.hpp"
#include "core/settings/checks.hpp"

namespace dmdc {

Estimator::Estimator(Index states, Index inputs, const Settings& settings)
    : state_(std::make_unique<EstimatorState>(states, inputs,
                                              resolve_settings(settings, states, inputs))) {}

Estimator::Estimator(const Estimator& other)
    : state_(std::make_unique<EstimatorState>(*other.state_)) {}
Estimator::Estimator(Estimator&& other) noexcept = default;
Estimator& Estimator::operator=(const Estimator& other) {
  if (this != &other) *this = Estimator(other);
  return *this;
}
Estimator& Estimator::operator=(Estimator&& other) noexcept = default;
Estimator::~Estimator() = default;

void Estimator::push(const Eigen::Ref<const Vector>& x, const Eigen::Ref<const Vector>& u) {
  push_rows(Rows::Map(x.data(), 1, x.size()), Rows::Map(u.data(), 1, u.size()));
}

void Estimator::push_rows(const Eigen::Ref<const Rows>& x, const Eigen::Ref<const Rows>& u,
                          std::span<const double> t) {
  check_shape(x, u, states(), inputs());
  check_times(t, x.rows());
  const bool x_missing = check_values("x", x);
  const bool u_missing = check_values("u", u);

  EstimatorState& state = *state_;
  Index first = 0;
  const Rows no_inputs(x.rows(), 0);
  const Eigen::Ref<const Rows> given = inputs() == 0 ? Eigen::Ref<const Rows>(no_inputs) : u;
  const auto stamps_from = [&](Index row) {
    return t.subspan(t.empty() ? 0 : static_cast<std::size_t>(row));
  };
  const auto append_until = [&](Index end) {
    state.append(x.middleRows(first, end - first), given.middleRows(first, end - first),
                 stamps_from(first));
  };
  if (t.empty() && x.rows() > 0) state.timeline.restart();
  for (Index i = 0; (x_missing || u_missing || !t.empty()) && i < x.rows(); ++i) {
    const bool on_time =
        t.empty() || state.timeline.advance(t[static_cast<std::size_t>(i)], state.settings.dt);
    const bool missing = (x_missing && x.row(i).hasNaN()) || (u_missing && u.row(i).hasNaN());
    if (on_time && !missing) continue;
    append_until(i);
    if (!on_time) state.break_run();
    first = missing ? i + 1 : i;
    if (missing) state.append_missing(x.middleRows(i, 1), given.middleRows(i, 1), stamps_from(i));
  }
  append_until(x.rows());
}

void Estimator::restart() {
  state_->break_run();
  state_->timeline.restart();
}

void Estimator::configure(const Settings& settings) {
  Settings wanted = settings;
  if (!wanted.max_rank) wanted.max_rank = state_->settings.max_rank;
  const Settings resolved = resolve_settings(std::move(wanted), states(), inputs());
  if (counts().snapshots == 0) {
    EstimatorState fresh(states(), inputs(), resolved);
    fresh.counts = state_->counts;
    fresh.timeline = state_->timeline;
    *state_ = std::move(fresh);
    return;
  }
  check_live_change(state_->settings, resolved, states(), counts().pairs);
  state_->change_settings(resolved);
}

Model Estimator::model() const { return make_model(ModelSource(*state_), nullptr); }
Model Estimator::model(const Model& previous) const {
  ModelSource source(*state_);
  source.search = search_of(previous);
  return make_model(std::move(source), &previous, Checks::may_stand);
}

Index Estimator::states() const { return state_->n; }
Index Estimator::inputs() const { return state_->layout.l; }
const Settings& Estimator::settings() const { return state_->settings; }
const Counts& Estimator::counts() const { return state_->counts; }
const std::optional<Drift>& Estimator::last_drift() const { return state_->last_drift; }

}  // namespace dmdc
