#include "clients/table/table.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>

#include "clients/table/columns.hpp"
#include "core/checks/snapshots.hpp"
#include "core/support/text.hpp"
#include "proto/json.hpp"

namespace dmdc {
namespace {

constexpr std::size_t sample_lines = 400;
constexpr std::size_t sample_bytes = std::size_t{1} << 20;
constexpr std::size_t longest_footer = 10;
constexpr Index numbers_in_series = 1 << 16;
constexpr double absent = std::numeric_limits<double>::quiet_NaN();

void refuse_binary(std::string_view start) {
  if (start.starts_with("PK\x03\x04") || start.starts_with("\u00D0\u00CF\x11")) {
    refuse(ErrorCode::bad_request, "this is a spreadsheet or an archive, not text; save it as CSV");
  }
  if (start.starts_with('\x1F'))
    refuse(ErrorCode::bad_request, "this is compressed; unpack it, or pipe it in through zcat");
}

}  // namespace

Table::Table(std::unique_ptr<Input> input, std::string name, const TableOptions& options)
    : lines_(std::move(input)), name_(std::move(name)) {
  try {
    take_sample(options);
    choose_columns(options);
  } catch (const Error& error) {
    refuse(error.code(), name_, ": ", error.what());
  }
  choose_marks(options.decimal_mark);
  lines_read_ = dialect_.first_row;
  sample_.erase(sample_.begin(), sample_.begin() + static_cast<std::ptrdiff_t>(dialect_.first_row));
  if (time_.empty()) return;
  stamps_.emplace(column_name(dialect_, time_[0]), options.dates);
  for (const std::string& line : sample_) {
    split_cells(line, dialect_.delimiter, cells_);
    if (cells_.size() > std::ranges::max(time_)) stamps_->preview(time_cell());
  }
}

void Table::take_sample(const TableOptions& options) {
  std::vector<std::string> wanted;
  for (const std::string* list : {&options.states, &options.inputs, &options.time}) {
    std::ranges::copy(names_in(*list), std::back_inserter(wanted));
  }
  std::vector<std::string> lines;
  std::size_t bytes = 0;
  for (std::string line;
       lines.size() < sample_lines && (bytes < sample_bytes || lines.size() < 6);) {
    // A live source is not kept waiting once its rows have begun.
    if (!lines.empty() && !lines_.ready(0.05)) {
      const Dialect so_far = detect_dialect(lines, options.delimiter, wanted);
      if (so_far.width > 0 && lines.size() >= so_far.first_row + 3 &&
          (wanted.empty() || !so_far.names.empty()))
        break;
    }
    if (!lines_.next(line)) break;
    bytes += line.size();
    lines.push_back(line);
  }
  if (!lines.empty()) refuse_binary(lines[0]);
  dialect_ = detect_dialect(lines, options.delimiter, wanted);
  if (dialect_.width == 0) {
    refuse(ErrorCode::bad_request,
           lines.empty()
               ? "it is empty"
               : text("no row of numbers is in its first ", counted(lines.size(), "line")),
           "; give a text table with a row for each snapshot");
  }
  sample_.assign(std::make_move_iterator(lines.begin()), std::make_move_iterator(lines.end()));
}

void Table::choose_columns(const TableOptions& options) {
  states_ = find_columns("--states", options.states, dialect_);
  inputs_ = find_columns("--inputs", options.inputs, dialect_);
  time_ = find_columns("--time", options.time, dialect_);
  if (time_.size() > 2)
    refuse(ErrorCode::bad_request, "--time has ", time_.size(),
           " columns; give one, or the date and the time of day");
  for (const auto* places : {&states_, &inputs_, &time_})
    used_.insert(used_.end(), places->begin(), places->end());
  if (states_.empty() && inputs_.empty())
    refuse(ErrorCode::bad_request, "no column is chosen; name at least one");
  std::ranges::sort(used_);
  if (const auto twice = std::ranges::adjacent_find(used_); twice != used_.end()) {
    refuse(ErrorCode::bad_request, "column ", *twice + 1 - dialect_.unnamed,
           " is chosen twice; make it a state, an input or the time, once");
  }
  // Rows may differ in length if that can be put down to columns after the chosen ones.
  const auto last = static_cast<std::ptrdiff_t>(used_.back());
  const auto any = [](auto first, auto end) { return std::find(first, end, true) != end; };
  ragged_is_safe_ = !any(dialect_.has_text.begin(), dialect_.has_text.begin() + last) &&
                    (any(dialect_.has_text.begin() + last + 1, dialect_.has_text.end()) ||
                     any(dialect_.has_gaps.begin() + last + 1, dialect_.has_gaps.end()));
}

// A column that does not show its decimal mark takes that of the others.
void Table::choose_marks(char chosen) {
  std::vector<char>& marks = dialect_.marks;
  const auto shown = std::ranges::find_if(marks, [](char mark) { return mark != 0; });
  const char usual = shown == marks.end() ? '\0' : *shown;
  for (char& mark : marks) {
    if (chosen != 0) mark = chosen;
    if (mark == 0) mark = usual;
  }
}

bool Table::read(Series& series, Index most) {
  if (deferred_) throw Error(*deferred_);
  const Index channels = states() + inputs();
  most = std::clamp<Index>(numbers_in_series / channels, 1, most);
  std::vector<double> values;
  series.t.clear();
  Index rows = 0;
  try {
    while (rows < most && (rows == 0 || !would_wait()) && next_cells()) {
      if (take_row(values, series.t)) ++rows;
    }
  } catch (const Error& error) {
    deferred_ = Error(error.code(), text(name_, ", ", error.what()));
    if (rows == 0) throw Error(*deferred_);
  }
  const auto all = Rows::Map(values.data(), rows, channels);
  series.x = all.leftCols(states());
  series.u = all.rightCols(inputs());
  return rows > 0;
}

bool Table::next_line(std::string& line) {
  if (!sample_.empty()) {
    line = std::move(sample_.front());
    sample_.pop_front();
  } else if (!lines_.next(line)) {
    return false;
  }
  ++lines_read_;
  return true;
}

bool Table::next_cells() {
  if (!next_line(line_)) return false;
  line_number_ = lines_read_;
  if (is_comment(line_) || line_ == "\x1A") line_.clear();
  for (std::string more; !split_cells(line_, dialect_.delimiter, cells_);
       line_.append("\n").append(more)) {
    if (lines_read_ - line_number_ >= most_lines_in_row || !next_line(more)) {
      refuse(ErrorCode::bad_request, "line ", line_number_,
             ": a quote is never closed; close it, or double it");
    }
  }
  return true;
}

bool Table::take_row(std::vector<double>& values, std::vector<double>& times) {
  if (std::ranges::all_of(cells_, &std::string_view::empty)) {
    if (cells_.size() > 1) ++hollow_rows_;
    return false;
  }
  // A header that comes again marks the join of two logs, which no pair may span.
  const bool joins = !dialect_.names.empty() && std::ranges::equal(cells_, dialect_.names);
  if (const std::optional<std::string> reason = joins ? std::nullopt : why_not_a_row()) {
    if (!stray_) stray_ = {line_number_, *reason};
    if (line_number_ < stray_->first + longest_footer) return false;
  }
  if (stray_) refuse(ErrorCode::bad_request, "line ", stray_->first, ": ", stray_->second);

  const auto lacks = [&](std::size_t place) { return is_missing(cells_[place]); };
  const bool missing = joins || std::ranges::any_of(time_, lacks);
  if (stamps_ && !missing) {
    const char mark = mark_at(time_[0]);
    try {
      last_time_ = stamps_->read(time_cell(), mark);
    } catch (const Error& error) {
      fail(time_[0], error.what());
    }
  }
  if (stamps_ && !last_time_) return false;
  for (const auto* places : {&states_, &inputs_}) {
    for (const std::size_t place : *places) values.push_back(missing ? absent : number_at(place));
  }
  if (last_time_) times.push_back(*last_time_);
  return true;
}

std::optional<std::string> Table::why_not_a_row() const {
  std::size_t length = cells_.size();
  while (length > dialect_.width && cells_[length - 1].empty()) --length;
  if (length <= used_.back() || (length != dialect_.width && !ragged_is_safe_)) {
    return text("it has ", counted(length, "cell"), " where the other rows have ", dialect_.width,
                "; write NA for a missing value, quote text that holds the delimiter, and begin a "
                "comment with #");
  }
  const std::string_view first = cells_[0];
  if (first.empty() || (first[0] >= '-' && first[0] <= '9')) return std::nullopt;
  const std::string word = lowercase(first);
  const bool sums_up = word == "total" || word == "sum" || word == "mean" || word == "average";
  const auto readable = [&](std::size_t place) {
    return parse_number(cells_[place], '.') || parse_stamp(cells_[place]);
  };
  if (sums_up ||
      (!is_missing(first) && !parse_number(first, '.') &&
       (used_[0] == 0 || !dialect_.has_text[0]) && std::ranges::none_of(used_, readable))) {
    return text(in_quotes(first),
                " is not a number; write NA for a missing value, and begin a comment with #");
  }
  return std::nullopt;
}

char Table::mark_at(std::size_t place) const {
  if (dialect_.marks[place] != 0) return dialect_.marks[place];
  const std::string_view cell = cells_[place];
  const char mark = needs_decimal_mark(cell) ? cell[cell.size() - 4] : '.';
  // Semicolons are used because the comma is the decimal mark.
  if (mark == ',' && dialect_.delimiter != ';') {
    fail(place, in_quotes(cell) +
                    " could have a decimal comma or a thousands separator; say which with "
                    "--decimal , or --decimal .");
  }
  return mark;
}

double Table::number_at(std::size_t place) const {
  const std::string_view cell = cells_[place];
  const std::optional<double> value = parse_number(cell, mark_at(place));
  if (!value && !is_missing(cell))
    fail(place, in_quotes(cell) + " is not a number; correct it, or write NA for a missing value");
  if (value && std::abs(*value) > largest_magnitude)
    fail(place, in_quotes(cell) + " is beyond 1e100; write NA for a bad reading");
  return value.value_or(absent);
}

std::string Table::time_cell() const {
  std::string cell(cells_[time_[0]]);
  if (time_.size() == 2) cell.append(" ").append(cells_[time_[1]]);
  return cell;
}

void Table::fail(std::size_t place, const std::string& what) const {
  const std::string heading = column_name(dialect_, place);
  refuse(ErrorCode::bad_request, "line ", line_number_, ", column ", place + 1 - dialect_.unnamed,
         heading.empty() ? "" : " (" + printable(heading) + ")", ": ", what);
}

std::vector<std::string> Table::channel_names() const {
  constexpr std::size_t longest = 200;
  std::vector<std::string> names;
  if (dialect_.names.empty() || !dialect_.names_fit) return names;
  std::set<std::string> taken;
  for (const auto* places : {&states_, &inputs_}) {
    for (const std::size_t place : *places) {
      std::string name = column_name(dialect_, place);
      if (name.empty() || name.size() > longest) name = text("column ", place + 1);
      while (!taken.insert(name).second) name += text(" (", place + 1, ')');
      names.push_back(std::move(name));
    }
  }
  return names;
}

std::vector<std::string> Table::notes() const {
  std::vector<std::string> notes;
  if (hollow_rows_ > 0) {
    notes.push_back(text(name_, ": passed over ", counted(hollow_rows_, "row"),
                         " of empty cells; write NA there if a snapshot is missing"));
  }
  if (stamps_ && stamps_->may_be_days()) {
    notes.push_back(name_ +
                    ": the times were read as seconds, but could be a spreadsheet's day numbers; "
                    "end the column's name with (days) if so, or with (s) if not");
  }
  if (stray_)
    notes.push_back(
        text(name_, ": passed over the end, from line ", stray_->first, ": ", stray_->second));
  return notes;
}

}  // namespace dmdc
