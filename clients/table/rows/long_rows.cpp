#include "clients/table/rows/long_rows.hpp"

#include <set>
#include <utility>

#include "clients/table/syntax/columns.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

constexpr std::size_t most_names_listed = 1000;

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

LongRows::LongRows(CellRows& rows, TimeColumn& time, Quality& quality,
                   const std::vector<std::size_t>& places, const std::vector<std::string>& wanted,
                   const TableOptions& options)
    : values_(options) {
  std::map<std::string, Named> found;
  collect(rows, time, quality, places, wanted, found);
  const char* const among =
      options.chooses_rows() ? " among those of --where, --from and --to" : "";
  std::multimap<std::string, std::string> spellings;
  std::vector<std::string> all_names;
  for (const auto& [name, named] : found) {
    spellings.emplace(folded_name(name), name);
    all_names.push_back(name);
  }
  const bool has_commas = std::ranges::any_of(
      all_names, [](const std::string& name) { return name.find(',') != std::string::npos; });
  for (const std::string& name : wanted) {
    const auto other_case = spellings.find(folded_name(name));
    const bool is_clear = found.contains(name) || spellings.count(folded_name(name)) == 1;
    if (!is_clear) {
      refuse(ErrorCode::bad_request, "no row is named ", in_quotes(name), among, "; the names are ",
             some_names(all_names),
             has_commas ? "; put one that has a comma in double quotes" : "");
    }
    const std::string& spelt = found.contains(name) ? name : other_case->second;
    if (found[spelt].readings.empty()) {
      refuse(ErrorCode::bad_request, in_quotes(spelt),
             " is chosen twice, or has no reading with a time", among);
    }
    take_channel(found[spelt], spelt, time.is_local());
  }
  merge();
  values_.add_notes(notes_);
}

void LongRows::collect(CellRows& rows, TimeColumn& time, Quality& quality,
                       const std::vector<std::size_t>& places,
                       const std::vector<std::string>& wanted,
                       std::map<std::string, Named>& found) {
  const Dialect& dialect = rows.dialect();
  std::set<std::string> folded;
  for (const std::string& name : wanted) folded.insert(folded_name(name));
  std::vector<std::size_t> other_places;
  for (std::size_t place = 0; place < dialect.width; ++place) {
    if (dialect.has_text[place] && !quality.is_at(place) && std::ranges::count(places, place) == 0)
      other_places.push_back(place);
  }

  std::size_t timeless = 0;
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
    if (!t || !time.is_in_range()) continue;
    const double value = quality.has_failed(rows, places.back())
                             ? failed_reading
                             : values_.read(rows, places.back(), named->second.number);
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
}

void LongRows::take_channel(Named& named, const std::string& name, bool is_local) {
  const std::optional<std::string> rivals = named.rivals();
  const std::size_t count = named.readings.size();
  const std::size_t clashes = add_channel(std::exchange(named.readings, {}), is_local);
  const std::string advice =
      "; put the column that tells them apart before the name in --long, or in --where";
  // A few are changes within one tick of the clock, and the last of each stands.
  constexpr std::size_t rarest_clash = 10;
  if (clashes > 1 && rarest_clash * clashes > count) {
    refuse(ErrorCode::bad_request, in_quotes(name), " has two values at ", counted(clashes, "time"),
           ", so it may be several sensors", rivals ? ", such as " + *rivals : "", advice);
  }
  if (rivals) {
    notes_.push_back(text("the rows of ", in_quotes(name), " with ", *rivals,
                          " were read as one channel, but may be two sensors", advice));
  }
  names_.push_back(name);
}

}  // namespace dmdc
