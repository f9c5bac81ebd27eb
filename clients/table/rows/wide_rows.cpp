#include "clients/table/rows/wide_rows.hpp"

#include "clients/table/syntax/columns.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {

WideRows::WideRows(CellRows& rows, TimeColumn* time, Quality& quality,
                   std::vector<std::size_t> places, std::vector<std::size_t> own_times,
                   const TableOptions& options)
    : rows_(rows),
      time_(time),
      quality_(quality),
      places_(std::move(places)),
      own_times_(std::move(own_times)),
      values_(options) {
  if (places_.size() == 1)
    watch_.emplace(rows.dialect(), places_[0],
                   time != nullptr ? time->places() : std::vector<std::size_t>());
  if (time == nullptr) refuse_newest_first();
}

// Without --time the rows are taken as they come, so a column of times must not run backwards.
void WideRows::refuse_newest_first() const {
  constexpr std::size_t columns_searched = 4;
  constexpr int least_steps = 3;
  struct Trend {
    std::optional<double> last;
    int up = 0, down = 0;
  };
  const Dialect& dialect = rows_.dialect();
  std::vector<Trend> trends(std::min(columns_searched, dialect.width));
  rows_.visit_sample([&](const Cells& cells) {
    for (std::size_t place = dialect.unnamed; place < std::min(trends.size(), cells.size());
         ++place) {
      const std::string heading = folded_name(column_name(dialect, place));
      std::optional<double> t;
      if (const std::optional<Stamp> stamp = parse_stamp(cells[place])) {
        t = stamp->dates[0].value_or(stamp->dates[1].value_or(0)) + stamp->time_of_day.value_or(0);
      } else if (column_name(dialect, place) == "t" || heading == "time" ||
                 heading == "timestamp" || heading.starts_with("time (")) {
        t = parse_number(cells[place], rows_.mark_shown(place));
      }
      Trend& trend = trends[place];
      if (t && trend.last && t != trend.last) ++(t > trend.last ? trend.up : trend.down);
      if (t) trend.last = t;
    }
  });
  for (std::size_t place = 0; place < trends.size(); ++place) {
    const Trend& trend = trends[place];
    if (trend.up > least_steps * trend.down) return;
    if (trend.down < least_steps || trend.down < least_steps * trend.up ||
        std::ranges::count(places_, place) > 0)
      continue;
    refuse(ErrorCode::bad_request, "the times in ", column_label(dialect, place),
           " run backwards, so the newest row seems to come first; give --time ",
           place + 1 - dialect.unnamed, ", and the rows are put in order");
  }
}

void WideRows::check_own_times() const {
  const Cells& cells = rows_.cells();
  for (const std::size_t place : own_times_) {
    const std::string_view chosen = cells[time_->places().back()];
    if (cells[place] == chosen || cells[place].empty() || chosen.empty()) continue;
    rows_.fail(place, text("its time is no longer that of the other channels, ", printable(chosen),
                           "; give --resample, and each is read at its own times"));
  }
}

bool WideRows::next(TableRow& row) {
  row.starts_run = false;
  while (rows_.next()) {
    row.starts_run = row.starts_run || rows_.starts_run();
    const std::optional<double> t = time_ != nullptr ? time_->read(rows_) : std::nullopt;
    if (watch_)
      watch_->see(rows_, t && last_time_ ? std::optional(*t - *last_time_) : std::nullopt);
    if (t) last_time_ = t;
    if (time_ != nullptr && (!last_time_ || !time_->is_in_range())) continue;
    check_own_times();
    row.t = last_time_.value_or(0);
    row.values.resize(places_.size());
    for (std::size_t i = 0; i < places_.size(); ++i) {
      row.values[i] = time_ != nullptr && !t ? std::numeric_limits<double>::quiet_NaN()
                      : quality_.has_failed(rows_, places_[i]) ? failed_reading
                                                               : values_.read(rows_, places_[i], i);
    }
    row.has_time = t.has_value();
    return true;
  }
  return false;
}

void WideRows::add_notes(std::vector<std::string>& notes) const {
  values_.add_notes(notes);
  if (watch_) watch_->add_notes(notes);
}

}  // namespace dmdc
