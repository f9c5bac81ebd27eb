#include "proto/text/line_protocol.hpp"

#include <algorithm>
#include <charconv>

#include "proto/text/encoding.hpp"
#include "proto/text/json.hpp"
#include "proto/text/time.hpp"

namespace dmdc {
namespace {

bool is_among(char c, std::string_view characters) {
  return std::ranges::find(characters, c) != characters.end();
}

// Takes text up to one of `ends`. A backslash escapes only `escapable`, and is otherwise itself.
std::string take_escaped(std::string_view& text, std::string_view ends,
                         std::string_view escapable) {
  std::string word;
  for (; !text.empty() && !is_among(text[0], ends); text.remove_prefix(1)) {
    if (text[0] == '\\' && text.size() > 1 && is_among(text[1], escapable)) text.remove_prefix(1);
    word += text[0];
  }
  return word;
}

std::string take_key(std::string_view& text) { return take_escaped(text, ",= \n", ",= "); }

void skip_any(std::string_view& text, std::string_view characters) {
  text.remove_prefix(std::min(text.find_first_not_of(characters), text.size()));
}

// It may be too large for its type.
template <class Number>
bool is_written_as(std::string_view digits) {
  Number number{};
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), number);
  return error != std::errc::invalid_argument && end == digits.data() + digits.size();
}

template <class Number>
std::optional<Number> spelt_as(std::string_view digits) {
  Number number{};
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), number);
  if (error != std::errc() || end != digits.data() + digits.size()) return std::nullopt;
  return number;
}

void blame(LinePoint& point, std::string_view what, std::string_view which, std::string_view why) {
  if (point.fault.empty()) point.fault.append(what).append(in_quotes(which)).append(why);
}

// Quotes mean something only here, at the start of a field's value.
std::string take_field_value(std::string_view& text, std::string_view key, LinePoint& point) {
  if (take_one_of(text, "\"")) {
    std::string string = take_escaped(text, "\"", "\"\\");
    if (!take_one_of(text, "\"")) blame(point, "the string in field ", key, " is never closed");
    return string;
  }
  std::string value = take_escaped(text, ", \r\n", "");
  if (!value.empty() && is_among(value[0], "tTfF")) {
    const std::string word = lowercase(value);
    if (word == "t" || word == "true") return "1";
    if (word == "f" || word == "false") return "0";
  }
  const bool is_signed = value.ends_with('i');
  const bool is_unsigned = value.ends_with('u');
  if (is_signed || is_unsigned) value.pop_back();
  const bool is_number = is_signed ? is_written_as<std::int64_t>(value)
                         : is_unsigned
                             ? is_written_as<std::uint64_t>(value)
                             : is_written_as<double>(value) && !is_among(value.back(), "nNfFyY)");
  if (!is_number) blame(point, "field ", key, " holds no number, boolean or string in quotes");
  return value;
}

void add_item(LinePoint& point, LinePoint::Items& items, std::string key, std::string value) {
  if (items.size() < (&items == &point.tags ? PointReader::most_tags : PointReader::most_fields)) {
    items.emplace_back(std::move(key), std::move(value));
  } else {
    blame(point, "the line has 256 tags or a million fields, which is the limit, before ", key, "");
  }
}

void take_tags(std::string_view& text, LinePoint& point) {
  while (take_one_of(text, ",")) {
    std::string key = take_key(text);
    std::string value = take_one_of(text, "=") ? take_escaped(text, ", \n", ",= ") : "";
    if (key.empty() || value.empty()) blame(point, "tag ", key, " is not written as KEY=VALUE");
    add_item(point, point.tags, std::move(key), std::move(value));
  }
}

void take_fields(std::string_view& text, LinePoint& point) {
  do {
    std::string key = take_key(text);
    const bool has_value = take_one_of(text, "=");
    if (key.empty() || !has_value) blame(point, "field ", key, " is not written as KEY=VALUE");
    if (!has_value) continue;
    std::string value = take_field_value(text, key, point);
    add_item(point, point.fields, std::move(key), std::move(value));
  } while (take_one_of(text, ","));
}

}  // namespace

bool PointReader::next(LinePoint& point) {
  const auto take_line = [this] {
    const std::string_view line = rest_.substr(0, rest_.find('\n'));
    rest_.remove_prefix(line.size());
    return line;
  };
  if (rest_.size() == text_.size() && rest_.starts_with("\xEF\xBB\xBF")) rest_.remove_prefix(3);
  for (skip_any(rest_, " \t\r\n"); rest_.starts_with('#'); skip_any(rest_, " \t\r\n")) take_line();
  if (rest_.empty()) return false;

  line_number_ += static_cast<std::size_t>(std::ranges::count(written(), '\n'));
  start_ = text_.size() - rest_.size();
  point.tags.clear();
  point.fields.clear();
  point.fault.clear();
  point.measurement = take_escaped(rest_, ", \n", ", ");
  if (point.measurement.empty()) point.fault = "the measurement has no name";
  take_tags(rest_, point);
  skip_any(rest_, " ");
  if (rest_.empty() || is_among(rest_[0], "\r\n"))
    blame(point, "measurement ", point.measurement, " has no fields");
  take_fields(rest_, point);

  const std::string_view end = take_line();
  const std::string_view stamp = trimmed(end);
  point.stamp = spelt_as<std::int64_t>(stamp);
  if (!stamp.empty() && (!point.stamp || end[0] != ' '))
    blame(point, "the stamp ", stamp, " is not a whole number of 64 bits after a space");
  return true;
}

}  // namespace dmdc
