#include "clients/table/rows/cell_values.hpp"

#include "clients/table/rows/row.hpp"
#include "clients/table/syntax/units.hpp"
#include "core/checks/snapshots.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {
namespace {

// Among numbers these may mean anything, as OPEN does for a broken thermocouple.
std::optional<double> switch_position(const std::string& word) {
  for (const char* on : {"open", "yes", "wahr", "vrai", "verdadero", "vero", "waar"}) {
    if (word == on) return 1;
  }
  for (const char* off : {"closed", "no", "falsch", "faux", "falso", "onwaar"}) {
    if (word == off) return 0;
  }
  return std::nullopt;
}

}  // namespace

CellValues::CellValues(const TableOptions& options) {
  for (const auto& [word, value] : options.words) words_[folded_name(word)] = value;
  for (const std::string& mark : options.missing) {
    if (const std::optional<double> number = parse_number(mark, '.'))
      missing_numbers_.push_back(*number);
  }
}

double CellValues::read(const CellRows& rows, std::size_t place, std::size_t channel) {
  const std::string_view cell = rows.cells()[place];
  if (!words_.empty()) {
    if (const auto word = words_.find(folded_name(cell)); word != words_.end()) return word->second;
  }
  if (channel >= units_.size()) units_.resize(channel + 1);
  Unit& first = units_[channel];
  std::optional<double> value = parse_number(cell, rows.mark_at(place, cell));
  std::string_view unit;
  if (!value) {
    if (rows.is_marked_missing(cell)) return failed(cell);
    if (is_blank_mark(cell)) return std::numeric_limits<double>::quiet_NaN();
    if (is_fault_word(cell)) return failed(cell);
    if (const auto position = switch_position(folded_name(cell)); position && !first.has_numbers) {
      first.is_switch = true;
      return *position;
    }
    if (const std::optional<Quantity> quantity = as_quantity(cell)) {
      value = parse_number(quantity->number, rows.mark_at(place, quantity->number));
      unit = quantity->unit;
    }
  }
  if (!value) {
    rows.fail(place, in_quotes(cell) +
                         " is not a number; correct it, or give it to --missing if it marks a bad "
                         "reading, or to --words as WORD=NUMBER");
  }
  if (std::ranges::count(missing_numbers_, *value) > 0) return failed(cell);
  if (first.is_switch) {
    rows.fail(place, in_quotes(cell) +
                         " is a number, but a word such as open came before it; give that word to "
                         "--missing or --words");
  }
  first.has_numbers = true;
  if (!first.is_known || unit != first.name)
    value = in_first_unit(rows, place, first, unit, *value);
  if (std::abs(*value) > largest_magnitude)
    rows.fail(place,
              in_quotes(cell) + " is beyond 1e100; give it to --missing if it marks a bad reading");
  return *value;
}

double CellValues::in_first_unit(const CellRows& rows, std::size_t place, Unit& first,
                                 std::string_view unit, double number) {
  // Zero needs no unit.
  if (number == 0 && unit.empty()) return 0;
  if (!first.is_known) {
    first = {.is_known = true, .name = std::string(unit)};
    return number;
  }
  const std::optional<double> ratio = unit_ratio(unit, first.name);
  if (!ratio) {
    rows.fail(place, text(in_quotes(rows.cells()[place]), " is not a number ",
                          first.name.empty() ? "without a unit" : "in " + printable(first.name),
                          ", as those before it are; write the channel in one unit"));
  }
  if (conversions_++ == 0) conversion_ = text(printable(unit), " to ", printable(first.name));
  return number * *ratio;
}

double CellValues::failed(std::string_view word) {
  constexpr std::size_t most_words = 8;
  const auto known = faults_.find(word);
  if (known != faults_.end()) {
    ++known->second;
  } else {
    ++faults_[faults_.size() < most_words ? std::string(word) : "others"];
  }
  return failed_reading;
}

void CellValues::add_notes(std::vector<std::string>& notes) const {
  std::size_t total = 0;
  std::string words;
  for (const auto& [word, count] : faults_) {
    total += count;
    words += text(words.empty() ? "" : ", ", count, ' ', in_quotes(word));
  }
  if (total > 0) notes.push_back(text("took ", counted(total, "cell"), " for missing: ", words));
  if (conversions_ > 0) {
    notes.push_back(text("converted ", counted(conversions_, "cell"),
                         " to the first unit of their channel, as from ", conversion_));
  }
}

}  // namespace dmdc
