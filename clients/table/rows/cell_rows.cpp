#include "clients/table/rows/cell_rows.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "clients/table/syntax/columns.hpp"
#include "clients/table/syntax/stamps.hpp"
#include "clients/table/syntax/table_place.hpp"
#include "clients/table/syntax/units.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {
namespace {

constexpr std::size_t sample_lines = 400;
constexpr std::size_t sample_bytes = std::size_t{1} << 20;
constexpr std::size_t least_sample_lines = 6;
// A table is looked for in this much text.
constexpr std::size_t longest_preamble = std::size_t{32} << 20;
// More lines of numbers than this after the rows are no footer, but rows that cannot be read.
constexpr std::size_t most_rows_in_footer = 10;
// A row that begins with one of these is no reading. The second kind could name one in a long
// table.
constexpr auto totals = std::to_array<std::string_view>({"total", "sum", "mean", "average"});
constexpr auto statistics =
    std::to_array<std::string_view>({"min", "max", "minimum", "maximum", "avg", "median", "std",
                                     "stdev", "stddev", "count", "mittelwert", "summe"});
// It takes the place of a row of another kind.
constexpr std::string_view line_left_out = "#\x1F";

std::size_t row_number(std::string_view flag, const std::string& written) {
  constexpr double largest = 1e15;
  const double number = parse_number(written, '.').value_or(0);
  if (number < 1 || number > largest || number != std::floor(number)) {
    refuse(ErrorCode::bad_request, flag, " is ", in_quotes(written),
           "; give a row's number from 1, or give --time to choose by time");
  }
  return static_cast<std::size_t>(number);
}

std::size_t bytes_held(std::span<const std::string> lines) {
  std::size_t bytes = 0;
  for (const std::string& line : lines) bytes += sizeof(std::string) + line.size();
  return bytes;
}

}  // namespace

CellRows::CellRows(std::unique_ptr<Input> input, const TableOptions& options,
                   const std::vector<std::string>& wanted)
    : lines_(std::move(input)),
      conditions_(options.where.begin(), options.where.end()),
      has_times_(!options.time.empty()),
      is_long_(!options.long_columns.empty()) {
  if (!has_times_ && !options.from.empty()) first_row_ = row_number("--from", options.from);
  if (!has_times_ && !options.to.empty()) last_row_ = row_number("--to", options.to);
  for (const std::string& mark : options.missing) missing_marks_.push_back(folded_name(mark));
  const char delimiter = lines_.input().array() ? ',' : options.delimiter;
  std::vector<std::string> lines;
  LineRange judged;
  // The sample moves on by half its length until it shows a table. If none does, the first stands.
  for (std::size_t first = 0, passed = 0; passed < longest_preamble;) {
    const bool more_follow = read_sample(lines, first, delimiter, wanted);
    const auto sample = std::span(lines).subspan(first);
    if (first == 0) judged.end = lines.size();
    const auto found =
        lines_.input().array() ? judged : find_table(sample, more_follow, delimiter, wanted);
    if (found) judged = {first + found->first, first + found->end};
    if (found || !more_follow) break;
    const auto older = sample.first((sample.size() + 1) / 2);
    passed += bytes_held(older);
    first += older.size();
  }
  dialect_ =
      detect(std::span(lines).subspan(judged.first, judged.end - judged.first), delimiter, wanted);
  dialect_.first_row += judged.first;
  dialect_.header_line += judged.first;
  for (std::size_t i = judged.end; labels_ && i < lines.size(); ++i) labels_->rewrite(lines[i]);
  conditions_.clear();
  lies_far_down_ = judged.first > 0;
  if (dialect_.width == 0) {
    const bool is_binary = std::ranges::any_of(
        lines, [](const std::string& line) { return line.find('\0') != std::string::npos; });
    refuse(ErrorCode::bad_request,
           lines.empty() ? "it is empty"
           : is_binary ? "it is binary, in a form that is not known"
                       : text("no row of numbers is in its first ", counted(lines.size(), "line")),
           options.where.empty() ? "" : " that --where leaves",
           "; give a text table with a row for each snapshot, such as a CSV file");
  }
  preamble_ = Preamble(lines, dialect_);
  choose_marks(lines_.input().array() ? '.' : options.decimal_mark);
  lines_read_ = dialect_.first_row;
  sample_.assign(std::make_move_iterator(lines.begin() + static_cast<std::ptrdiff_t>(lines_read_)),
                 std::make_move_iterator(lines.end()));
  lines.resize(lines_read_);
  rows_seen_ = static_cast<std::size_t>(std::ranges::count(lines, line_left_out));
  above_ = std::move(lines);
}

// Adds to `lines` until those from `first` are a sample. Returns whether it is a full one.
bool CellRows::read_sample(std::vector<std::string>& lines, std::size_t first, char delimiter,
                           const std::vector<std::string>& wanted) {
  std::size_t filled = 0;
  std::size_t bytes = 0;
  std::size_t void_bytes = 0;
  const auto count = [&](const std::string& line) {
    if (is_void_line(line)) {
      void_bytes += sizeof(std::string) + line.size();
    } else {
      ++filled;
      bytes += line.size();
    }
  };
  std::ranges::for_each(std::span(lines).subspan(first), count);
  for (std::string line; filled < sample_lines && void_bytes < longest_preamble &&
                         (bytes < sample_bytes || filled < least_sample_lines);) {
    // A live source is not kept waiting once its rows have begun.
    if (!lines.empty() && !lines_.ready(0.05)) {
      std::vector<std::string> copy(lines.begin() + static_cast<std::ptrdiff_t>(first),
                                    lines.end());
      const Dialect so_far = detect(copy, delimiter, wanted);
      if (so_far.width > 0 && copy.size() >= so_far.first_row + 3 &&
          (wanted.empty() || !so_far.names.empty()))
        return false;
    }
    if (!lines_.next(line)) return false;
    const auto rules_out = [&](const Condition& each) { return each.rules_out_kind(line); };
    if (std::ranges::any_of(conditions_, rules_out)) line = line_left_out;
    count(lines.emplace_back(std::move(line)));
  }
  return true;
}

// It rewrites lines that have labels.
Dialect CellRows::detect(std::span<std::string> lines, char delimiter,
                         const std::vector<std::string>& wanted) {
  labels_ = Labels::find(lines, wanted);
  if (labels_ && !wanted.empty()) {
    // A header that has a wanted name shows that the labels are only in a column of notes.
    const Dialect plain = detect_dialect(lines, delimiter, wanted);
    const auto is_wanted = [&](const std::string& name) {
      return folded_name(name) == folded_name(wanted[0]);
    };
    if (std::ranges::any_of(plain.names, is_wanted)) labels_.reset();
  }
  if (!labels_) return detect_dialect(lines, delimiter, wanted);
  for (std::string& line : lines) labels_->rewrite(line);
  Dialect dialect = detect_dialect(lines, '\t', {});
  dialect.names = labels_->names();
  dialect.header_line = dialect.first_row;
  dialect.unnamed = 0;
  dialect.names_fit = dialect.names.size() == dialect.width;
  return dialect;
}

// A column that does not show its decimal mark takes that of the others.
void CellRows::choose_marks(char chosen) {
  std::vector<char>& marks = dialect_.marks;
  mixes_marks_ = chosen == 0 && dialect_.delimiter == ' ' && std::ranges::count(marks, '.') > 0;
  const auto shown = std::ranges::find_if(marks, [](char mark) { return mark != 0; });
  const char usual = shown == marks.end() ? '\0' : *shown;
  for (char& mark : marks) {
    if (chosen != 0) mark = chosen;
    if (mark == 0) mark = usual;
  }
}

void CellRows::visit_sample(const std::function<void(const Cells&)>& visit) const {
  Cells cells;
  for (const std::string& line : sample_) {
    if (!is_comment(line) && split_cells(line, dialect_.delimiter, cells) &&
        meets_conditions(cells))
      visit(cells);
  }
}

void CellRows::visit_all_lines(const std::function<void(const Cells&)>& visit) {
  const auto show = [&](const std::string& line) {
    if (split_cells(line, dialect_.delimiter, cells_)) visit(cells_);
  };
  std::ranges::for_each(above_, show);
  while (!would_wait() && next_line(line_)) show(line_);
}

bool CellRows::meets_conditions(const Cells& cells) const {
  return std::ranges::all_of(conditions_, [&](const Condition& each) { return each.holds(cells); });
}

void CellRows::use(std::vector<std::size_t> places, std::size_t also) {
  used_ = std::move(places);
  std::ranges::sort(used_);
  if (const auto twice = std::ranges::adjacent_find(used_); twice != used_.end()) {
    refuse(ErrorCode::bad_request, "column ", *twice + 1 - dialect_.unnamed,
           " is chosen twice; make it a state, an input or the time, once");
  }
  if (also > used_.back()) used_.push_back(also);
  // Rows may differ in length if that can be put down to columns after the chosen ones.
  const auto last = static_cast<std::ptrdiff_t>(used_.back());
  const auto any = [](auto first, auto end) { return std::find(first, end, true) != end; };
  ragged_is_safe_ = !any(dialect_.has_text.begin(), dialect_.has_text.begin() + last) &&
                    (any(dialect_.has_text.begin() + last + 1, dialect_.has_text.end()) ||
                     any(dialect_.has_gaps.begin() + last + 1, dialect_.has_gaps.end()));
}

bool CellRows::next_line(std::string& line) {
  if (!sample_.empty()) {
    line = std::move(sample_.front());
    sample_.pop_front();
  } else if (!lines_.next(line)) {
    return false;
  } else if (labels_) {
    labels_->rewrite(line);
  }
  ++lines_read_;
  return true;
}

bool CellRows::next_cells() {
  if (!next_line(line_)) return false;
  line_number_ = lines_read_;
  if (line_ == line_left_out) ++rows_seen_;
  starts_run_ =
      starts_run_ || line_ == line_between_runs || (line_ == line_left_out && !has_times_);
  if (is_comment(line_) || line_ == "\x1A") line_.clear();
  for (std::string more; !split_cells(line_, dialect_.delimiter, cells_);
       line_.append("\n").append(more)) {
    if (lines_read_ - line_number_ >= most_lines_in_row || line_.size() > longest_line ||
        !next_line(more)) {
      refuse(ErrorCode::bad_request, "line ", line_number_,
             ": a quote is never closed; close it, or double it");
    }
  }
  return true;
}

bool CellRows::next() {
  for (starts_run_ = false; rows_seen_ < last_row_ && next_cells();) {
    if (std::ranges::all_of(cells_, &std::string_view::empty)) {
      if (cells_.size() > 1) ++hollow_rows_;
      continue;
    }
    // Another kind of row may begin as a line above the table does.
    const bool is_chosen = meets_conditions(cells_);
    const bool joins = (is_chosen || !has_times_) && begins_section();
    if (!joins && !is_chosen) {
      ++rows_seen_;
      starts_run_ = starts_run_ || !has_times_;
      continue;
    }
    if (const std::optional<std::string> reason = joins ? std::nullopt : why_not_a_row()) {
      if (!stray_) stray_ = {line_number_, *reason};
      if (is_prose(line_) || ++stray_rows_ <= most_rows_in_footer) continue;
    }
    if (stray_) refuse(ErrorCode::bad_request, "line ", stray_->first, ": ", stray_->second);
    if (!joins && ++rows_seen_ >= first_row_) return true;
    starts_run_ = joins;
  }
  return false;
}

bool CellRows::begins_section() const {
  const std::size_t skipped = monitor_prefix(line_) > 0 ? 1 : 0;
  if (dialect_.names.size() == cells_.size() &&
      std::equal(cells_.begin() + static_cast<std::ptrdiff_t>(skipped), cells_.end(),
                 dialect_.names.begin() + static_cast<std::ptrdiff_t>(skipped)))
    return true;
  return preamble_.comes_again(line_, cells_) && (!dialect_.has_text[0] || why_not_a_row());
}

std::optional<std::string> CellRows::why_not_a_row() const {
  std::size_t length = cells_.size();
  // The header may name a column of remarks that most rows leave out.
  const auto is_spare = [&](std::size_t place) {
    return cells_[place].empty() || (place < dialect_.names.size() && dialect_.delimiter != ' ' &&
                                     dialect_.names[place] == "Comment");
  };
  while (length > dialect_.width && is_spare(length - 1)) --length;
  if (length <= used_.back() || (length != dialect_.width && !ragged_is_safe_)) {
    if (labels_)
      return "it does not have the other lines' labels, each once; begin a comment with #";
    return text("it has ", counted(length, "cell"), " where the other rows have ", dialect_.width,
                "; write NA for a missing value, quote text that holds the delimiter, begin a "
                "comment with #, or choose one kind of row with --where");
  }
  const std::string_view first = cells_[0];
  if (first.empty() || (first[0] >= '-' && first[0] <= '9')) return std::nullopt;
  const std::string word = lowercase(first);
  const bool sums_up = std::ranges::count(totals, word) > 0 ||
                       (!is_long_ && std::ranges::count(statistics, word) > 0);
  const auto readable = [&](std::size_t place) {
    return parse_number(cells_[place], '.') || parse_stamp(cells_[place]) ||
           as_quantity(cells_[place]);
  };
  if (sums_up ||
      (!is_missing(first) && !is_marked_missing(first) && !parse_number(first, '.') &&
       (used_[0] == 0 || !dialect_.has_text[0]) && std::ranges::none_of(used_, readable))) {
    return text(in_quotes(first),
                " is not a number; give it to --missing if it marks a bad reading, and begin a "
                "comment with #");
  }
  return std::nullopt;
}

bool CellRows::is_marked_missing(std::string_view cell) const {
  return !missing_marks_.empty() && std::ranges::count(missing_marks_, folded_name(cell)) > 0;
}

char CellRows::mark_shown(std::size_t place) const {
  return dialect_.marks[place] != 0 ? dialect_.marks[place] : '.';
}

char CellRows::mark_at(std::size_t place, std::string_view number) const {
  const auto has_decimal_comma = [&] {
    return decimal_mark_of(number) == ',' ||
           (dialect_.marks[place] == ',' && number.find(',') != std::string_view::npos);
  };
  if (mixes_marks_ && has_decimal_comma() && parse_number(number, '.')) {
    fail(place, in_quotes(number) +
                    " could be one value or two, as other columns have decimal points; give "
                    "--decimal if it is one, and otherwise use one delimiter throughout");
  }
  if (dialect_.marks[place] != 0) return dialect_.marks[place];
  const char mark = needs_decimal_mark(number) ? number[number.size() - 4] : '.';
  // Semicolons are used because the comma is the decimal mark.
  if (mark == ',' && dialect_.delimiter != ';' && !preamble_.says_fractional(place)) {
    fail(place, in_quotes(number) +
                    " could have a decimal comma or a thousands separator; say which with "
                    "--decimal , or --decimal .");
  }
  return mark;
}

void CellRows::fail(std::size_t place, const std::string& what) const {
  const std::string heading = column_name(dialect_, place);
  refuse(ErrorCode::bad_request, "line ", line_number_, ", column ", place + 1 - dialect_.unnamed,
         heading.empty() ? "" : " (" + printable(heading) + ")", ": ", what);
}

void CellRows::add_notes(std::vector<std::string>& notes) const {
  input().add_notes(notes);
  for (const Condition& condition : conditions_) condition.add_notes(notes);
  if (lies_far_down_) notes.push_back(text("the rows begin on line ", dialect_.first_row + 1));
  if (hollow_rows_ > 0) {
    notes.push_back(text("passed over ", counted(hollow_rows_, "row"),
                         " of empty cells; write NA there if a snapshot is missing"));
  }
  if (stray_)
    notes.push_back(text("passed over the end, from line ", stray_->first, ": ", stray_->second));
}

}  // namespace dmdc
