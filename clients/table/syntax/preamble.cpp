#include "clients/table/syntax/preamble.hpp"

#include <algorithm>
#include <array>
#include <cctype>

#include "clients/table/syntax/stamps.hpp"
#include "clients/table/syntax/units.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {
namespace {

// As `letters_of` gives them.
constexpr auto step_keys = std::to_array<std::string_view>(
    {"increment", "xincrement", "tinc", "deltax", "deltat", "dt", "ts", "timestep", "sampletime",
     "sampleinterval", "samplinginterval", "sampleperiod", "samplingperiod"});
constexpr auto rate_keys = std::to_array<std::string_view>(
    {"fs", "samplerate", "samplingrate", "samplefrequency", "samplingfrequency"});
constexpr auto unit_keys =
    std::to_array<std::string_view>({"timeunit", "timeunits", "unitoftime", "xunit", "xunits",
                                     "xunitlabel", "horizontalunit", "horizontalunits"});

std::optional<double> hertz_in(std::string_view unit) {
  for (const std::string_view ending :
       {"Sa/s", "S/s", "SPS", "sps", "samples/s", "Hz", "hz", "HZ"}) {
    if (!unit.ends_with(ending)) continue;
    const std::string_view prefix = unit.substr(0, unit.size() - ending.size());
    return unit_ratio(std::string(prefix == "K" ? "k" : prefix) + "Hz", "Hz");
  }
  return std::nullopt;
}

// The letters of a line's first words, up to a value or a unit.
std::string letters_of(std::string_view opening) {
  constexpr std::size_t longest = 100;
  std::string letters =
      lowercase(opening.substr(0, std::min(longest, opening.find_first_of(":=(["))));
  std::erase_if(letters, [](char c) { return std::isalpha(static_cast<unsigned char>(c)) == 0; });
  return letters;
}

}  // namespace

Preamble::Preamble(std::span<const std::string> lines, const Dialect& dialect) {
  constexpr std::size_t least_letters = 3;
  const bool headed = !dialect.names.empty();
  Cells cells;
  for (std::size_t i = 0; i < dialect.first_row; ++i) {
    std::string_view line = lines[i];
    if (headed && i == dialect.header_line) {
      if (line.find('=') != std::string_view::npos) read_settings(line);
      continue;
    }
    line.remove_prefix(monitor_prefix(line));
    line.remove_prefix(std::min(line.find_first_not_of("#%/ "), line.size()));
    split_cells(line, dialect.delimiter, cells);
    if (cells.empty()) continue;
    if (!is_comment(lines[i])) {
      if (!letters_of(line).empty()) lines_.emplace(line);
      if (letters_of(cells[0]).size() >= least_letters) openings_.insert(letters_of(cells[0]));
    }
    if (headed && i + 1 >= dialect.header_line && cells.size() > 1 &&
        (i > dialect.header_line || cells.size() == dialect.names.size()))
      beside_header_.emplace_back(cells.begin(), cells.end());
    read_settings(line);
    // An oscilloscope may name a setting in the header, and give it in the line below.
    if (headed && i == dialect.header_line + 1) {
      split_cells(line, dialect.delimiter, cells);
      for (std::size_t c = 0; c < std::min(cells.size(), dialect.names.size()); ++c)
        read_setting(dialect.names[c], cells[c], "");
    }
  }
  if (headed) openings_.erase(letters_of(dialect.names[0]));
}

// A setting is KEY: VALUE or KEY = VALUE in a cell, or its key, value and unit are cells in a row.
void Preamble::read_settings(std::string_view line) {
  constexpr std::size_t longest = 1000;
  line = line.substr(0, longest);
  Cells cells;
  const std::size_t other = line.find_first_of(";\t");
  split_cells(line, other == std::string_view::npos ? ',' : line[other], cells);
  for (std::size_t i = 0; i < cells.size(); ++i) {
    const std::size_t mark = std::min(cells[i].find_first_of(":="), cells[i].size());
    std::string_view value = trimmed(cells[i].substr(std::min(mark + 1, cells[i].size())));
    std::size_t next = i + 1;
    if (value.empty() && next < cells.size()) value = cells[next++];
    const std::string_view after = next < cells.size() ? cells[next] : "";
    const bool goes_on = !after.empty() && std::isdigit(static_cast<unsigned char>(after[0])) != 0;
    // The comma of "10,000 Hz" or "0,5 s" has cut the value in two.
    if (goes_on && other == std::string_view::npos && value.find('.') == std::string_view::npos)
      continue;
    const bool is_unit = !goes_on && after.find_first_of(":=-+") == std::string_view::npos &&
                         parse_number(value, '.');
    read_setting(cells[i].substr(0, mark), value, is_unit ? after : "");
  }
}

void Preamble::read_setting(std::string_view key, std::string_view value, std::string_view unit) {
  const std::string letters = letters_of(key);
  const auto is_among = [&](const auto& keys) { return std::ranges::count(keys, letters) > 0; };
  if (is_among(unit_keys) && !unit_) unit_ = seconds_in(value);
  const bool is_rate = is_among(rate_keys);
  if (step_ || (!is_rate && !is_among(step_keys))) return;

  if (const std::size_t open = key.find_first_of("(["); open != std::string_view::npos)
    unit = trimmed(key.substr(open + 1, key.find_first_of(")]", open) - open - 1));
  if (const std::optional<Quantity> quantity = as_quantity(value)) {
    value = quantity->number;
    unit = quantity->unit;
  }
  if (needs_decimal_mark(value) && value.find(',') != std::string_view::npos) return;
  double step = parse_number(value, '.').value_or(0);
  if (const std::optional<Stamp> duration = parse_stamp(value);
      duration && !duration->has_date() && !duration->is_pair) {
    step = duration->time_of_day.value_or(0);
  } else if (unit.empty()) {
    step = is_rate ? 1 / step : step;
  } else if (const std::optional<double> seconds = seconds_in(unit)) {
    step *= *seconds;
  } else {
    step = 1 / (step * hertz_in(unit).value_or(0));
  }
  constexpr double extreme = 1e15;
  if (step > 1 / extreme && step < extreme) step_ = step;
}

std::optional<double> Preamble::time_unit(std::size_t place) const {
  for (const std::vector<std::string>& cells : beside_header_) {
    if (place >= cells.size()) continue;
    if (const std::optional<double> unit = seconds_in(cells[place])) return unit;
  }
  return unit_;
}

bool Preamble::says_fractional(std::size_t place) const {
  return std::ranges::any_of(beside_header_, [&](const std::vector<std::string>& cells) {
    const std::string type = place < cells.size() ? letters_of(cells[place]) : "";
    return type == "real" || type == "lreal" || type == "float" || type == "double";
  });
}

bool Preamble::comes_again(std::string_view line, const Cells& cells) const {
  const std::size_t prefix = monitor_prefix(line);
  line.remove_prefix(prefix);
  const std::string_view first = cells[prefix > 0 && cells.size() > 2 ? 2 : 0];
  if (lines_.empty() || (!first.empty() && first[0] >= '-' && first[0] <= '9')) return false;
  if (lines_.contains(trimmed(line)) || lines_.contains(line)) return true;
  return openings_.contains(letters_of(first)) && !is_missing(first) && !parse_stamp(first) &&
         !parse_number(first, '.');
}

}  // namespace dmdc
