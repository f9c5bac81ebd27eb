#include "clients/table/rows/long_rows.hpp"

#include <set>
#include <utility>

#include "clients/table/syntax/columns.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"
#include "proto/text/time.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {
namespace {

constexpr std::size_t most_names_listed = 1000;
// The channels are aligned if at least this share of the stamps have a reading of each.
constexpr double aligned_share = 0.9;

double hour_of(double t) { return std::floor(t / seconds_an_hour); }

// A historian's column that says "Bad" beside a value.
std::optional<std::size_t> quality_place(const Dialect& dialect) {
  for (std::size_t place = dialect.unnamed; place < dialect.width; ++place) {
    const std::string heading = folded_name(column_name(dialect, place));
    if (heading == "quality" || heading == "status" || heading == "statuscode") return place;
  }
  return std::nullopt;
}

}  // namespace

// The readings under one name, in the order of the file.
struct LongRows::Named {
  // The span of those that have the same text in the other columns.
  struct Variant {
    double first = 0, last = 0;
    std::size_t count = 0;
  };

  void see_variant(const std::string& others, double t) {
    constexpr std::size_t most_variants = 16;
    if (variants.size() == most_variants && !variants.contains(others)) return;
    Variant& variant = variants.try_emplace(others, Variant{.first = t, .last = t}).first->second;
    variant = {.first = std::min(variant.first, t),
               .last = std::max(variant.last, t),
               .count = variant.count + 1};
  }

  // Two variants that each have many readings over the same time are probably two sensors.
  std::optional<std::string> rivals() const {
    const auto is_large = [&](const Variant& variant) {
      return 8 * variant.count > readings.size();
    };
    for (auto one = variants.begin(); one != variants.end(); ++one) {
      for (auto other = std::next(one); other != variants.end(); ++other) {
        const auto& [a, b] = std::pair(one->second, other->second);
        const double shared = std::min(a.last, b.last) - std::max(a.first, b.first);
        if (is_large(a) && is_large(b) && 2 * shared > std::max(a.last - a.first, b.last - b.first))
          return in_quotes(one->first) + " and " + in_quotes(other->first);
      }
    }
    return std::nullopt;
  }

  std::size_t number = 0;  // From 1, or 0 if the name is not wanted.
  std::vector<ChannelReading> readings{};
  std::map<std::string, Variant> variants{};
};

LongRows::LongRows(CellRows& rows, TimeColumn& time, const std::vector<std::size_t>& places,
                   const std::vector<std::string>& wanted, const TableOptions& options)
    : values_(options) {
  std::map<std::string, Named> found;
  collect(rows, time, places, wanted, found);
  std::multimap<std::string, std::string> spellings;
  std::vector<std::string> all_names;
  for (const auto& [name, named] : found) {
    spellings.emplace(folded_name(name), name);
    all_names.push_back(name);
  }
  for (const std::string& name : wanted) {
    const auto other_case = spellings.find(folded_name(name));
    const bool is_clear = found.contains(name) || spellings.count(folded_name(name)) == 1;
    if (!is_clear) {
      refuse(ErrorCode::bad_request, "no row is named ", in_quotes(name), "; the names are ",
             some_names(all_names));
    }
    const std::string& spelt = found.contains(name) ? name : other_case->second;
    if (found[spelt].readings.empty()) {
      refuse(ErrorCode::bad_request, in_quotes(spelt),
             " is chosen twice, or has no reading with a time");
    }
    take_channel(found[spelt], spelt, time.is_local());
  }

  for (ChannelReading& reading : readings_) {
    if (std::ranges::count(repeated_hours_, hour_of(reading.t)) > 0) reading.value = failed_reading;
  }
  std::ranges::stable_sort(readings_, {}, &ChannelReading::t);
  std::size_t stamps = 0;
  for (std::size_t i = 0; i < readings_.size(); ++i)
    stamps += i == 0 || readings_[i].t != readings_[i - 1].t ? 1 : 0;
  is_aligned_ =
      static_cast<double>(readings_.size()) >=
      static_cast<double>(stamps) * (static_cast<double>(names_.size() - 1) + aligned_share);
}

void LongRows::collect(CellRows& rows, TimeColumn& time, const std::vector<std::size_t>& places,
                       const std::vector<std::string>& wanted,
                       std::map<std::string, Named>& found) {
  const Dialect& dialect = rows.dialect();
  std::set<std::string> folded;
  for (const std::string& name : wanted) folded.insert(folded_name(name));
  const std::optional<std::size_t> quality = quality_place(dialect);
  std::vector<std::size_t> other_places;
  for (std::size_t place = 0; place < dialect.width; ++place) {
    if (dialect.has_text[place] && place != quality && std::ranges::count(places, place) == 0)
      other_places.push_back(place);
  }

  std::size_t timeless = 0;
  std::size_t bad = 0;
  for (std::string name, others; rows.next();) {
    const Cells& cells = rows.cells();
    name.clear();
    for (std::size_t i = 0; i + 1 < places.size(); ++i)
      name.append(i > 0 ? "." : "").append(cells[places[i]]);
    auto named = found.find(name);
    if (named == found.end()) {
      const bool is_wanted = folded.contains(folded_name(name));
      if (!is_wanted && found.size() >= most_names_listed) continue;
      named = found.emplace(name, Named{.number = is_wanted ? found.size() + 1 : 0}).first;
    }
    if (named->second.number == 0) continue;
    const std::optional<double> t = time.read(rows);
    timeless += t ? 0 : 1;
    if (!t) continue;
    const bool is_bad =
        quality < cells.size() && quality && lowercase(cells[*quality]).starts_with("bad");
    bad += is_bad ? 1 : 0;
    const double value =
        is_bad ? failed_reading : values_.read(rows, places.back(), named->second.number);
    named->second.readings.push_back(
        {.t = *t, .value = std::isnan(value) ? failed_reading : value});
    others.clear();
    for (const std::size_t place : other_places) {
      if (place < cells.size()) others.append(others.empty() ? "" : " ").append(cells[place]);
    }
    named->second.see_variant(others, *t);
  }
  if (timeless > 0)
    notes_.push_back(text("passed over ", counted(timeless, "reading"), " with no time"));
  if (bad > 0)
    notes_.push_back(text("took ", counted(bad, "reading"), " of bad quality for missing"));
}

void LongRows::take_channel(Named& named, const std::string& name, bool is_local) {
  const std::optional<std::string> rivals = named.rivals();
  std::vector<ChannelReading> readings = std::exchange(named.readings, {});
  // In the hour that a clock repeats, the readings cannot be put in order.
  const double direction = readings.back().t >= readings.front().t ? 1 : -1;
  for (std::size_t i = 1; is_local && i < readings.size(); ++i) {
    const auto [before, now] = std::pair(readings[i - 1], readings[i]);
    const double step = direction * (now.t - before.t);
    const bool goes_back = step < 0 || (step == 0 && now.value != before.value);
    if (!goes_back || hour_of(now.t) != hour_of(before.t) || !spans_clock_change(before.t, now.t) ||
        std::ranges::count(repeated_hours_, hour_of(now.t)) > 0)
      continue;
    repeated_hours_.push_back(hour_of(now.t));
    notes_.push_back("took the hour from " +
                     format_rfc3339(hour_of(now.t) * seconds_an_hour).substr(0, 16) +
                     " for missing, as the clock went through it twice");
  }

  const std::string advice = "; put the column that tells them apart before the name in --long";
  std::ranges::stable_sort(readings, {}, &ChannelReading::t);
  std::size_t clashes = 0;
  for (std::size_t i = 0; i < readings.size(); ++i) {
    const bool is_replaced = i + 1 < readings.size() && readings[i + 1].t == readings[i].t;
    clashes += is_replaced && readings[i + 1].value != readings[i].value ? 1 : 0;
    readings[i].channel = std::ssize(names_);
    if (!is_replaced) readings_.push_back(readings[i]);
  }
  // A few are changes within one tick of the clock, and the last of each stands.
  constexpr std::size_t rarest_clash = 10;
  if (clashes > 1 && rarest_clash * clashes > readings.size()) {
    refuse(ErrorCode::bad_request, in_quotes(name), " has two values at ", counted(clashes, "time"),
           ", so it may be several sensors", rivals ? ", such as " + *rivals : "", advice);
  }
  if (rivals) {
    notes_.push_back(text("the rows of ", in_quotes(name), " with ", *rivals,
                          " were read as one channel, but may be two sensors", advice));
  }
  names_.push_back(name);
}

bool LongRows::next(TableRow& row) {
  if (next_ == readings_.size()) return false;
  row.t = readings_[next_].t;
  row.values.assign(names_.size(), std::numeric_limits<double>::quiet_NaN());
  for (; next_ < readings_.size() && readings_[next_].t == row.t; ++next_)
    row.values[static_cast<std::size_t>(readings_[next_].channel)] = readings_[next_].value;
  ++rows_given_;
  return true;
}

bool LongRows::in_sample() const {
  constexpr std::size_t sample_numbers = 1 << 18;
  return rows_given_ * names_.size() < sample_numbers && next_ < readings_.size();
}

void LongRows::add_notes(std::vector<std::string>& notes) const {
  values_.add_notes(notes);
  notes.insert(notes.end(), notes_.begin(), notes_.end());
}

}  // namespace dmdc
