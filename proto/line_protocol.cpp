#include "proto/line_protocol.hpp"

#include <algorithm>

#include "proto/encoding.hpp"
#include "proto/time.hpp"

namespace dmdc {
namespace {

bool is_among(char c, std::string_view characters) {
  return characters.find(c) != std::string_view::npos;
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

// Quotes mean something only here, at the start of a field's value.
std::string take_field_value(std::string_view& text) {
  if (take_one_of(text, "\"")) {
    std::string string = take_escaped(text, "\"", "\"\\");
    take_one_of(text, "\"");
    return string;
  }
  std::string value = take_escaped(text, ", \r\n", "");
  const std::string word = lowercase(value);
  if (word == "t" || word == "true") return "1";
  if (word == "f" || word == "false") return "0";
  if (value.ends_with('i') || value.ends_with('u')) value.pop_back();
  return value;
}

LinePoint take_point(std::string_view& text) {
  LinePoint point{.measurement = take_escaped(text, ", \n", ", ")};
  while (take_one_of(text, ",")) {
    std::string key = take_key(text);
    if (take_one_of(text, "="))
      point.tags.emplace_back(std::move(key), take_escaped(text, ", \n", ",= "));
  }
  while (take_one_of(text, " ")) {
  }
  do {
    std::string key = take_key(text);
    if (take_one_of(text, "=")) point.fields.emplace_back(std::move(key), take_field_value(text));
  } while (take_one_of(text, ","));
  return point;
}

}  // namespace

std::vector<LinePoint> read_line_protocol(std::string_view text) {
  std::vector<LinePoint> points;
  while (!(text = trimmed(text)).empty()) {
    LinePoint point = text.starts_with('#') ? LinePoint() : take_point(text);
    if (!point.fields.empty()) points.push_back(std::move(point));
    text.remove_prefix(std::min(text.find('\n'), text.size()));
  }
  return points;
}

}  // namespace dmdc
