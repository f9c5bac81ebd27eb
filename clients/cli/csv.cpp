#include "clients/cli/csv.hpp"

#include <cmath>

#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json_text.hpp"

namespace dmdc {
namespace {

// A cell as RFC 4180 has it. An apostrophe keeps a spreadsheet from taking it for a formula.
std::string csv_cell(std::string_view name) {
  const std::size_t first = name.find_first_not_of(" \t\r\n");
  const bool is_formula = first != std::string_view::npos &&
                          std::string_view("=+-@").find(name[first]) != std::string_view::npos;
  std::string cell = is_formula ? "'" : "";
  // Other control characters could command a terminal.
  for (std::string_view rest = name; !rest.empty();) {
    const std::size_t plain = std::min(rest.find_first_of("\"\t\r\n"), rest.size());
    cell += printable(rest.substr(0, plain));
    if (plain < rest.size()) cell.append(rest[plain] == '"' ? 2 : 1, rest[plain]);
    rest.remove_prefix(std::min(plain + 1, rest.size()));
  }
  const bool needs_quotes =
      cell.find_first_of(",;\"\t\r\n") != std::string::npos || trimmed(cell) != cell;
  return needs_quotes ? '"' + cell + '"' : cell;
}

}  // namespace

void Csv::add(std::string_view name, Vector values) {
  header_.append(columns_.empty() ? "" : ",").append(csv_cell(name));
  columns_.push_back(std::move(values));
  are_counts_.push_back(false);
}

void Csv::add_counts(std::string_view name, Vector counts) {
  add(name, std::move(counts));
  are_counts_.back() = true;
}

std::string Csv::text() const {
  std::string out = header_ + '\n';
  for (Index row = 0; !columns_.empty() && row < columns_.front().size(); ++row) {
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      if (const double value = columns_[i](row); are_counts_[i]) {
        out += std::to_string(std::llround(value));
      } else if (std::isfinite(value)) {
        append_number(out, value);
      }
      out += ',';
    }
    out.back() = '\n';
  }
  return out;
}

}  // namespace dmdc
