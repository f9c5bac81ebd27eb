#include "server/cluster/log/log_format.hpp"

#include <xxhash.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "core/support/bytes.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

// These take about a quarter of the longest description.
constexpr std::size_t most_gaps = 48;

}  // namespace

std::size_t partition_of(std::string_view stream, std::size_t partitions) {
  stream = stream.substr(0, stream.find_first_of(" ="));
  return XXH3_64bits(stream.data(), stream.size()) % partitions;
}

LogNotes LogNotes::of(std::string_view description) {
  try {
    const Json json = Json::parse(description);
    LogNotes notes{.format = json.at("format"), .partitions = json.at("partitions")};
    notes.start = json.value("start", notes.start);
    for (const Json& gap : json.value("gaps", Json::array()))
      notes.gaps.push_back({.first = gap.at(0), .last = gap.at(1)});
    notes.deleted = json.value("deleted", notes.deleted);
    return notes;
  } catch (const Json::exception&) {
    // A later format may have changed all but its number.
    const Json json = Json::parse(description, nullptr, false);
    const bool numbered = json.contains("format") && json["format"].is_number_unsigned();
    return {.format = numbered ? json["format"].get<std::uint64_t>() : 0};
  }
}

std::string LogNotes::description() const {
  Json json = {{"format", format}, {"partitions", partitions}};
  if (start > 0) json["start"] = start;
  for (const Span& gap : gaps) json["gaps"].push_back({gap.first, gap.last});
  if (!deleted.empty()) json["deleted"] = deleted;
  return dump(json);
}

bool LogNotes::explains(std::uint64_t absent_message) const {
  return absent_message < start ||
         std::ranges::any_of(
             gaps,
             [&](const Span& gap) {
               return gap.first <= absent_message && absent_message <= gap.last;
             });
}

void LogNotes::add_gaps(std::span<const Span> more) {
  std::vector<Span> all = std::move(gaps);
  all.insert(all.end(), more.begin(), more.end());
  std::ranges::sort(all, {}, &Span::first);
  for (std::uint64_t reach = 1;; reach *= 2) {
    gaps.clear();
    for (const Span& gap : all) {
      if (gap.last < start) continue;
      if (gaps.empty() || gap.first > gaps.back().last + reach) gaps.push_back(gap);
      gaps.back().last = std::max(gaps.back().last, gap.last);
    }
    if (gaps.size() <= most_gaps) return;
  }
}

MessageHeader MessageHeader::of(std::string_view message) {
  MessageHeader header;
  ByteReader reader(message);
  reader(header.opens_batch, header.closes_batch, header.log_start);
  return header;
}

std::string MessageHeader::before(std::string_view part) const {
  std::string message;
  message.reserve(size + part.size());
  ByteWriter writer(message);
  writer(opens_batch, closes_batch, log_start);
  return message += part;
}

void add_to_batch(std::string& batch, const Write& write) {
  ByteWriter writer(batch);
  writer(static_cast<int>(write.kind), write.stream, write.number, write.time, write.bytes);
}

std::vector<Write> decode_batch(std::string_view batch) {
  std::vector<Write> writes;
  for (ByteReader reader(batch); !reader.at_end();) {
    Write& write = writes.emplace_back();
    int kind = 0;
    reader(kind, write.stream, write.number, write.time, write.bytes);
    require_intact(kind >= 0 && kind <= static_cast<int>(Write::Kind::remove), "kind of write");
    write.kind = static_cast<Write::Kind>(kind);
  }
  return writes;
}

}  // namespace dmdc
