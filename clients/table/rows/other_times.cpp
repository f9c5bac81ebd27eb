#include "clients/table/rows/other_times.hpp"

#include <map>
#include <set>

#include "clients/table/rows/cell_values.hpp"
#include "clients/table/rows/usual_step.hpp"
#include "clients/table/syntax/columns.hpp"
#include "clients/table/syntax/units.hpp"
#include "core/support/text.hpp"
#include "core/support/wording.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {
namespace {

constexpr std::size_t most_times_compared = 8;
// Two clocks agree if their spans differ by less than this share, and two of their ticks.
constexpr double pace_leeway = 0.1;

// How a column's cells go on in the first rows.
struct Course {
  void see(std::string_view cell, char mark) {
    std::optional<double> value = parse_number(cell, mark);
    if (const std::optional<Stamp> stamp = value ? std::nullopt : parse_stamp(cell)) {
      value =
          stamp->dates[0].value_or(stamp->dates[1].value_or(0)) + stamp->time_of_day.value_or(0);
      has_stamps = true;
      has_dates = stamp->has_date();
    }
    if (value && last) ++(value > last ? up : value < last ? down : still);
    if (value) last = value;
  }

  // Midnight, or a day and a month that were mistaken, may make a few steps go the other way.
  bool runs_one_way() const { return std::max(up, down) > 9 * std::min(up, down); }
  bool ticks_each_row() const { return runs_one_way() && std::max(up, down) > still; }

  bool has_stamps = false, has_dates = false;
  std::size_t up = 0, down = 0, still = 0;
  std::optional<double> last;
};

// Of the columns that `is_candidate` for their heading or their first cell.
std::map<std::size_t, Course> courses_of(const CellRows& rows, const auto& is_candidate) {
  std::map<std::size_t, Course> courses;
  bool is_first = true;
  rows.visit_sample([&](const Cells& cells) {
    const std::size_t width = std::min(cells.size(), rows.dialect().width);
    if (is_first && width == rows.dialect().width &&
        !std::ranges::all_of(cells, &std::string_view::empty)) {
      for (std::size_t place = rows.dialect().unnamed; place < width; ++place) {
        if (is_candidate(place, cells[place])) courses.try_emplace(place);
      }
      is_first = false;
    }
    for (auto& [place, course] : courses) {
      if (place < width) course.see(cells[place], rows.mark_shown(place));
    }
  });
  return courses;
}

bool is_time_word(std::string_view word) {
  const std::string folded = folded_name(word);
  return word == "t" || folded == "x" || folded.starts_with("time") || folded.starts_with("date") ||
         folded.starts_with("datum") || folded.starts_with("zeit") || folded == "temps" ||
         folded == "tiempo" || folded == "tempo" || folded == "tijd";
}

// Whether they are the same, or have the same word for time.
bool are_alike(const std::string& one, const std::string& other) {
  const auto shares = [&](std::string_view word) {
    return is_time_word(word) && std::ranges::count(words_of(other), word) > 0;
  };
  return one == other || std::ranges::any_of(words_of(one), shares);
}

// Whether `other` heads the times of the column `value`, and no other kind of time, as "Step Time"
// or "UTC Time" would. It must differ from the `chosen` heading only in a number, or in words of
// that column.
bool is_time_of(const std::string& other, const std::string& value, const std::string& chosen) {
  const std::string folded = folded_name(value);
  const auto is_explained = [&](std::string_view word) {
    return std::ranges::count(words_of(chosen), word) > 0 ||
           std::ranges::count(words_of(folded), folded_name(word)) > 0 ||
           std::ranges::count(words_of(value), word) > 0;
  };
  return time_unit_in(other) == time_unit_in(chosen) &&
         (folded == "value" || std::ranges::all_of(words_of(other), is_explained));
}

// Columns of one length end at different times. Returns how many readings went.
std::size_t drop_beyond_first_end(std::vector<std::vector<ChannelReading>>& channels,
                                  const std::vector<Index>& held) {
  double end = std::numeric_limits<double>::infinity();
  for (Index c = 0; const std::vector<ChannelReading>& readings : channels) {
    if (std::ranges::count(held, c++) == 0 && !readings.empty())
      end = std::min(end, std::ranges::max(readings, {}, &ChannelReading::t).t);
  }
  std::size_t dropped = 0;
  for (std::vector<ChannelReading>& readings : channels)
    dropped += std::erase_if(readings, [&](const ChannelReading& each) { return each.t > end; });
  return dropped;
}

}  // namespace

OwnTimes find_own_times(const CellRows& rows, const TimeColumn& time,
                        const std::vector<std::size_t>& places) {
  const Dialect& dialect = rows.dialect();
  const std::size_t chosen = time.places().back();
  const std::string heading = column_name(dialect, chosen);
  const std::set<std::size_t> channels(places.begin(), places.end());
  // Numbers alone do not tell a time from a count.
  std::map<std::size_t, Course> times =
      courses_of(rows, [&](std::size_t place, std::string_view cell) {
        return place == chosen ||
               (!channels.contains(place) && are_alike(heading, column_name(dialect, place)) &&
                (!heading.empty() || (!parse_number(cell, '.') && parse_stamp(cell))));
      });
  if (!times.contains(chosen)) return {};
  const Course own = times[chosen];
  std::erase_if(times, [&](const auto& entry) {
    const Course& course = entry.second;
    return entry.first != chosen &&
           (!course.ticks_each_row() || course.has_stamps != own.has_stamps ||
            course.has_dates != own.has_dates || entry.first + time.places().front() < chosen);
  });
  if (times.size() < 2 || !std::ranges::is_sorted(time.places())) return {};

  const bool times_follow =
      times.rbegin()->first + 1 == dialect.width && times.begin()->first > dialect.unnamed;
  std::vector<std::size_t> found;
  for (const std::size_t place : places) {
    const auto next = times.upper_bound(place);
    found.push_back((times_follow || next == times.begin() ? next : std::prev(next))->first);
  }
  const auto sharing = std::ranges::count(found, chosen);
  if (sharing == 0 || sharing == std::ssize(found)) return {};
  for (std::size_t i = 0; i < places.size(); ++i) {
    const std::string value = column_name(dialect, places[i]);
    if (is_time_of(column_name(dialect, found[i]), value, heading)) continue;
    return {
        .places = {},
        .doubt = text(column_label(dialect, found[i]), " was passed over; if it has the times of ",
                      column_label(dialect, places[i]), ", head it as the first one is headed")};
  }
  return {.places = found};
}

std::optional<std::string> compare_other_times(const CellRows& rows, const TimeColumn& time,
                                               const std::vector<std::size_t>& taken,
                                               const TableOptions& options) {
  const Dialect& dialect = rows.dialect();
  const std::set<std::size_t> used(taken.begin(), taken.end());
  const std::size_t chosen = time.places().back();
  std::size_t candidates = 0;
  const auto courses = courses_of(rows, [&](std::size_t place, std::string_view cell) {
    if (place == chosen) return true;
    if (used.contains(place) || candidates == most_times_compared) return false;
    const std::string heading = column_name(dialect, place);
    const bool is_time =
        parse_number(cell, '.')
            ? time_unit_in(heading) && std::ranges::any_of(words_of(heading), is_time_word)
            : parse_stamp(cell).value_or(Stamp()).time_of_day.has_value();
    candidates += is_time ? 1 : 0;
    return is_time;
  });
  const std::vector<double> own = candidates > 0 ? time.sample(rows) : std::vector<double>();
  for (const auto& [place, course] : courses) {
    if (place == chosen || !course.runs_one_way()) continue;
    const std::vector<double> other =
        TimeColumn(rows, {place}, {.dates = options.dates}).sample(rows);
    std::vector<double> ours;
    std::vector<double> theirs;
    for (std::size_t i = 0; i < own.size(); ++i) {
      if (std::isnan(own[i] + other[i])) continue;
      ours.push_back(own[i]);
      theirs.push_back(other[i]);
    }
    if (ours.empty()) continue;
    const double our_span = std::abs(ours.back() - ours.front());
    const double their_span = std::abs(theirs.back() - theirs.front());
    const double ticks = usual_step(ours).value_or(0) + usual_step(theirs).value_or(0);
    if (std::abs(our_span - their_span) <= pace_leeway * their_span + 2 * ticks) continue;
    const std::string seen =
        text("the first rows span ", rounded(our_span), " s by ", column_label(dialect, chosen),
             ", but ", rounded(their_span), " s by ", column_label(dialect, place));
    const std::string advice =
        text("give --time ", place + 1 - dialect.unnamed, " to go by the latter");
    const bool has_numbers = time.places().size() == 1 && !courses.at(chosen).has_stamps;
    if (has_numbers && course.has_stamps && !options.time_unit)
      refuse(ErrorCode::bad_request, seen, "; ", advice, ", or --time-unit to go by the former");
    return text(seen, ", which was passed over; ", advice);
  }
  return std::nullopt;
}

bool lacks_a_channel(const CellRows& rows, const std::vector<std::size_t>& places) {
  std::set<std::size_t> lacking(places.begin(), places.end());
  rows.visit_sample([&](const Cells& cells) {
    std::erase_if(lacking, [&](std::size_t place) {
      return place < cells.size() && !is_blank_mark(cells[place]);
    });
  });
  return !lacking.empty();
}

OwnTimeRows::OwnTimeRows(CellRows& rows, TimeColumn& time, Quality& quality,
                         const std::vector<std::size_t>& places,
                         const std::vector<std::size_t>& own_times, const std::vector<Index>& held,
                         const TableOptions& options) {
  struct Clock {
    TimeColumn column;
    std::optional<double> t{};
  };
  std::map<std::size_t, Clock> clocks;
  for (const std::size_t last : std::set(own_times.begin(), own_times.end())) {
    clocks.emplace(last, Clock{time.moved_to(last)});
  }
  CellValues values(options);
  std::vector<std::vector<ChannelReading>> channels(places.size());
  while (rows.next()) {
    for (auto& [last, clock] : clocks) clock.t = clock.column.read(rows);
    for (std::size_t i = 0; i < places.size(); ++i) {
      const auto& [column, t] = clocks.at(own_times[i]);
      if (!t || !column.is_in_range()) continue;
      const double value =
          quality.has_failed(rows, places[i]) ? failed_reading : values.read(rows, places[i], i);
      if (!std::isnan(value)) channels[i].push_back({.t = *t, .value = value});
    }
  }
  const std::size_t beyond = drop_beyond_first_end(channels, held);
  const auto goes_both_ways = [](const std::vector<ChannelReading>& readings) {
    return !std::ranges::is_sorted(readings, {}, &ChannelReading::t) &&
           !std::ranges::is_sorted(readings, std::greater{}, &ChannelReading::t);
  };
  if (std::ranges::any_of(channels, goes_both_ways))
    notes_.emplace_back(
        "some times go back, and were sorted; split the file if it has several runs");
  std::size_t clashes = 0;
  for (std::size_t i = 0; i < places.size(); ++i)
    clashes += add_channel(std::move(channels[i]), clocks.at(own_times[i]).column.is_local());
  merge();
  time = clocks.at(time.places().back()).column;
  values.add_notes(notes_);
  notes_.push_back(text("each channel was read at its own times",
                        is_aligned() && !options.resample ? "" : ", and put on a grid"));
  if (beyond > 0)
    notes_.push_back(
        text("passed over ", counted(beyond, "reading"), " after another channel's last"));
  if (clashes > 0)
    notes_.push_back(
        text("passed over ", counted(clashes, "reading"), " with the time of the next"));
}

}  // namespace dmdc
