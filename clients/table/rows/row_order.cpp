#include "clients/table/rows/row_order.hpp"

#include <utility>

#include "clients/table/rows/usual_step.hpp"
#include "clients/table/syntax/stamps.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// As shares of a step: the rounding of an exact clock's stamps, and the jitter of any other's.
constexpr double step_rounding = 0.01;
constexpr double step_jitter = 0.25;
constexpr double exact_share = 0.7;
// More rows than this in a step, or more such steps in a row, are a faster pace and no events.
constexpr std::size_t most_events_in_step = 4;
constexpr int most_steps_with_events = 2;
// The number of rows whose repeats are kept, after the states have moved under one stamp.
constexpr int repeats_kept_after_move = 100;

bool has_gap(const TableRow& row) {
  return !std::ranges::all_of(row.values, [](double value) { return std::isfinite(value); });
}

}  // namespace

RowOrder::RowOrder(RowSource& source, const Options& options) : source_(source), options_(options) {
  while (options.has_times && source.in_sample() && pull()) {
  }
  std::size_t forwards = 0;
  std::size_t backwards = 0;
  for (std::size_t i = 1; i < ahead_.size(); ++i) {
    if (ahead_[i].starts_run || ahead_[i].t == ahead_[i - 1].t) continue;
    ++(ahead_[i].t > ahead_[i - 1].t ? forwards : backwards);
  }
  if (backwards > 3 * forwards) reverse();
  learn_spacing();
}

void RowOrder::start(bool follows_clock_changes) {
  follows_clock_changes_ = follows_clock_changes;
  for (TableRow& row : ahead_) undo_clock_change(row);
}

bool RowOrder::pull() {
  if (failure_) return false;
  try {
    if (!source_.next(spare_)) return false;
  } catch (const Error& error) {
    failure_ = error;
    return false;
  }
  undo_clock_change(ahead_.emplace_back(std::exchange(spare_, {})));
  return true;
}

// A live source is not waited for just to look ahead.
bool RowOrder::has(std::size_t count) {
  while (ahead_.size() < count && (ahead_.empty() || !source_.would_wait()) && pull()) {
  }
  return ahead_.size() >= count;
}

void RowOrder::reverse() {
  while (pull()) {
  }
  if (failure_) ahead_.clear();
  std::ranges::reverse(ahead_);
  bool after_join = false;
  for (TableRow& row : ahead_) after_join = std::exchange(row.starts_run, after_join);
  is_reversed_ = true;
}

bool RowOrder::same_states(const TableRow& one, const TableRow& other) const {
  const auto end = one.values.begin() + static_cast<std::ptrdiff_t>(options_.states);
  return std::equal(one.values.begin(), end, other.values.begin(),
                    [](double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); });
}

void RowOrder::learn_spacing() {
  std::vector<double> times;
  std::size_t repeats = 0;
  std::size_t moves_within = 0;
  std::size_t moves_between = 0;
  const TableRow* last = nullptr;
  for (const TableRow& row : ahead_) {
    if (row.is_blank()) continue;
    times.push_back(row.t);
    if (last != nullptr && row.t == last->t) ++repeats;
    if (last != nullptr && !same_states(*last, row))
      ++(row.t == last->t ? moves_within : moves_between);
    last = &row;
  }
  const std::optional<double> median_step = usual_step(times);
  step_ = options_.dt && !options_.keeps_all ? options_.dt : median_step;
  // A row that is written again has the same states. Under a coarse clock they move on, unless the
  // plant is at rest, and then nothing tells the two apart.
  constexpr std::size_t rarest_coarse_repeat = 50;
  is_coarse_ = moves_within >= std::max<std::size_t>(2, times.size() / rarest_coarse_repeat) ||
               (3 * repeats > times.size() && moves_between < 3) ||
               (options_.dt && median_step > (1 + step_jitter) * *options_.dt);
  std::size_t exact = 0;
  for (std::size_t i = 1; step_ && i < times.size(); ++i)
    exact += std::abs(times[i] - times[i - 1] - *step_) < step_rounding * *step_ ? 1 : 0;
  is_exact_ =
      static_cast<double>(exact) > exact_share * static_cast<double>(times.size() - repeats);
}

void RowOrder::undo_clock_change(TableRow& row) {
  if (!follows_clock_changes_ || !step_) return;
  const std::optional<double> before = std::exchange(last_local_time_, row.t);
  const double step = row.t - before.value_or(row.t);
  const double leeway = step_jitter * std::min(*step_, seconds_an_hour);
  bool is_new = step != 0;
  // In hourly rows, only the states tell the hour that comes twice from a row that does.
  if (std::abs(seconds_an_hour - *step_) < leeway) {
    is_new = is_new || (before && !same_states(last_hourly_, row));
    last_hourly_ = row;
  }
  constexpr double longest_uneven_step = 5;
  const bool goes_back = std::abs(step + seconds_an_hour - *step_) < leeway ||
                         (step < -seconds_an_hour / 2 && step >= -seconds_an_hour &&
                          step + seconds_an_hour < longest_uneven_step * *step_);
  const bool goes_on = std::abs(step - seconds_an_hour - *step_) < leeway;
  // Each kind of change comes once in a year, so the same again is only a repeat or a gap.
  const double shift = shift_ + (goes_back ? seconds_an_hour : -seconds_an_hour);
  if (is_new && (goes_back || goes_on) && row.has_time && !row.starts_run &&
      std::abs(shift) <= seconds_an_hour && spans_clock_change(*before, row.t)) {
    shift_ = shift;
    ++clock_changes_;
  }
  row.t += shift_;
}

// At an event, a simulator writes a row before it and one after. The later has the inputs that act.
bool RowOrder::front_is_repeated() {
  rows_keeping_repeats_ = std::max(rows_keeping_repeats_ - 1, 0);
  if (!has(2) || ahead_[1].t != ahead_[0].t || ahead_[1].starts_run || !ahead_[1].has_time)
    return false;
  // Stamps with a fixed number of digits turn coarse as they grow, long after the first rows.
  const bool is_same = same_states(ahead_[0], ahead_[1]);
  if (!is_same && !ahead_[0].is_blank() && !ahead_[1].is_blank())
    rows_keeping_repeats_ = repeats_kept_after_move;
  return is_same && rows_keeping_repeats_ == 0;
}

// An empty row where a sample was due is a missing sample.
bool RowOrder::front_is_empty_event() {
  const TableRow& row = ahead_[0];
  if (!step_ || !row.has_time || !row.is_blank()) return false;
  const bool has_next = has(2);
  if (has_next && std::abs(ahead_[1].t - row.t) < *step_ / 2) return true;
  if (!last_given_ && !has_next) return false;
  const double steps = std::abs(row.t - (last_given_ ? *last_given_ : ahead_[1].t)) / *step_;
  return steps < 0.5 || std::abs(steps - std::round(steps)) > step_jitter / 2;
}

// Rows with values that lie between two samples of an exact clock.
void RowOrder::drop_events_after_front() {
  if (!is_exact_ || !step_) return;
  const TableRow& sample = ahead_[0];
  for (std::size_t next = 1; next <= most_events_in_step + 1 && has(next + 1); ++next) {
    TableRow& row = ahead_[next];
    const double steps = (row.t - sample.t) / *step_;
    if (row.starts_run || steps <= 0 || steps > 1 + step_rounding) break;
    if (steps < 1 - step_rounding) {
      if (has_gap(row)) return;
      continue;
    }
    steps_with_events_ = next == 1 ? 0 : steps_with_events_ + 1;
    if (next == 1 || steps_with_events_ > most_steps_with_events) return;
    // If an input changed on the way, no single value of it stands for this step.
    const auto inputs = static_cast<std::ptrdiff_t>(options_.states);
    const auto events = std::ranges::subrange(ahead_.begin() + 1,
                                              ahead_.begin() + static_cast<std::ptrdiff_t>(next));
    row.starts_run = std::ranges::any_of(events, [&](const TableRow& event) {
      return !std::equal(event.values.begin() + inputs, event.values.end(),
                         sample.values.begin() + inputs);
    });
    events_ += next - 1;
    ahead_.erase(events.begin(), events.end());
    return;
  }
}

bool RowOrder::next(TableRow& row) {
  const bool tidies = options_.has_times && !options_.keeps_all && !is_coarse_;
  for (bool starts_run = false; has(1); ahead_.pop_front()) {
    starts_run = starts_run || ahead_[0].starts_run;
    if (tidies && front_is_repeated()) {
      ++repeats_;
    } else if (tidies && front_is_empty_event()) {
      ++events_;
    } else {
      if (tidies) drop_events_after_front();
      spare_ = std::exchange(row, std::move(ahead_[0]));
      ahead_.pop_front();
      row.starts_run = starts_run;
      last_given_ = row.t;
      return true;
    }
  }
  if (failure_) throw Error(*failure_);
  return false;
}

void RowOrder::add_notes(std::vector<std::string>& notes) const {
  if (is_reversed_)
    notes.emplace_back("the newest row comes first, so the rows were read backwards");
  if (repeats_ > 0) {
    notes.push_back(text("passed over ", counted(repeats_, "row"),
                         " that came again with the same time and states, and kept the last"));
  }
  if (events_ > 0)
    notes.push_back(
        text("passed over ", counted(events_, "row"), " of events between the samples"));
  if (clock_changes_ > 0)
    notes.push_back(
        text("allowed for ", counted(clock_changes_, "change"), " of the clock by an hour"));
}

}  // namespace dmdc
