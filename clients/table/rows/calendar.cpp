#include "clients/table/rows/calendar.hpp"

#include <cmath>
#include <limits>

#include "core/support/text.hpp"
#include "proto/text/json.hpp"
#include "proto/text/time.hpp"

namespace dmdc {
namespace {

constexpr auto by_year = static_cast<std::size_t>(DateOrder::year_first);
constexpr std::array<std::string_view, 3> order_words = {"day", "month", "year"};

// Yearly figures are dated 01/01 or 31/12. Read year first, those are days of these two months.
bool may_be_yearly(const Stamp& stamp) {
  const std::optional<double> date = stamp.dates[by_year];
  return (date >= start_of_day(2001, 1, 1) && date <= start_of_day(2001, 1, 31)) ||
         (date >= start_of_day(2031, 12, 1) && date <= start_of_day(2031, 12, 31));
}

}  // namespace

Calendar::Calendar(std::optional<DateOrder> order, std::span<const Stamp> sample)
    : possible_(order ? 1U << static_cast<unsigned>(*order) : 0b111U) {
  for (const Stamp& stamp : sample) keep_valid(stamp);
  int balance = 0;
  for (std::size_t i = 1; i < sample.size(); ++i) {
    weigh_step(sample[i - 1], sample[i]);
    const auto moment = [&](const Stamp& stamp) {
      return stamp.dates.at(this->order()).value_or(0) + stamp.time_of_day.value_or(0);
    };
    balance += moment(sample[i]) > moment(sample[i - 1]) ? 1 : 0;
    balance -= moment(sample[i]) < moment(sample[i - 1]) ? 1 : 0;
  }
  descending_ = balance < -1;
}

std::size_t Calendar::order() const {
  std::size_t first = 0;
  while (!possible_[first]) ++first;
  return first;
}

std::string Calendar::order_name() const {
  return had_choice_ && possible_.count() == 1 ? text(order_words.at(order()), " first") : "";
}

void Calendar::keep_valid(const Stamp& stamp) {
  Orders valid;
  for (std::size_t i = 0; i < valid.size(); ++i) valid[i] = stamp.dates.at(i).has_value();
  if ((possible_ & valid).any()) possible_ &= valid;
  had_choice_ = had_choice_ || stamp.dates[0] != stamp.dates[1] ||
                (valid[by_year] && stamp.dates[0] != stamp.dates[by_year]);
}

// Rules out the orders in which this step makes no sense. Returns false if it leaves the spacing of
// the rows in doubt. Until the date changes, the order does not matter.
bool Calendar::weigh_step(const Stamp& before, const Stamp& now) {
  if (possible_.count() == 1) return true;
  const auto step = [&](std::size_t order) {
    return std::abs(now.dates.at(order).value_or(0) - before.dates.at(order).value_or(0));
  };
  const auto all_agree = [&] {
    for (std::size_t i = 0; i < possible_.size(); ++i) {
      if (possible_[i] && step(i) != step(order())) return false;
    }
    return true;
  };
  if (all_agree()) return true;
  const bool same_time = now.time_of_day == before.time_of_day;
  // Years come first only if any other order would have the rows leap by years.
  if (possible_[by_year]) {
    const bool is_shortest =
        2 * step(by_year) < step(order()) && !(same_time && may_be_yearly(now));
    possible_[by_year] = is_shortest;
    if (is_shortest && !same_time) possible_ = Orders().set(by_year);
  }
  if (all_agree()) return true;
  if (same_time) return false;
  for (std::size_t i = 0; i < possible_.size(); ++i) {
    if (possible_[i] && step(i) == seconds_a_day) possible_ = Orders().set(i);
  }
  return true;
}

double Calendar::date_of(const Stamp& stamp, std::string_view cell) {
  const std::size_t earlier_order = order();
  keep_valid(stamp);
  if (previous_ && previous_->has_date()) {
    if (!weigh_step(*previous_, stamp)) {
      const std::string_view one = order_words.at(order());
      const std::string_view other = possible_[by_year] ? "year" : "month";
      refuse(ErrorCode::bad_request, in_quotes(cell), " could be ", one, " first or ", other,
             " first; say which with --dates ", one, "-first or --dates ", other, "-first");
    }
    shift_ +=
        previous_->dates.at(earlier_order).value_or(0) - previous_->dates.at(order()).value_or(0);
  }
  const std::optional<double> date = stamp.dates.at(order());
  if (!date) {
    refuse(ErrorCode::bad_request, in_quotes(cell), " is no date when read ",
           order_words.at(order()), " first, as the others are; correct it, or set --dates");
  }
  return *date;
}

// What to add to a clock that has come round to its start.
double Calendar::turn_over(double step, double period) const {
  const double sign = descending_ ? -1 : 1;
  return sign * step < -period / 2 && sign * step >= -period ? sign * period : 0;
}

int Calendar::compare_latest(const Stamp& bound) const {
  const Stamp& latest = previous_.value();
  const double clock = latest.time_of_day.value_or(0) + (bound.has_zone ? 0 : latest.zone);
  std::optional<int> agreed;
  for (std::size_t i = 0; i < possible_.size(); ++i) {
    // Years come first only if nothing else is possible.
    if (!possible_[i] || !bound.dates.at(i) || (i == by_year && agreed)) continue;
    const double difference = latest.dates.at(i).value_or(0) - bound.dates.at(i).value_or(0) +
                              (bound.time_of_day ? clock - *bound.time_of_day : 0);
    const int sign = difference < 0 ? -1 : difference > 0 ? 1 : 0;
    if (agreed.value_or(sign) != sign) agreed = 2;
    if (!agreed) agreed = sign;
  }
  if (agreed.value_or(2) == 2) {
    refuse(
        ErrorCode::bad_request,
        "--from and --to need the order of day and month; give --dates day-first or month-first");
  }
  return agreed.value_or(0);
}

double Calendar::read(const Stamp& stamp, std::string_view cell) {
  double seconds = stamp.time_of_day.value_or(0);
  if (stamp.has_date()) {
    const double date = date_of(stamp, cell);
    seconds += date;
    if (const double before = previous_ ? previous_->dates.at(order()).value_or(date) : date;
        stamp.lacks_year) {
      shift_ += turn_over(date - before, 366 * seconds_a_day);
      if (before + date == 2 * start_of_day(2000, 2, 29).value_or(0) &&
          std::abs(date - before) == 2 * seconds_a_day)
        shift_ -= (date - before) / 2;
    }
  } else if (previous_) {
    shift_ += turn_over(seconds - previous_->time_of_day.value_or(0),
                        stamp.is_minutes ? seconds_an_hour : seconds_a_day);
  }
  previous_ = stamp;
  return seconds + shift_;
}

}  // namespace dmdc
