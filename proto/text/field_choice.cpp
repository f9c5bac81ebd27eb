#include "proto/text/field_choice.hpp"

#include <algorithm>
#include <unordered_map>

#include "proto/text/encoding.hpp"

namespace dmdc {
namespace {

// Some devices put quotes around a tag's value, which a choice need not repeat.
std::string_view without_quotes(std::string_view word) {
  const bool quoted = word.size() >= 2 && word.starts_with('"') && word.ends_with('"');
  return quoted ? word.substr(1, word.size() - 2) : word;
}

std::size_t hash_of_word(std::string_view word) { return std::hash<std::string_view>()(word); }

std::size_t hash_of_pair(std::size_t first, std::size_t second) {
  const std::array both = {first, second};
  return hash_of_word({reinterpret_cast<const char*>(both.data()), sizeof both});
}

std::size_t hash_of_tag(std::string_view key, std::string_view value) {
  return hash_of_pair(hash_of_word(key), hash_of_word(value));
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

FieldIndex::FieldIndex(std::span<const std::string> states, std::span<const std::string> inputs) {
  const auto for_each_channel = [&](const auto& visit) {
    Index channel = 0;
    for (const auto& names : {states, inputs}) {
      for (const std::string& written : names) {
        const FieldChoice choice(written);
        Tags tags;
        for (const auto& [key, value] : choice.tags) tags.push_back(hash_of_tag(key, value));
        visit(channel++, hash_of_word(choice.name), tags);
      }
    }
  };
  std::unordered_map<std::size_t, std::size_t> uses;
  for_each_channel([&](Index /*channel*/, std::size_t name, const Tags& tags) {
    for (const std::size_t tag : tags) ++uses[hash_of_pair(name, tag)];
  });
  for_each_channel([&](Index channel, std::size_t name, const Tags& tags) {
    const auto rarest = std::ranges::min_element(
        tags, {}, [&](std::size_t tag) { return uses[hash_of_pair(name, tag)]; });
    entries_.emplace_back(tags.empty() ? name : hash_of_pair(name, *rarest), channel);
    if (!tags.empty()) tagged_names_.push_back(name);
    for (const std::size_t tag : tags) {
      if (tag != *rarest) other_tags_.emplace(channel, tag);
    }
  });
  std::ranges::sort(entries_);
  std::ranges::sort(tagged_names_);
}

FieldIndex::Tags FieldIndex::tags_of(const LinePoint& point) {
  Tags tags;
  for (const auto& [key, value] : point.tags) {
    tags.push_back(hash_of_tag(key, value));
    tags.push_back(hash_of_tag(key, without_quotes(value)));
  }
  std::ranges::sort(tags);
  tags.erase(std::ranges::unique(tags).begin(), tags.end());
  return tags;
}

void FieldIndex::find(std::string_view measurement, std::string_view field, const Tags& tags,
                      std::vector<Index>& channels) const {
  const auto is_given = [&](const auto& other) {
    return std::ranges::binary_search(tags, other.second);
  };
  const auto add = [&](std::size_t key) {
    for (const auto& entry :
         std::ranges::equal_range(entries_, key, {}, &std::pair<std::size_t, Index>::first)) {
      const auto [first, end] = other_tags_.equal_range(entry.second);
      if (std::all_of(first, end, is_given)) channels.push_back(entry.second);
    }
  };
  channels.clear();
  for (const std::string& written : FieldChoice::names_of(measurement, field)) {
    const std::size_t name = hash_of_word(written);
    add(name);
    if (!std::ranges::binary_search(tagged_names_, name)) continue;
    for (const std::size_t tag : tags) add(hash_of_pair(name, tag));
  }
}

}  // namespace dmdc
