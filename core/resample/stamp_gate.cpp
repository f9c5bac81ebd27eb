#include "core/resample/stamp_gate.hpp"

#include <cmath>

namespace dmdc {
namespace {

// Readings that each channel must send after a pause, before they are believed.
constexpr std::size_t proof_of_pause = 3;
// A leap backwards, or over more steps than any wait, is likelier to be a clock's fault.
constexpr std::size_t proof_of_far_leap = 8;
constexpr std::size_t spans_kept = 16;

constexpr double infinite_time = std::numeric_limits<double>::infinity();

}  // namespace

bool StampGate::is_past(const ChannelReading& reading, const GridRules& rules) const {
  return !rules.keeps_time(reading.channel) || reading.t >= spans_.back().start - rules.reach() ||
         std::ranges::any_of(spans_, [&](const Span& span) {
           return reading.t >= span.start - rules.reach() && reading.t <= span.end;
         });
}

bool StampGate::set_aside(const Aside& reading, const GridRules& rules) {
  std::vector<Aside>& queue = aside_[static_cast<std::size_t>(reading.channel)];
  const auto same = std::ranges::find(queue, reading.t, &ChannelReading::t);
  if (same != queue.end()) {
    same->value = reading.value;
    return false;
  }
  if (!queue.empty()) {
    const double step = reading.t - queue.back().t;
    if (step < 0 && step >= -rules.reach()) return false;
    if (step < 0 || (step > rules.reach() && !rules.is_held(reading.channel)))
      drop_aside(reading.channel);
  }
  if (queue.size() == most_aside) drop_first(reading.channel, 1);
  queue.push_back(reading);
  if (is_ahead(reading.t)) next_release_ = std::min(next_release_, reading.t);
  return true;
}

void StampGate::count(const Aside& reading, Doubted& doubted) const {
  if (!reading.is_late) ++(is_ahead(reading.t) ? doubted.wild : doubted.unmatched);
}

void StampGate::drop_first(Index channel, std::size_t dropped) {
  const auto c = static_cast<std::size_t>(channel);
  for (std::size_t i = 0; i < dropped; ++i) count(aside_[c][i], dropped_[c]);
  aside_[c].erase(aside_[c].begin(), aside_[c].begin() + static_cast<std::ptrdiff_t>(dropped));
}

bool StampGate::shows_leap(Index channel, const GridRules& rules) const {
  const std::vector<Aside>& queue = aside(channel);
  if (!rules.keeps_time(channel)) return true;
  if (!started()) return !queue.empty();
  if (queue.size() < proof_of_pause) return false;
  const double steps = (queue.front().t - lead()) / rules.dt;
  return (steps > 0 && steps <= GridRules::longest_wait) || queue.size() >= proof_of_far_leap;
}

std::optional<StampGate::Leap> StampGate::find_leap(Index channel, const GridRules& rules) {
  if (rules.all_held && started()) {
    if (!shows_leap(channel, rules)) return std::nullopt;
    // Time goes to the earliest change on that side of the present.
    double t = aside(channel).front().t;
    for (const std::vector<Aside>& queue : aside_) {
      if (!queue.empty() && is_ahead(queue.front().t)) t = std::min(t, queue.front().t);
    }
    return Leap{.t = t, .anchor = t};
  }
  for (Index tried = 0; tried < rules.channels(); ++tried) {
    if (!shows_leap(doubter_, rules)) return std::nullopt;
    doubter_ = (doubter_ + 1) % rules.channels();
  }
  double latest_start = -infinite_time;
  double earliest_end = infinite_time;
  for (Index c = 0; c < rules.channels(); ++c) {
    if (!rules.keeps_time(c)) continue;
    latest_start = std::max(latest_start, aside(c).front().t);
    earliest_end = std::min(earliest_end, aside(c).back().t);
  }
  if (!rules.all_held && earliest_end < latest_start - rules.reach()) return std::nullopt;
  Index first = 0;
  while (!rules.keeps_time(first)) ++first;
  return Leap{.t = latest_start, .anchor = aside(first).front().t};
}

void StampGate::leap_to(double t) {
  if (spans_.size() == spans_kept) {
    // The two oldest become one, so that no time that has been is forgotten.
    spans_[1].start = std::min(spans_[0].start, spans_[1].start);
    spans_.erase(spans_.begin());
  }
  spans_.push_back({.start = t, .end = t});
  next_release_ = -infinite_time;
}

std::vector<StampGate::Aside> StampGate::release(const GridRules& rules) {
  std::vector<Aside> due;
  if (!started() || next_release_ > lead() + rules.reach()) return due;
  next_release_ = infinite_time;
  for (std::vector<Aside>& queue : aside_) {
    std::erase_if(queue, [&](const Aside& reading) {
      const bool is_due =
          believes(reading, rules) || (rules.is_held(reading.channel) && reading.t <= lead());
      if (is_due) due.push_back(reading);
      if (!is_due && is_ahead(reading.t)) next_release_ = std::min(next_release_, reading.t);
      return is_due;
    });
  }
  std::ranges::stable_sort(due, {}, &ChannelReading::t);
  return due;
}

void StampGate::restart() {
  for (Index c = 0; c < std::ssize(aside_); ++c) drop_aside(c);
  spans_.clear();
}

std::optional<double> StampGate::first_aside(Index channel) const {
  return aside(channel).empty() ? std::nullopt : std::optional(aside(channel).front().t);
}

std::optional<double> StampGate::last_aside(Index channel) const {
  return aside(channel).empty() ? std::nullopt : std::optional(aside(channel).back().t);
}

StampGate::Doubted StampGate::doubted(Index channel) const {
  Doubted doubted = dropped_[static_cast<std::size_t>(channel)];
  for (const Aside& reading : aside(channel)) count(reading, doubted);
  return doubted;
}

}  // namespace dmdc
