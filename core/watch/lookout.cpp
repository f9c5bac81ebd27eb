#include "core/watch/lookout.hpp"

#include <algorithm>

#include "core/settings/checks.hpp"
#include "core/support/figures.hpp"
#include "core/watch/skips.hpp"

namespace dmdc::watching {
namespace {

constexpr Index most_coordinates = 16;
// A direction is monitored if it moves this many times as much as the weakest. The coordinates of
// one that is mostly noise were cut short each time that Q turned.
constexpr double strong_direction = 3;
constexpr Index rows_to_learn_repeats = 256;
constexpr std::size_t most_frozen = 8;

// The rows with their skips filled, and in the leading `count` directions if there are any.
Trajectory as_monitored(const Reference& reference, const Trajectory& given, Index count) {
  Trajectory rows = with_skips_filled(given);
  if (!reference.Q) return rows;
  if (!reference.is_projected()) rows.x = Matrix(Matrix(rows.x) * *reference.Q);
  rows.x = rows.x.leftCols(count).eval();
  return rows;
}

Index strong_directions(const Trajectory& rows) {
  const Matrix whole = rows.x(usable_snapshots(rows), Eigen::all);
  const Vector motion = (whole.rowwise() - whole.colwise().mean()).colwise().norm();
  Index count = std::min(motion.size(), most_coordinates);
  while (count > 1 && motion(count - 1) < strong_direction * motion.minCoeff()) --count;
  return count;
}

}  // namespace

Lookout::Lookout(const Reference& reference, Index states)
    : states_(states, false), inputs_(reference.rows.u.cols(), true) {
  const Trajectory& rows = reference.rows;
  Trajectory own = as_monitored(reference, rows, reference.Q ? reference.Q->cols() : states);
  if (reference.Q) {
    own.x = own.x.leftCols(strong_directions(own)).eval();
    remainder_.emplace(states);
  }
  monitor_ = Monitor(own, lags_of(reference.settings, rows.u.cols()));
  for (Index j = 0; j < rows.size(); ++j) inputs_.learn(rows.u.row(j));
  inputs_.arm();
  if (reference.is_projected()) {
    rows_to_learn_ = rows_to_learn_repeats;
    return;
  }
  for (Index j = 0; j < rows.size(); ++j) states_.learn(rows.x.row(j));
  states_.arm();
}

void Lookout::lead_in(const Reference& reference, const Trajectory& rows) {
  const Trajectory own = as_monitored(reference, rows, monitored());
  row_.resize(monitor_.aligner().channels());
  for (Index j = 0; j < own.size(); ++j) {
    if (own.follows_break(j)) monitor_.break_run(0);
    row_.head(monitored()) = own.x.row(j);
    row_.tail(own.u.cols()) = own.u.row(j);
    monitor_.judge(row_);
  }
  monitor_.start_afresh();
}

void Lookout::find_frozen(const Readings& x, const Readings& u) {
  frozen_.clear();
  const auto look = [&](Repeats& repeats, const Readings& row, Index first) {
    if (!repeats.take(row)) return;
    for (Index c = 0; c < row.size() && frozen_.size() < most_frozen; ++c) {
      if (repeats.is_frozen(c) && (was_on_ || !repeats.is_coarse(c)))
        frozen_.push_back({first + c, repeats.count(c), repeats.value(c)});
    }
  };
  if (rows_to_learn_ > 0) {
    states_.learn(x);
    if (--rows_to_learn_ == 0) states_.arm();
  } else {
    look(states_, x, 0);
  }
  look(inputs_, u, x.size());
}

Evidence Lookout::project(const Reference& reference, const Readings& x) {
  if (x.hasNaN()) {
    row_.head(monitored()).setConstant(unknown);
    return {.is_on = remainder_->is_on()};
  }
  const Matrix& Q = *reference.Q;
  scaled_ = x;
  if (const Vector* scale = reference.scale()) scaled_.array() /= scale->array();
  coordinates_.noalias() = Q.transpose() * scaled_;
  row_.head(monitored()) = coordinates_.head(monitored());
  outside_ = scaled_;
  outside_.noalias() -= Q * coordinates_;
  return remainder_->judge(scaled_, outside_);
}

Evidence Lookout::judge(const Reference& reference, const Readings& x, const Readings& u) {
  find_frozen(x, u);
  row_.resize(monitored() + u.size());
  row_.tail(u.size()) = u;
  Evidence other;
  if (is_wide()) {
    other = project(reference, x);
  } else {
    row_.head(x.size()) = x;
  }
  // A frozen channel counts as missing, so that its readings raise no alarm once it thaws.
  for (const Frozen& each : frozen_) {
    if (each.channel >= x.size()) row_(each.channel - x.size() + monitored()) = unknown;
    if (each.channel < x.size() && !is_wide()) row_(each.channel) = unknown;
  }
  const Evidence evidence = monitor_.judge(row_, other);
  if (is_wide() && monitor_.range().is_back()) remainder_->start_afresh();
  was_on_ = evidence.is_on || !frozen_.empty();
  return evidence;
}

void Lookout::end_fault() {
  monitor_.end_fault();
  if (is_wide()) remainder_->start_afresh();
}

bool Lookout::is_frozen(Index channel) const {
  const Index n = states_.channels();
  return channel < n ? states_.is_frozen(channel) : inputs_.is_frozen(channel - n);
}

std::optional<Index> Lookout::outside(const Reference& reference) const {
  const std::optional<Index> own = monitor_.range().outside();
  return own ? std::optional(channel_of(reference, *own)) : std::nullopt;
}

Index Lookout::channel_of(const Reference& reference, Index own) const {
  if (own >= monitored()) return own - monitored() + states_.channels();
  if (is_wide()) reference.Q->col(own).cwiseAbs().maxCoeff(&own);
  return own;
}

Index Lookout::suspect(const Reference& reference, const Evidence& evidence) const {
  const auto own = is_wide() ? remainder_->finding() : std::nullopt;
  return own ? own->first.channel : channel_of(reference, evidence.state);
}

Diagnosis Lookout::diagnose(const Reference& reference, Index oldest, Index newest) const {
  Diagnosis found = watching::diagnose(monitor_, oldest, newest, !is_wide());
  // A rough model cannot tell one sensor's fault from a change that only this sensor sees.
  if (!monitor_.has_exact_signatures() && found.cause.kind != Fault::unknown)
    found.others.push_back({Fault::unknown, found.cause.channel});
  if (!is_wide()) return found;
  const auto unit = [scale = reference.scale()](Index state) {
    return scale != nullptr ? (*scale)(state) : 1;
  };
  const Index state = channel_of(reference, found.cause.channel);
  if (found.cause.kind == Fault::disturbance)
    found.size *= (*reference.Q)(state, found.cause.channel) * unit(state);
  found.cause.channel = state;
  for (Cause& other : found.others) other.channel = channel_of(reference, other.channel);
  const auto own = remainder_->finding();
  if (!own || (own->first.kind == Fault::unknown && found.cause.kind != Fault::unknown))
    return found;
  const auto [cause, size] = *own;
  return {.cause = cause, .size = cause.kind == Fault::unknown ? size : size * unit(cause.channel)};
}

bool Lookout::is_intact(const Reference& reference, Index states) const {
  const Index inputs = reference.rows.u.cols();
  const bool fits_basis = reference.Q ? is_wide() && remainder_->is_intact(states) &&
                                            monitored() > 0 && monitored() <= reference.Q->cols()
                                      : !is_wide() && monitored() == states;
  return fits_basis && monitor_.is_intact(monitored(), inputs) && states_.is_intact(states) &&
         inputs_.is_intact(inputs);
}

}  // namespace dmdc::watching
