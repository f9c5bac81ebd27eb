#include "clients/table/syntax/labels.hpp"

#include <algorithm>
#include <cctype>
#include <set>

#include "clients/table/syntax/cells.hpp"
#include "clients/table/syntax/dialect.hpp"
#include "clients/table/syntax/stamps.hpp"
#include "clients/table/syntax/units.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {
namespace {

constexpr std::string_view between_values = " \t,;|{}";
constexpr std::size_t longest_label = 64;

struct LabelledLine {
  Cells unlabelled;
  std::vector<std::pair<std::string_view, std::string_view>> labelled;
  bool is_spaced = false;  // Whether a space follows a label's colon.
};

bool is_numeral(char c) { return std::isdigit(static_cast<unsigned char>(c)) != 0; }

// Takes a label with its colon or equals sign, if one comes next.
std::optional<std::string_view> take_label(std::string_view& rest) {
  const std::size_t end = rest.substr(0, longest_label).find_first_of(":=,;|\t");
  if (end == std::string_view::npos || (rest[end] != ':' && rest[end] != '=')) return std::nullopt;
  std::string_view label = trimmed(rest.substr(0, end));
  if (label.starts_with('>')) label.remove_prefix(1);
  if (label.size() > 2 && label.front() == label.back() && (label[0] == '"' || label[0] == '\''))
    label = trimmed(label.substr(1, label.size() - 2));
  if (label.empty()) return std::nullopt;
  const auto first = static_cast<unsigned char>(label[0]);
  // The colon of "Mar 14 08:00" belongs to a time.
  const bool in_time = rest[end] == ':' && end + 1 < rest.size() && is_numeral(rest[end + 1]) &&
                       is_numeral(label[label.rfind(' ') + 1]);
  if ((std::isalpha(first) == 0 && first != '_' && first < 0x80) || in_time) return std::nullopt;
  rest.remove_prefix(end + 1);
  return label;
}

// The length of the word at the front. A comma before a digit is a decimal mark if it may be.
std::size_t word_length(std::string_view rest, bool decimal_commas) {
  std::size_t end = std::min(rest.find_first_of(between_values), rest.size());
  if (decimal_commas && end + 1 < rest.size() && end > 0 && rest[end] == ',' &&
      is_numeral(rest[end + 1]))
    end = rest.find_first_of(between_values, end + 1);
  return std::min(end, rest.size());
}

// Takes a value, with all the words of a time or the unit that follows a number.
std::string_view take_value(std::string_view& rest, bool is_labelled) {
  constexpr std::size_t short_unit = 3;
  constexpr int most_words_in_time = 7;
  if (rest.starts_with('"')) {
    const std::string_view quoted = rest.substr(1, rest.find('"', 1) - 1);
    rest.remove_prefix(std::min(quoted.size() + 2, rest.size()));
    return quoted;
  }
  std::size_t end = word_length(rest, is_labelled);
  const bool may_have_unit = is_labelled && parse_number(rest.substr(0, end), '.');
  std::size_t longer = end;
  for (int words = 1; words < most_words_in_time && rest.substr(longer).starts_with(' '); ++words) {
    const std::size_t start = std::min(rest.find_first_not_of(' ', longer), rest.size());
    longer = start + word_length(rest.substr(start), false);
    if (longer == start) break;
    const std::string_view after = rest.substr(longer);
    const auto quantity =
        may_have_unit && words == 1 ? as_quantity(rest.substr(0, longer)) : std::nullopt;
    const bool is_unit =
        quantity && !trimmed(after.substr(0, 2)).starts_with('=') &&
        (quantity->unit.size() <= short_unit || !after.starts_with(' ') || after.starts_with("  "));
    if (is_unit || (!may_have_unit && parse_stamp(rest.substr(0, longer)))) end = longer;
    if (may_have_unit) break;
  }
  const std::string_view value = rest.substr(0, end);
  rest.remove_prefix(end);
  return value;
}

LabelledLine split_labelled(std::string_view rest) {
  LabelledLine line;
  while (line.labelled.size() + line.unlabelled.size() < most_cells) {
    rest.remove_prefix(std::min(rest.find_first_not_of(between_values), rest.size()));
    if (rest.empty()) break;
    if (const std::optional<std::string_view> label = take_label(rest)) {
      line.is_spaced = line.is_spaced || rest.starts_with(' ');
      rest.remove_prefix(std::min(rest.find_first_not_of(" \t"), rest.size()));
      line.labelled.emplace_back(*label, take_value(rest, true));
    } else {
      line.unlabelled.push_back(take_value(rest, false));
    }
  }
  return line;
}

}  // namespace

std::optional<Labels> Labels::find(std::span<const std::string> lines,
                                   const std::vector<std::string>& wanted) {
  // Titles and settings come first, and often have colons.
  std::vector<LabelledLine> rows;
  std::size_t others = 0;
  for (const std::string& line : lines.subspan(lines.size() / 2)) {
    if (trimmed(line).empty() || is_comment(line)) continue;
    LabelledLine row =
        line.find_first_of(":=") == std::string::npos ? LabelledLine() : split_labelled(line);
    const auto has_number = [](const auto& item) {
      return parse_number(item.second, '.') || as_quantity(item.second);
    };
    if (std::ranges::any_of(row.labelled, has_number)) {
      rows.push_back(std::move(row));
    } else {
      ++others;
    }
  }
  if (rows.size() <= 2 * others) return std::nullopt;

  const LabelledLine& usual = rows[rows.size() / 2];
  Labels labels;
  labels.unlabelled_ = usual.unlabelled.size();
  labels.names_.resize(labels.unlabelled_);
  std::set<std::string> folded;
  for (const LabelledLine& row : rows) {
    for (const auto& [label, value] : row.labelled) {
      if (!labels.places_.emplace(label, labels.names_.size()).second) continue;
      labels.names_.emplace_back(label);
      folded.insert(folded_name(label));
    }
  }
  labels.take_turns_ = folded.size() > 1 && std::ranges::all_of(rows, [](const LabelledLine& row) {
                         return row.labelled.size() == 1;
                       });
  // By number, "level: 1.5" is two columns between spaces, and plain numbers keep their places.
  const auto is_number = [](std::string_view cell) { return parse_number(cell, '.').has_value(); };
  const bool is_meant = wanted.empty()
                            ? !usual.is_spaced && std::ranges::none_of(usual.unlabelled, is_number)
                            : 2 * usual.labelled.size() > usual.unlabelled.size() ||
                                  std::ranges::any_of(wanted, [&](const std::string& name) {
                                    return folded.contains(folded_name(name));
                                  });
  if (!is_meant) return std::nullopt;
  if (labels.unlabelled_ > 0 && !folded.contains("time") && parse_stamp(usual.unlabelled[0]))
    labels.names_[0] = "time";
  return labels;
}

void Labels::rewrite(std::string& line) const {
  if (is_comment(line)) return;
  const LabelledLine row = split_labelled(line);
  if (row.unlabelled.size() != unlabelled_) return;
  Cells cells = row.unlabelled;
  cells.resize(names_.size());
  bool is_row = false;
  for (const auto& [label, value] : row.labelled) {
    const auto found = places_.find(label);
    if (found == places_.end()) continue;
    // Two rows that have run together must not pass for one.
    if (cells[found->second].data() != nullptr) return;
    cells[found->second] = value.empty() ? "NA" : value;
    is_row = true;
  }
  if (!is_row) return;
  std::string rewritten;
  for (const std::string_view cell : cells) rewritten.append(cell).push_back('\t');
  rewritten.pop_back();
  line = std::move(rewritten);
}

}  // namespace dmdc
