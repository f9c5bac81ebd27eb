#include "clients/table/preamble.hpp"

#include <algorithm>
#include <array>
#include <cctype>

#include "clients/table/units.hpp"
#include "proto/encoding.hpp"
#include "proto/written_values.hpp"

namespace dmdc {
namespace {

// As `letters_of` gives them.
constexpr auto step_keys = std::to_array<std::string_view>(
    {"increment", "xincrement", "deltax", "deltat", "dt", "ts", "timestep", "sampletime",
     "sampleinterval", "samplinginterval", "sampleperiod", "samplingperiod"});
constexpr auto rate_keys = std::to_array<std::string_view>(
    {"fs", "samplerate", "samplingrate", "samplefrequency", "samplingfrequency"});
constexpr auto unit_keys =
    std::to_array<std::string_view>({"timeunit", "timeunits", "unitoftime", "xunit", "xunits",
                                     "xunitlabel", "horizontalunit", "horizontalunits"});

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
    if (headed && i == dialect.header_line) continue;
    std::string_view line = lines[i];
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
    if (const std::size_t end = line.find_first_of(":=,;\t"); end != std::string_view::npos) {
      const std::size_t start = std::min(line.find_first_not_of(":=,;\t \"", end), line.size());
      split_cells(line.substr(start), dialect.delimiter == ' ' ? '\t' : dialect.delimiter, cells);
      read_setting(line.substr(0, end), cells[0].substr(0, cells[0].find('"')));
    }
    // An oscilloscope may name a setting in the header, and give it in the line below.
    if (headed && i == dialect.header_line + 1) {
      split_cells(line, dialect.delimiter, cells);
      for (std::size_t c = 0; c < std::min(cells.size(), dialect.names.size()); ++c)
        read_setting(dialect.names[c], cells[c]);
    }
  }
  if (headed) openings_.erase(letters_of(dialect.names[0]));
}

void Preamble::read_setting(std::string_view key, std::string_view value) {
  const std::string letters = letters_of(key);
  const auto is_among = [&](const auto& keys) { return std::ranges::count(keys, letters) > 0; };
  if (is_among(unit_keys) && !unit_) unit_ = seconds_in(value);
  const bool is_rate = is_among(rate_keys);
  if (step_ || (!is_rate && !is_among(step_keys))) return;

  std::string_view unit = key.substr(std::min(key.find_first_of("(["), key.size()));
  unit = trimmed(unit.substr(std::min<std::size_t>(1, unit.size())));
  unit = unit.substr(0, unit.find_first_of(")]"));
  if (const std::optional<Quantity> quantity = as_quantity(value)) {
    value = quantity->number;
    unit = quantity->unit;
  }
  if (needs_decimal_mark(value) && value.find(',') != std::string_view::npos) return;
  const double number = parse_number(value, '.').value_or(0);
  const double factor =
      unit.empty() ? 1 : (is_rate ? unit_ratio(unit, "Hz") : seconds_in(unit)).value_or(0);
  constexpr double extreme = 1e15;
  if (const double size = number * factor; size > 1 / extreme && size < extreme)
    step_ = is_rate ? 1 / size : size;
}

std::optional<double> Preamble::time_unit(std::size_t place) const {
  for (const std::vector<std::string>& cells : beside_header_) {
    if (place >= cells.size()) continue;
    if (const std::optional<double> unit = seconds_in(cells[place])) return unit;
  }
  return unit_;
}

bool Preamble::comes_again(std::string_view line, const Cells& cells) const {
  const std::size_t prefix = monitor_prefix(line);
  line.remove_prefix(prefix);
  const std::string_view first = cells[prefix > 0 && cells.size() > 2 ? 2 : 0];
  if (lines_.empty() || (!first.empty() && first[0] >= '-' && first[0] <= '9')) return false;
  return lines_.contains(trimmed(line)) || lines_.contains(line) ||
         (!is_missing(first) && openings_.contains(letters_of(first)));
}

}  // namespace dmdc
