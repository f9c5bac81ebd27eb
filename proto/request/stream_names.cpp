#include "proto/request/stream_names.hpp"

#include <algorithm>
#include <tuple>

#include "core/support/text.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

constexpr std::string_view name_rule = "1 to 128 of A-Z a-z 0-9 _ . : -";

}  // namespace

bool is_stream_name(std::string_view name) {
  const auto allowed = [](char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '_' ||
           c == '.' || c == ':' || c == '-';
  };
  return !name.empty() && name.size() <= longest_name && std::ranges::all_of(name, allowed);
}

void check_stream_name(std::string_view name) {
  if (is_stream_name(name)) return;
  refuse(ErrorCode::bad_request, "stream is ", name.empty() ? "missing" : in_quotes(name),
         "; name it with ", name_rule);
}

void check_pattern(std::string_view pattern) {
  std::string name(pattern);
  std::ranges::replace(name, '*', '_');
  if (is_stream_name(name)) return;
  refuse(ErrorCode::bad_request, "pattern is ", pattern.empty() ? "missing" : in_quotes(pattern),
         "; write it with ", name_rule, " and with * for any characters, as in \"pump.*\"");
}

bool matches(std::string_view pattern, std::string_view name) {
  if (!is_pattern(pattern)) return pattern == name;
  const std::string_view start = fixed_start(pattern);
  if (!name.starts_with(start)) return false;
  name.remove_prefix(start.size());
  pattern.remove_prefix(start.size() + 1);
  // Each piece between two stars takes its earliest place, which leaves the most for the rest.
  for (std::size_t star = 0; (star = pattern.find('*')) != std::string_view::npos;) {
    const std::size_t place = name.find(pattern.substr(0, star));
    if (place == std::string_view::npos) return false;
    name.remove_prefix(place + star);
    pattern.remove_prefix(star + 1);
  }
  return name.ends_with(pattern);
}

bool is_more_specific(std::string_view pattern, std::string_view other) {
  const auto rank = [](std::string_view each) {
    const auto stars = std::ranges::count(each, '*');
    return std::tuple(std::ssize(each) - stars, fixed_start(each).size(), -stars, each);
  };
  return rank(pattern) > rank(other);
}

NameFormat::NameFormat(std::string_view written) {
  bool is_sound = true;
  std::string_view rest = written;
  for (std::size_t open = 0; is_sound && (open = rest.find('{')) != std::string_view::npos;) {
    const std::size_t close = rest.find_first_of("{}", open + 1);
    is_sound = close != std::string_view::npos && close > open + 1 && rest[close] == '}';
    if (!is_sound) break;
    texts_.emplace_back(rest.substr(0, open));
    keys_.emplace_back(rest.substr(open + 1, close - open - 1));
    rest.remove_prefix(close + 1);
  }
  texts_.emplace_back(rest);
  if (!is_sound || !is_stream_name(filled([](const std::string& /*key*/) { return "x"; }))) {
    refuse(ErrorCode::bad_request, in_quotes(written), " makes no stream's name; write ", name_rule,
           " with keys in braces, as in pump.{id}");
  }
}

std::string NameFormat::filled(
    const std::function<std::string_view(const std::string& key)>& value) const {
  std::string name = texts_.front();
  for (std::size_t i = 0; i < keys_.size(); ++i) name.append(value(keys_[i])).append(texts_[i + 1]);
  return name;
}

}  // namespace dmdc
