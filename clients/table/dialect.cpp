#include "clients/table/dialect.hpp"

#include <algorithm>
#include <clocale>
#include <cwctype>
#include <map>
#include <optional>

#include "clients/table/cells.hpp"
#include "clients/table/stamps.hpp"
#include "proto/encoding.hpp"

namespace dmdc {
namespace {

enum class CellKind { missing, value, text };

CellKind kind_of(std::string_view cell) {
  if (is_missing(cell)) return CellKind::missing;
  return parse_number(cell, '.') || parse_stamp(cell) ? CellKind::value : CellKind::text;
}

// A row of the sample.
struct Record {
  std::size_t line = 0;
  bool comment = false;
  std::vector<std::string> cells{};
  std::vector<CellKind> kinds{};

  std::size_t count(CellKind kind) const {
    return static_cast<std::size_t>(std::ranges::count(kinds, kind));
  }
  bool has_values() const { return !comment && count(CellKind::value) > 0; }
  // Without the empty cells at its end.
  std::size_t length() const {
    std::size_t filled = cells.size();
    while (filled > 0 && cells[filled - 1].empty()) --filled;
    return filled;
  }
};

std::vector<Record> split_records(std::span<const std::string> lines, char delimiter) {
  std::vector<Record> records;
  Cells cells;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    Record record{.line = i, .comment = is_comment(lines[i])};
    std::string joined = lines[i];
    if (record.comment) joined.erase(0, joined.find_first_not_of("#%/ \t"));
    std::size_t last = i;
    bool closed = split_cells(joined, delimiter, cells);
    while (!closed && !record.comment && last + 1 < std::min(lines.size(), i + most_lines_in_row)) {
      closed = split_cells(joined.append("\n").append(lines[++last]), delimiter, cells);
    }
    if (closed) {
      i = last;
    } else {
      split_cells(lines[i], delimiter, cells);
    }
    for (const std::string_view cell : cells) {
      record.cells.emplace_back(cell);
      record.kinds.push_back(kind_of(cell));
    }
    if (record.length() > 0) records.push_back(std::move(record));
  }
  return records;
}

// The right delimiter leaves the most text inside numbers and times. The decimal commas of
// "1,5;2,5" are inside numbers only if the semicolon is the delimiter.
std::size_t score(const std::vector<Record>& records) {
  std::size_t bytes = 0;
  for (const Record& record : records) {
    for (std::size_t i = 0; !record.comment && record.cells.size() > 1 && i < record.cells.size();
         ++i) {
      if (record.kinds[i] == CellKind::value) bytes += record.cells[i].size();
    }
  }
  return bytes;
}

// Later rows count for more, since titles and settings come first. So does a row that is as wide
// as a row of names just above it.
std::size_t usual_width(const std::vector<Record>& records) {
  std::map<std::size_t, std::size_t> votes;
  for (std::size_t at = 0; at < records.size(); ++at) {
    if (!records[at].has_values()) continue;
    const std::size_t width = records[at].cells.size();
    const bool headed = at > 0 && records[at - 1].count(CellKind::text) == width;
    votes[width] += 1 + at + (headed ? records.size() : 0);
  }
  const auto most =
      std::ranges::max_element(votes, {}, [](const auto& vote) { return vote.second; });
  return most == votes.end() ? 0 : most->first;
}

// Whether the row is 0,1,2,… as pandas heads columns that have no names, above rows that are not.
bool counts_columns(const std::vector<Record>& records, std::size_t at) {
  const auto counts = [](const Record& record) {
    const std::size_t skipped = record.cells[0].empty() ? 1 : 0;
    for (std::size_t i = skipped; i < record.cells.size(); ++i) {
      if (record.cells[i] != std::to_string(i - skipped)) return false;
    }
    return record.cells.size() > 1;
  };
  const auto has_fraction = [](const std::string& cell) {
    return cell.find_first_of(".,") != std::string::npos;
  };
  return at + 1 < records.size() && counts(records[at]) &&
         std::ranges::all_of(std::span(records[at + 1].cells).subspan(1), has_fraction);
}

// The first row that has values, and no text where the rows below it have only values.
std::size_t first_data(const std::vector<Record>& records, std::size_t width) {
  std::vector<std::size_t> values(width);
  std::vector<std::size_t> texts(width);
  for (std::size_t at = records.size() / 2; at < records.size(); ++at) {
    const Record& record = records[at];
    for (std::size_t i = 0; record.has_values() && record.cells.size() == width && i < width; ++i) {
      if (record.kinds[i] != CellKind::missing)
        ++(record.kinds[i] == CellKind::value ? values : texts)[i];
    }
  }
  for (std::size_t at = 0; at < records.size(); ++at) {
    const Record& record = records[at];
    bool fits = record.has_values() && !counts_columns(records, at);
    for (std::size_t i = 0; fits && i < width; ++i) {
      const bool numeric = values[i] > 4 * texts[i];
      fits = !numeric || (i < record.kinds.size() && record.kinds[i] != CellKind::text);
    }
    if (fits) return at;
  }
  return static_cast<std::size_t>(std::ranges::find_if(records, &Record::has_values) -
                                  records.begin());
}

std::optional<std::size_t> find_header(std::span<const Record> above, std::size_t filled,
                                       std::size_t width, const std::vector<std::string>& wanted) {
  std::optional<std::size_t> best;
  std::tuple<std::size_t, bool, std::size_t> best_merit;
  for (std::size_t at = 0; at < above.size(); ++at) {
    const Record& record = above[at];
    const auto named =
        static_cast<std::size_t>(std::ranges::count_if(wanted, [&](const std::string& name) {
          return std::ranges::any_of(record.cells,
                                     [&, folded = folded_name(name)](const std::string& cell) {
                                       return folded_name(cell) == folded;
                                     });
        }));
    const bool fits =
        record.length() + (record.comment ? 0 : 1) >= filled && record.length() <= width;
    const std::tuple merit(named, fits && !record.comment, record.count(CellKind::text));
    if ((fits || named > 0) && (!best || merit > best_merit)) {
      best = at;
      best_merit = merit;
    }
  }
  return best;
}

// Row numbers go up in whole steps, and row names are not numbers.
bool starts_with_labels(std::span<const Record> rows) {
  std::optional<double> last;
  for (const Record& row : rows) {
    if (!row.has_values()) continue;
    const std::optional<double> number = parse_number(row.cells[0], '.');
    if (number &&
        (row.cells[0].find_first_not_of("0123456789") != std::string::npos || number <= last))
      return false;
    last = number;
  }
  return true;
}

void describe_columns(std::span<const Record> rows, Dialect& dialect) {
  dialect.has_text.resize(dialect.width);
  dialect.has_gaps.resize(dialect.width);
  dialect.marks.resize(dialect.width);
  for (const Record& row : rows) {
    for (std::size_t i = 0; row.has_values() && i < std::min(dialect.width, row.cells.size());
         ++i) {
      if (row.kinds[i] == CellKind::text) dialect.has_text[i] = true;
      if (row.cells[i].empty()) dialect.has_gaps[i] = true;
      if (dialect.marks[i] == 0 && parse_number(row.cells[i], '.'))
        dialect.marks[i] = decimal_mark_of(row.cells[i]);
    }
  }
}

Dialect describe(const std::vector<Record>& records, char delimiter,
                 const std::vector<std::string>& wanted) {
  Dialect dialect;
  dialect.delimiter = delimiter;
  dialect.width = usual_width(records);
  if (dialect.width == 0) return dialect;
  std::size_t first = first_data(records, dialect.width);
  std::size_t filled = 0;
  for (const Record& row : std::span(records).subspan(first)) {
    if (row.has_values()) filled = std::max(filled, std::min(row.length(), dialect.width));
  }

  if (const auto header =
          find_header(std::span(records).first(first), filled, dialect.width, wanted)) {
    const Record& names = records[*header];
    dialect.names = names.cells;
    dialect.header_line = names.line;
    // Below the header, a full row with a value is data, and any text in it is an error to report.
    for (std::size_t at = first; at > *header + 1; --at) {
      const Record& row = records[at - 1];
      if (row.has_values() && row.cells.size() == dialect.width &&
          2 * row.count(CellKind::value) >= row.length() && !names.comment)
        first = at - 1;
    }
    const bool one_short = names.cells.size() < dialect.width && names.length() + 1 == filled;
    if (one_short && starts_with_labels(std::span(records).subspan(first))) dialect.unnamed = 1;
    // Omitted cells at the end of a row are common, but between spaces nothing shows where they
    // were.
    dialect.names_fit = names.cells.size() + dialect.unnamed >= filled &&
                        (delimiter != ' ' || names.length() <= dialect.width);
  }
  dialect.first_row = records[first].line;
  describe_columns(std::span(records).subspan(first), dialect);
  return dialect;
}

}  // namespace

Dialect detect_dialect(std::span<const std::string> lines, char delimiter,
                       const std::vector<std::string>& wanted) {
  if (delimiter != 0) return describe(split_records(lines, delimiter), delimiter, wanted);
  std::vector<Record> best;
  std::size_t best_score = 0;
  for (const char candidate : {';', '\t', '|', ',', ' '}) {
    std::vector<Record> records = split_records(lines, candidate);
    const std::size_t points = usual_width(records) > 1 ? score(records) : 0;
    if (points <= best_score) continue;
    best = std::move(records);
    best_score = points;
    delimiter = candidate;
  }
  // One column, in which a comma can only be a decimal mark.
  const auto single = [&] { return describe(split_records(lines, ';'), ';', wanted); };
  if (best_score == 0) return single();
  const Dialect dialect = describe(best, delimiter, wanted);
  return delimiter == ',' && dialect.width == 2 && dialect.names.size() == 1 &&
                 !dialect.names_fit && !wanted.empty()
             ? single()
             : dialect;
}

std::string folded_name(std::string_view name) {
  static const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  std::string folded;
  const std::string lower = lowercase(trimmed(name));
  for (std::size_t i = 0; i < lower.size(); ++i) {
    // Latin, Greek and Cyrillic letters take two bytes, in either case.
    const auto byte = [&](std::size_t at) {
      return static_cast<wint_t>(static_cast<unsigned char>(lower[at]));
    };
    const bool two_bytes = (byte(i) & 0xE0U) == 0xC0 && i + 1 < lower.size();
    wint_t letter = byte(i);
    if (two_bytes) letter = (letter & 0x1FU) << 6U | (byte(++i) & 0x3FU);
    if (letter == ' ' || letter == '\t' || letter == '\n' || (two_bytes && letter == 0xA0)) {
      if (!folded.ends_with(' ')) folded += ' ';
    } else if (two_bytes) {
      if (unicode != nullptr) letter = towlower_l(letter, unicode);
      folded +=
          {static_cast<char>(0xC0U | letter >> 6U), static_cast<char>(0x80U | (letter & 0x3FU))};
    } else {
      folded += lower[i];
    }
  }
  return folded;
}

}  // namespace dmdc
