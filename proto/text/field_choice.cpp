#include "proto/text/field_choice.hpp"

#include <algorithm>

#include "proto/text/encoding.hpp"

namespace dmdc {
namespace {

// Some devices put quotes around a tag's value, which a choice need not repeat.
std::string_view without_quotes(std::string_view word) {
  const bool quoted = word.size() >= 2 && word.starts_with('"') && word.ends_with('"');
  return quoted ? word.substr(1, word.size() - 2) : word;
}

}  // namespace

FieldChoice::FieldChoice(std::string_view written) {
  // From the end, so that a comma with no equals sign after it belongs to what it stands in.
  for (std::size_t comma = written.rfind(','); comma != std::string_view::npos && comma > 0;
       comma = written.rfind(',', comma - 1)) {
    const std::string_view tag = without_quotes(trimmed(written.substr(comma + 1)));
    const std::size_t equals = tag.find('=');
    if (equals == std::string_view::npos) continue;
    tags.emplace_back(tag.substr(0, equals), tag.substr(equals + 1));
    written = written.substr(0, comma);
  }
  name = without_quotes(trimmed(written));
  // Telegraf's JSON has the fields in an object of this name.
  constexpr std::string_view holder = ".fields.";
  if (name.starts_with(holder.substr(1))) {
    name.erase(0, holder.size() - 1);
  } else if (const std::size_t at = name.find(holder); at != std::string::npos) {
    name.erase(at, holder.size() - 1);
  }
}

std::array<std::string, 2> FieldChoice::names_of(std::string_view measurement,
                                                 std::string_view field) {
  return {std::string(measurement).append(".").append(field), std::string(field)};
}

bool FieldChoice::takes_series(const LinePoint& point) const {
  return std::ranges::all_of(tags, [&](const auto& wanted) {
    return std::ranges::any_of(point.tags, [&](const auto& tag) {
      return tag.first == wanted.first &&
             (tag.second == wanted.second || without_quotes(tag.second) == wanted.second);
    });
  });
}

}  // namespace dmdc
