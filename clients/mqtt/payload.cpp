#include "clients/mqtt/payload.hpp"

#include <cmath>
#include <nlohmann/json.hpp>

#include "proto/text/field_choice.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

using Document = nlohmann::json;

DeviceValue from_json(const Document& value) {
  if (value.is_structured())
    return {.fault = "it is an object or an array; name a field in it, as in TOPIC#FIELD"};
  return read_device_word(value.is_string() ? value.get<std::string>() : value.dump());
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

// A metric of Telegraf's JSON, without its fields.
LinePoint series_of(const Document& metric) {
  LinePoint point;
  if (const Document name = metric.value("name", Document()); name.is_string())
    point.measurement = name;
  const Document tags = metric.value("tags", Document());
  for (const auto& [key, value] : tags.items()) {
    if (value.is_string()) point.tags.emplace_back(key, value);
  }
  return point;
}

const Document* find_in_metric(const Document& metric, const FieldChoice& choice) {
  if (!metric.is_object() || !metric.contains("fields")) return nullptr;
  const LinePoint series = series_of(metric);
  if (!choice.takes_series(series)) return nullptr;
  std::string_view name = choice.name;
  if (name.starts_with(series.measurement + '.')) name.remove_prefix(series.measurement.size() + 1);
  return find_path(metric["fields"], name);
}

// Influx's line protocol, in the shape of Telegraf's JSON.
Document metrics_of_lines(std::string_view payload) {
  Document metrics = Document::array();
  PointReader reader(payload);
  for (LinePoint point; reader.next(point);) {
    if (point.fields.empty()) continue;
    Document& metric = metrics.emplace_back(Document{{"name", point.measurement}});
    for (const auto& [key, value] : point.tags) metric["tags"][key] = value;
    for (const auto& [key, value] : point.fields) metric["fields"][key] = value;
  }
  return metrics;
}

}  // namespace

DeviceValue read_payload(std::string_view payload, std::string_view field) {
  // Copying a document recurses through its depth.
  const auto shallow = [](int depth, Document::parse_event_t /*event*/, const Document& /*value*/) {
    return depth < 32;
  };
  Document document = Document::parse(payload, shallow, false);
  if (field.empty())
    return document.is_discarded() ? read_device_word(payload) : from_json(document);
  if (!document.is_structured()) {
    document = metrics_of_lines(payload);
    if (document.empty())
      return {.fault = in_quotes(payload) + " is neither a JSON object nor line protocol"};
  }
  const FieldChoice choice(field);
  const Document* found = find_path(document, field);
  if (found == nullptr) found = find_in_metric(document, choice);
  // In a batch the last value is the newest.
  const Document& batch = document.contains("metrics") ? document["metrics"] : document;
  for (auto metric = batch.rbegin(); found == nullptr && batch.is_array() && metric != batch.rend();
       ++metric) {
    found = find_in_metric(*metric, choice);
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
