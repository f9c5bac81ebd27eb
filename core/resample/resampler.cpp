#include "core/resample/resampler.hpp"

#include <cmath>
#include <utility>

#include "core/support/real.hpp"

namespace dmdc {
namespace {

// A stamp this near to a grid time, in steps, is on it. The rounding of large stamps widens that.
constexpr double least_snap = 1e-6;
constexpr double most_snap = 0.01;
constexpr double stamp_precision = 4 * std::numeric_limits<double>::epsilon();
// Further from its origin, in steps, a grid would lose its precision, and takes a new one.
constexpr double furthest_place = 1e9;

constexpr double no_value = std::numeric_limits<double>::quiet_NaN();

}  // namespace

Resampler::Resampler(Index states, Index inputs, const Settings& settings)
    : rules_(states, inputs, settings),
      gate_(states + inputs),
      channels_(static_cast<std::size_t>(states + inputs)),
      steps_(states + inputs, 0),
      snapshot_(Vector::Zero(states + inputs)) {}

double Resampler::memory_needed(Index channels, const Settings& settings) {
  constexpr double bytes_a_step = 8 * sizeof(double);
  constexpr double fixed_bytes =
      3 * sizeof(Channel) + StampGate::most_aside * sizeof(StampGate::Aside);
  return real(channels) * (fixed_bytes + bytes_a_step * GridRules::open_steps(settings));
}

double Resampler::place_of(double t) const {
  const double place = (t - origin_) / rules_.dt;
  const double nearest = std::nearbyint(2 * place) / 2;
  const double snap = std::clamp(stamp_precision * std::abs(t) / rules_.dt, least_snap, most_snap);
  return std::abs(place - nearest) < snap ? nearest : place;
}

// Readings that are exactly `max_age` apart may seem a little more so.
bool Resampler::is_too_old(double age) const {
  return age > rules_.max_age + most_snap * rules_.dt;
}

void Resampler::count_late(Index c) {
  ++channel(c).tally.late;
  ++late_;
}

void Resampler::add(const ChannelReading& reading, const Sink& sink) {
  const Index c = reading.channel;
  ++channel(c).tally.readings;
  ++unused_in_a_row_;
  const bool is_believed = gate_.believes(reading, rules_);
  follow_front(reading, is_believed);
  if (is_believed) {
    if (reading.t > channel(c).t && gate_.last_aside(c)) {
      ++channel(c).tally.misplaced;
      gate_.drop_aside(c);
    }
    take({reading}, false);
    make_snapshots(sink);
  } else {
    set_aside(reading);
    if (const auto found = gate_.find_leap(c, rules_)) leap(*found, sink);
  }
  take_released(sink);
}

void Resampler::follow_front(const ChannelReading& reading, bool is_believed) {
  const Index c = reading.channel;
  if (c == front_channel_ || reading.t > front_) {
    front_channel_ = c;
    front_ = reading.t;
  } else if (reading.t < front_ - rules_.lateness &&
             (is_believed ? reading.t > channel(c).t : reading.t > gate_.last_aside(c))) {
    ++channel(c).tally.behind;
  }
}

void Resampler::set_aside(const ChannelReading& reading) {
  if (gate_.started()) {
    Channel& sender = channel(reading.channel);
    const double lead = std::exchange(sender.lead_when_aside, gate_.lead());
    if (gate_.last_aside(reading.channel) && gate_.lead() > lead) ++sender.tally.misplaced;
  }
  const bool is_late = gate_.started() && reading.t < gate_.lead();
  if (!gate_.set_aside({reading, is_late}, rules_) || is_late) count_late(reading.channel);
}

void Resampler::add_rows(const Eigen::Ref<const Rows>& x, const Eigen::Ref<const Rows>& u,
                         std::span<const double> t, const Sink& sink) {
  for (Index j = 0; j < x.rows(); ++j) {
    for (Index c = 0; c < rules_.channels(); ++c) {
      const double value = c < rules_.states ? x(j, c) : u(j, c - rules_.states);
      if (!std::isnan(value))
        add({.channel = c, .t = t[static_cast<std::size_t>(j)], .value = value}, sink);
    }
  }
}

// The signal from a channel's latest reading to this one. It counts the interval too.
HalfSteps::Line Resampler::line_to(const ChannelReading& reading, double place) {
  Channel& latest = channel(reading.channel);
  ChannelTally& tally = latest.tally;
  HalfSteps::Line line{.place = place_of(latest.t), .value = latest.value};
  if (rules_.is_held(reading.channel)) return line;
  const double interval = reading.t - latest.t;
  const double slope_before = std::exchange(latest.slope, no_value);
  if (is_too_old(interval)) {
    if (std::isfinite(interval)) ++tally.silences;
    return {.place = line.place, .value = no_value};
  }
  ++tally.intervals;
  tally.seconds += interval;
  if (reading.channel >= rules_.states || place <= line.place) return line;

  line.slope = (reading.value - latest.value) / (place - line.place);
  if (std::isnan(line.slope)) return line;
  if (interval > ChannelTally::dropout_steps * rules_.dt) {
    tally.bridged += interval - rules_.dt;
    return line;
  }
  latest.slope = line.slope;
  if (const double bend = line.slope - slope_before; !std::isnan(bend)) {
    tally.squared_slopes += line.slope * line.slope;
    tally.squared_bends += bend * bend;
  }
  return line;
}

void Resampler::take(const StampGate::Aside& reading, bool was_aside) {
  const Index c = reading.channel;
  Channel& latest = channel(c);
  const double place = place_of(reading.t);
  const bool changes = reading.value != latest.value;
  const bool again = reading.t == latest.t;
  if (reading.t < latest.t || (again && !changes)) {
    // A resend ends with the latest reading, which a clock that was set back does not.
    if (again) unused_in_a_row_ = 0;
    if (!reading.is_late) count_late(c);
    return;
  }
  // It is too late for some snapshots, but later ones can still use it.
  if (place < steps_.drawn(c) && !was_aside) {
    count_late(c);
    if (rules_.is_held(c) && changes && has_made_one_) ++latest.tally.overtaken;
  } else {
    unused_in_a_row_ = 0;
  }

  if (!again) steps_.draw(c, line_to(reading, place), place);
  steps_.mark(c, place, reading.value, again);
  latest.t = reading.t;
  latest.value = reading.value;
  gate_.advance(reading.t);
}

void Resampler::take_released(const Sink& sink) {
  for (auto due = gate_.release(rules_); !due.empty(); due = gate_.release(rules_)) {
    for (const StampGate::Aside& reading : due) take(reading, true);
    make_snapshots(sink);
  }
}

void Resampler::leap(const StampGate::Leap& leap, const Sink& sink) {
  const double pause = gate_.started() ? (leap.t - gate_.lead()) / rules_.dt : -1;
  if (rules_.all_held && pause > 0 && pause <= GridRules::longest_filled_pause) {
    gate_.advance(leap.t);
    return;
  }
  if (gate_.started()) close(sink);
  // The grid goes through a reading, so that even samples stay as they are.
  if (pause < 0 || !(std::abs(place_of(leap.t)) < furthest_place)) origin_ = leap.anchor;
  if (!(std::abs(place_of(leap.t)) < furthest_place)) origin_ = leap.t;
  steps_ = HalfSteps(rules_.channels(), static_cast<std::int64_t>(std::ceil(place_of(leap.t))));
  gathered_ = dense_states_ = 0;
  has_made_one_ = false;
  for (Index c = 0; c < rules_.channels(); ++c) {
    // What was read before a restart or a leap backwards may belong to another time.
    const bool stands = channel(c).t < leap.t && (rules_.is_held(c) || pause > 0);
    if (!stands) channel(c) = {.tally = channel(c).tally};
  }
  gate_.leap_to(leap.t);
}

void Resampler::finish(const Sink& sink) {
  while (rules_.all_held && gate_.started()) {
    double next = gate_.lead() + GridRules::longest_filled_pause * rules_.dt;
    const double furthest = next;
    for (Index c = 0; c < rules_.channels(); ++c) {
      if (const auto t = gate_.first_aside(c); t > gate_.lead()) next = std::min(next, *t);
    }
    if (next == furthest) break;
    gate_.advance(next);
    take_released(sink);
  }
  if (gate_.started()) close(sink);
  gate_.restart();
}

void Resampler::close(const Sink& sink) {
  // An input that was last read at a grid time has that value for the step from there.
  for (Index c = rules_.states; c < rules_.channels(); ++c) {
    const double place = place_of(channel(c).t);
    if (place == std::floor(place))
      steps_.draw(c, {.place = place, .value = channel(c).value}, place + 1);
  }
  double last = place_of(gate_.lead());
  for (Index c = 0; c < rules_.channels(); ++c) {
    if (!rules_.is_held(c)) last = std::min(last, place_of(channel(c).t));
  }
  while (real(steps_.next()) <= last && gather(true)) {
    // That the readings end within a step is no fault of theirs.
    if (real(steps_.next()) + 2 > last && snapshot_.hasNaN()) break;
    emit(sink);
  }
}

void Resampler::make_snapshots(const Sink& sink) {
  while (gather(false)) emit(sink);
}

// Whether the other channels are so far ahead that no reading in time can change this one up to the
// place `needed`.
bool Resampler::can_give_up(Index c, double needed) const {
  const double settled = gate_.lead() - rules_.lateness;
  return place_of(settled) >= needed && (rules_.is_held(c) || is_too_old(settled - channel(c).t));
}

// Goes on with the next snapshot, and returns whether it is final.
bool Resampler::gather(bool closing) {
  for (; gathered_ < rules_.channels(); ++gathered_) {
    const Index c = gathered_;
    const bool is_state = c < rules_.states;
    const double needed = real(steps_.next()) + (is_state ? 0.5 : dense_states_ > 0 ? 1.5 : 1);
    if (steps_.drawn(c) < needed) {
      if (!closing && !can_give_up(c, needed)) return false;
      const double value = rules_.is_held(c) ? channel(c).value : no_value;
      steps_.draw(c, {.place = place_of(channel(c).t), .value = value}, needed);
    }
    if (is_state && steps_.is_dense(c)) ++dense_states_;
    snapshot_(c) =
        is_state ? steps_.state(c) : steps_.input(c, real(dense_states_) / real(rules_.states));
  }
  return true;
}

void Resampler::emit(const Sink& sink) {
  has_made_one_ = has_made_one_ || !snapshot_.hasNaN();
  if (has_made_one_) sink(origin_ + real(steps_.next()) * rules_.dt, snapshot_);
  for (Index c = 0; !has_made_one_ && c < rules_.channels(); ++c) {
    if (!rules_.is_held(c)) channel(c).tally.unmatched += steps_.readings_near(c);
  }
  steps_.pass_snapshot();
  gathered_ = dense_states_ = 0;
}

void Resampler::configure(const Settings& settings) {
  const double dt = rules_.dt;
  rules_ = GridRules(rules_.states, rules_.channels() - rules_.states, settings);
  if (rules_.dt != dt && gate_.started()) gate_.restart();
}

Index Resampler::awaited() const {
  const auto heard = [&](Index c) { return gate_.last_aside(c).value_or(channel(c).t); };
  std::optional<Index> oldest;
  for (Index c = 0; c < rules_.channels(); ++c) {
    const bool lacks_value = gate_.started() && rules_.is_held(c) && std::isnan(channel(c).value);
    if (std::isinf(heard(c)) || lacks_value) return c;
    if (!rules_.is_held(c) && (!oldest || heard(c) < heard(*oldest))) oldest = c;
  }
  const bool is_behind = oldest && (!gate_.started() || gate_.last_aside(*oldest) ||
                                    place_of(channel(*oldest).t) < real(steps_.next()) + 1);
  return is_behind ? *oldest : std::min(gathered_, rules_.channels() - 1);
}

GridReport Resampler::report() const {
  GridReport report{.channels = {},
                    .states = rules_.states,
                    .awaited = awaited(),
                    .unused_in_a_row = gate_.started() ? unused_in_a_row_ : 0};
  report.channels.reserve(channels_.size());
  for (Index c = 0; c < rules_.channels(); ++c) {
    ChannelTally& tally = report.channels.emplace_back(channel(c).tally);
    const StampGate::Doubted doubted = gate_.doubted(c);
    tally.wild = doubted.wild;
    tally.unmatched += doubted.unmatched;
    tally.silent = gate_.started() && !rules_.is_held(c) && is_too_old(gate_.lead() - channel(c).t);
  }
  return report;
}

}  // namespace dmdc
