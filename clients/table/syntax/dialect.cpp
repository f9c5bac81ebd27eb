#include "clients/table/syntax/dialect.hpp"

#include <algorithm>
#include <clocale>
#include <cwctype>
#include <map>
#include <memory>
#include <optional>
#include <set>

#include "clients/table/syntax/cells.hpp"
#include "clients/table/syntax/stamps.hpp"
#include "clients/table/syntax/units.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {
namespace {

// A measure, such as "5 m", is a value in a column of measures, and elsewhere text.
enum class CellKind : std::uint8_t { missing, value, text, measure };

// The delimiter is chosen on no more than this much of each line.
constexpr std::size_t bytes_judged = std::size_t{32} << 10;

CellKind kind_of(std::string_view cell) {
  if (is_missing(cell)) return CellKind::missing;
  if (parse_number(cell, '.') || parse_stamp(cell)) return CellKind::value;
  return as_quantity(cell) ? CellKind::measure : CellKind::text;
}

// A row of the sample.
struct Record {
  std::size_t count(CellKind kind) const { return counts.at(static_cast<std::size_t>(kind)); }
  bool has_values() const { return !comment && count(CellKind::value) > 0; }
  // Without the empty cells at its end.
  std::size_t length() const {
    std::size_t filled = cells.size();
    while (filled > 0 && cells[filled - 1].empty()) --filled;
    return filled;
  }

  std::size_t line = 0;
  bool comment = false;
  bool from_monitor = false;
  std::unique_ptr<std::string> joined{};  // If it runs over several lines.
  Cells cells{};
  std::vector<CellKind> kinds{};
  std::array<std::size_t, 4> counts{};
};

void settle_kinds(std::vector<Record>& records) {
  constexpr int rarest_measure = 4;
  std::vector<int> measures_ahead;
  for (const Record& record : std::span(records).subspan(records.size() / 2)) {
    measures_ahead.resize(std::max(measures_ahead.size(), record.kinds.size()));
    for (std::size_t i = 0; i < record.kinds.size(); ++i) {
      if (record.kinds[i] != CellKind::missing)
        measures_ahead[i] += record.kinds[i] == CellKind::measure ? rarest_measure - 1 : -1;
    }
  }
  for (Record& record : records) {
    for (std::size_t i = 0; i < record.kinds.size(); ++i) {
      CellKind& kind = record.kinds[i];
      if (kind == CellKind::measure)
        kind =
            i < measures_ahead.size() && measures_ahead[i] > 0 ? CellKind::value : CellKind::text;
      ++record.counts.at(static_cast<std::size_t>(kind));
    }
  }
}

// The records refer to `lines`.
std::vector<Record> split_records(std::span<const std::string> lines, char delimiter,
                                  std::size_t most_bytes = std::string::npos) {
  std::vector<Record> records;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    std::string_view line = std::string_view(lines[i]).substr(0, most_bytes);
    Record record{.line = i, .comment = is_comment(line), .from_monitor = monitor_prefix(line) > 0};
    if (record.comment) line.remove_prefix(std::min(line.find_first_not_of("#%/ \t"), line.size()));
    if (!split_cells(line, delimiter, record.cells) && !record.comment &&
        lines[i].size() <= most_bytes) {
      std::string& joined = *(record.joined = std::make_unique<std::string>(line));
      std::size_t last = i;
      bool closed = false;
      while (!closed && last + 1 < std::min(lines.size(), i + most_lines_in_row)) {
        joined.append("\n").append(lines[++last]);
        closed = lines[last].find('"') != std::string::npos &&
                 split_cells(joined, delimiter, record.cells);
      }
      if (closed) {
        i = last;
      } else {
        split_cells(line, delimiter, record.cells);
      }
    }
    record.kinds.reserve(record.cells.size());
    for (const std::string_view cell : record.cells) record.kinds.push_back(kind_of(cell));
    if (record.length() > 0) records.push_back(std::move(record));
  }
  settle_kinds(records);
  return records;
}

// The right delimiter leaves the most text inside numbers and times. The decimal commas of
// "1,5;2,5" are inside numbers only if the semicolon is the delimiter. Spaces also find the numbers
// in titles and notes, so the later rows count most, and so does a header that fits.
double score(const std::vector<Record>& records, char delimiter) {
  constexpr double later_weight = 10;
  constexpr double header_weight = 1.25;
  double bytes = 0;
  std::size_t width = 0;
  for (const Record& record : records) {
    if (!record.has_values() || record.cells.size() < 2) continue;
    width = record.length();
    for (std::size_t i = 0; i < record.cells.size(); ++i) {
      // A microcontroller prints no decimal commas.
      if (record.kinds[i] != CellKind::value ||
          (record.from_monitor && record.cells[i].find(',') != std::string_view::npos))
        continue;
      bytes += static_cast<double>(record.cells[i].size()) *
               (2 * record.line >= records.back().line ? later_weight : 1);
    }
  }
  // A few of a header's words, such as "on" or "error", may pass for readings.
  const bool headed = delimiter != ' ' && std::ranges::any_of(records, [&](const Record& record) {
                        return width > 1 && record.count(CellKind::text) + width / 4 >= width &&
                               record.length() == width;
                      });
  return bytes * (headed ? header_weight : 1);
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
  const auto has_fraction = [](std::string_view cell) {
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
      // An empty first column is where settings have their names.
      const bool numeric = values[i] > 4 * texts[i] || (i == 0 && texts[0] == 0);
      fits = !numeric || (i < record.kinds.size() && record.kinds[i] != CellKind::text);
    }
    if (fits) return at;
  }
  return static_cast<std::size_t>(std::ranges::find_if(records, &Record::has_values) -
                                  records.begin());
}

std::optional<std::size_t> find_header(std::span<const Record> above, std::size_t filled,
                                       std::size_t width, const std::vector<std::string>& wanted) {
  std::set<std::string> folded;
  for (const std::string& name : wanted) folded.insert(folded_name(name));
  std::optional<std::size_t> best;

  std::tuple<std::size_t, bool, std::size_t> best_merit;
  for (std::size_t at = 0; at < above.size(); ++at) {
    const Record& record = above[at];
    std::set<std::string> found;
    for (std::size_t i = 0; !folded.empty() && i < record.cells.size(); ++i) {
      if (std::string name = folded_name(record.cells[i]); folded.contains(name))
        found.insert(std::move(name));
    }
    const std::size_t named = found.size();
    // LabVIEW names a column of comments that most rows leave out.
    const std::size_t length = record.length();
    const bool fits = length + (record.comment || record.from_monitor ? 0 : 1) >= filled &&
                      length <= width + (record.cells[length - 1] == "Comment" ? 1 : 0);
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
      if (dialect.marks[i] != 0 || row.kinds[i] == CellKind::missing) continue;
      const std::optional<Quantity> quantity = as_quantity(row.cells[i]);
      const std::string_view number = quantity ? quantity->number : row.cells[i];
      if (parse_number(number, '.')) dialect.marks[i] = decimal_mark_of(number);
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
    dialect.names.assign(names.cells.begin(), names.cells.end());
    dialect.header_line = names.line;
    // Below the header, a full row with a value is data, and any text in it is an error to report.
    for (std::size_t at = first; at > *header + 1; --at) {
      const Record& row = records[at - 1];
      // Rows of properties have a key in the first cell, and end with a blank line or with text.
      if (!row.comment && row.kinds[0] == CellKind::text &&
          records[first].kinds[0] == CellKind::value &&
          (!row.has_values() || row.line + 1 < records[at].line))
        break;
      if (row.has_values() && row.cells.size() == dialect.width &&
          (2 * row.count(CellKind::value) >= row.length() ||
           (row.count(CellKind::value) + 1 == records[first].count(CellKind::value) &&
            std::ranges::any_of(
                row.cells, [](std::string_view cell) { return parse_stamp(cell).has_value(); }))) &&
          !names.comment)
        first = at - 1;
    }
    const bool one_short =
        !names.from_monitor && names.cells.size() < dialect.width && names.length() + 1 == filled;
    // A title further up may be one short by chance.
    if (one_short && (*header + 1 == first || !wanted.empty()) &&
        starts_with_labels(std::span(records).subspan(first)))
      dialect.unnamed = 1;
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
  double best_score = 0;
  for (const char candidate : {';', '\t', '|', ',', ' '}) {
    const std::vector<Record> records = split_records(lines, candidate, bytes_judged);
    const double points = usual_width(records) > 1 ? score(records, candidate) : 0;
    if (points <= best_score) continue;
    best_score = points;
    delimiter = candidate;
  }
  // One column, in which a comma can only be a decimal mark, and a space can only precede a unit.
  const auto single = [&] { return describe(split_records(lines, ';'), ';', wanted); };
  if (best_score == 0) return single();
  const Dialect dialect = describe(split_records(lines, delimiter), delimiter, wanted);
  const bool is_split = dialect.width == 2 && dialect.names.size() == 1 && !dialect.names_fit &&
                        (delimiter == ',' || (delimiter == ' ' && dialect.has_text[1]));
  return is_split && !wanted.empty() ? single() : dialect;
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
