#include "clients/table/rows/quality.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <utility>

#include "clients/table/syntax/columns.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {
namespace {

// The first few are certain, and the others may also tell of the plant. Longer ones come first.
constexpr auto quality_words = std::to_array<std::string_view>(
    {"qualitycode", "quality", "qualit\u00E4t", "qualit\u00E9", "validity", "g\u00FCltigkeit",
     "isvalid", "valid", "qc", "statuscode", "status", "flag", "flags", "sts", "questionable",
     "good", "bad", "q"});
constexpr std::size_t certain_words = 9;
constexpr std::size_t most_quality_columns = 256;

std::string without_signs(std::string_view heading) {
  std::string folded = folded_name(heading.substr(0, heading.find_first_of("([")));
  std::erase_if(
      folded, [](char c) { return std::string_view(" _.:-/").find(c) != std::string_view::npos; });
  return folded;
}

}  // namespace

Quality::Quality(const Dialect& dialect, const std::vector<std::size_t>& places,
                 const std::vector<std::size_t>& taken, std::vector<Condition>& conditions) {
  std::vector<std::string> headings(dialect.names.empty() ? 0 : dialect.width);
  for (std::size_t place = dialect.unnamed; place < headings.size(); ++place)
    headings[place] = without_signs(column_name(dialect, place));
  std::map<std::string, std::size_t> last_headed;
  for (std::size_t place = 0; place < headings.size() && columns_.size() < most_quality_columns;
       ++place) {
    const std::string& whole = headings[place];
    const std::string heading = whole.substr(0, whole.find_last_not_of("0123456789") + 1);
    const auto* const word = std::ranges::find_if(
        quality_words, [&](std::string_view each) { return heading.ends_with(each); });
    if (word == quality_words.end() || std::ranges::count(places, place) > 0 ||
        std::ranges::count(taken, place) > 0)
      continue;
    Column column{.place = place,
                  .label = column_label(dialect, place),
                  .end = dialect.width,
                  .is_certain = word < quality_words.begin() + certain_words};
    // "TT1 Quality" speaks of "TT1 Value", and one of several alike of the columns before it.
    const std::string owner = heading.substr(0, heading.size() - word->size());
    const auto is_owned = [&](const std::string& other) {
      return &other != &whole &&
             (other == owner || other == owner + "value" || other == owner + "valuey");
    };
    if (const auto value = std::ranges::find_if(headings, is_owned);
        !owner.empty() && value != headings.end()) {
      column.first = static_cast<std::size_t>(value - headings.begin());
      column.end = column.first + 1;
    } else if (word->size() == 1) {
      continue;  // Alone, it is a flow or a heat.
    } else if (std::ranges::count(headings, whole) > 1) {
      column.first = std::exchange(last_headed[whole], place);
      column.end = place;
    } else if (!owner.empty()) {
      column.is_certain = false;
    }
    if (std::ranges::none_of(places,
                             [&](std::size_t p) { return p >= column.first && p < column.end; }))
      continue;
    const auto is_own = [&](const Condition& condition) { return condition.place() == place; };
    std::ranges::copy_if(conditions, std::back_inserter(column.conditions), is_own);
    std::erase_if(conditions, is_own);
    columns_.push_back(std::move(column));
  }
}

bool Quality::is_at(std::size_t place) const {
  return std::ranges::count(columns_, place, &Column::place) > 0;
}

bool Quality::Column::says_failed(const CellRows& rows) {
  const Cells& cells = rows.cells();
  if (!conditions.empty())
    return !std::ranges::all_of(conditions, [&](const auto& each) { return each.holds(cells); });
  const bool is_blank = place >= cells.size() || is_blank_mark(cells[place]);
  has_blanks = has_blanks || is_blank;
  if (is_blank || cells[place] == code) return false;
  const std::string word = folded_name(cells[place]);
  if (word.starts_with("bad")) return true;
  if (code.empty()) code = cells[place];
  if (word == folded_name(code) ||
      (word.starts_with("good") && folded_name(code).starts_with("good")))
    return false;
  // A fraction is a measurement, and no code.
  const double number = parse_number(cells[place], rows.mark_shown(place)).value_or(0);
  if (is_certain && number == std::floor(number) && !varies) {
    const std::string name = column_name(rows.dialect(), place);
    rows.fail(place,
              text(in_quotes(cells[place]), " follows ", in_quotes(code),
                   ", so some readings may be bad; name the good codes with --where ",
                   printable(name), "=CODE, or keep all with --where ", printable(name), "!="));
  }
  varies = true;
  return false;
}

bool Quality::has_failed(const CellRows& rows, std::size_t place) {
  bool failed = false;
  for (Column& column : columns_)
    failed = (place >= column.first && place < column.end && column.says_failed(rows)) || failed;
  failures_ += failed ? 1 : 0;
  return failed;
}

void Quality::add_notes(std::vector<std::string>& notes) const {
  if (failures_ > 0)
    notes.push_back(text("took ", counted(failures_, "reading"), " of bad quality for missing"));
  for (const Column& column : columns_) {
    for (const Condition& condition : column.conditions) condition.add_notes(notes);
    const bool marks_some =
        column.has_blanks && !column.code.empty() && !folded_name(column.code).starts_with("good");
    if (!column.varies && !marks_some) continue;
    notes.push_back(text("every row was read, although ", column.label,
                         " varies; give --where if it marks bad readings"));
  }
}

}  // namespace dmdc
