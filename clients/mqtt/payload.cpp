#include "clients/mqtt/payload.hpp"

#include <cmath>
#include <nlohmann/json.hpp>

#include "clients/table/cells.hpp"
#include "core/checks/snapshots.hpp"
#include "proto/encoding.hpp"
#include "proto/json.hpp"
#include "proto/line_protocol.hpp"

namespace dmdc {
namespace {

using Document = nlohmann::json;

Reading from_word(std::string_view word) {
  word = trimmed(word);
  const std::string lower = lowercase(word);
  if (is_missing(word) || lower == "unavailable" || lower == "unknown") return {.value = NAN};
  if (lower == "open") return {.value = 1};
  if (lower == "close" || lower == "closed") return {.value = 0};
  if (needs_decimal_mark(word) && word.find(',') != std::string_view::npos)
    return {.fault = in_quotes(word) + " could be read in two ways"};
  const std::optional<double> number = parse_number(word, '.');
  if (number && std::abs(*number) <= largest_magnitude) return {.value = number};
  return {.fault = in_quotes(word) + (number ? " is too large" : " is not a number")};
}

Reading from_json(const Document& value) {
  if (value.is_structured())
    return {.fault = "it is an object or an array; name a field in it, as in TOPIC#FIELD"};
  return from_word(value.is_string() ? value.get<std::string>() : value.dump());
}

// Keys may hold dots themselves, so each way to split the path is tried.
const Document* find_path(const Document& node, std::string_view path) {
  for (std::size_t end = path.size(); end != std::string_view::npos && end > 0;
       end = path.rfind('.', end - 1)) {
    const std::string key(path.substr(0, end));
    const Document* child = nullptr;
    if (node.is_object() && node.contains(key)) child = &node[key];
    if (node.is_array() && key.size() < 9 &&
        key.find_first_not_of("0123456789") == std::string::npos && std::stoul(key) < node.size()) {
      child = &node[std::stoul(key)];
    }
    if (child != nullptr && end < path.size()) child = find_path(*child, path.substr(end + 1));
    if (child != nullptr) return child;
  }
  return nullptr;
}

const Document* find_in_metric(const Document& metric, std::string_view field) {
  if (!metric.is_object() || !metric.contains("fields")) return nullptr;
  Cells parts;
  split_cells(field, ',', parts);
  for (const std::string_view wanted : std::span(parts).subspan(1)) {
    const std::size_t equals = wanted.find('=');
    const Document* const tag = find_path(metric, "tags." + std::string(wanted.substr(0, equals)));
    // Some devices put quotes around a tag's value, which the field need not repeat.
    const std::string value(wanted.substr(equals + 1));
    if (tag == nullptr || (*tag != value && *tag != '"' + value + '"')) return nullptr;
  }
  std::string_view name = parts[0];
  if (const Document measurement = metric.value("name", Document()); measurement.is_string()) {
    const std::string prefix = measurement.get<std::string>() + '.';
    if (name.starts_with(prefix)) name.remove_prefix(prefix.size());
  }
  if (name.starts_with("fields.")) name.remove_prefix(7);
  return find_path(metric["fields"], name);
}

// Influx's line protocol, in the shape of Telegraf's JSON.
Document metrics_of_lines(std::string_view payload) {
  Document metrics = Document::array();
  for (const LinePoint& point : read_line_protocol(payload)) {
    Document& metric = metrics.emplace_back(Document{{"name", point.measurement}});
    for (const auto& [key, value] : point.tags) metric["tags"][key] = value;
    for (const auto& [key, value] : point.fields) metric["fields"][key] = value;
  }
  return metrics;
}

}  // namespace

Reading read_payload(std::string_view payload, std::string_view field) {
  // Copying a document recurses through its depth.
  const auto shallow = [](int depth, Document::parse_event_t /*event*/, const Document& /*value*/) {
    return depth < 32;
  };
  Document document = Document::parse(payload, shallow, false);
  if (field.empty()) return document.is_discarded() ? from_word(payload) : from_json(document);
  if (!document.is_structured()) {
    document = metrics_of_lines(payload);
    if (document.empty())
      return {.fault = in_quotes(payload) + " is neither a JSON object nor line protocol"};
  }
  const Document* found = find_path(document, field);
  if (found == nullptr) found = find_in_metric(document, field);
  // In a batch the last value is the newest.
  const Document& batch = document.contains("metrics") ? document["metrics"] : document;
  for (auto metric = batch.rbegin(); found == nullptr && batch.is_array() && metric != batch.rend();
       ++metric) {
    found = find_in_metric(*metric, field);
  }
  if (found != nullptr) return from_json(*found);
  // {"color":null} says that there is no color.x now, unlike a message about other fields.
  for (std::size_t dot = field.find('.'); dot != std::string_view::npos;
       dot = field.find('.', dot + 1)) {
    const Document* const parent = find_path(document, field.substr(0, dot));
    if (parent != nullptr && (parent->is_primitive() || parent->is_array())) return {.value = NAN};
  }
  return {};
}

}  // namespace dmdc
