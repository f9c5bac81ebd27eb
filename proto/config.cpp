#include "proto/config.hpp"

#include <cmath>
#include <nlohmann/json.hpp>
#include <set>

#include "core/settings/checks.hpp"
#include "core/support/text.hpp"
#include "proto/encoding.hpp"

namespace dmdc {
namespace {

constexpr std::size_t longest_channel_name = 256;

[[noreturn]] void wrong(std::string_view key, const Json& value, std::string_view wanted) {
  refuse(ErrorCode::bad_request, key, " is ", printable(dump(value).substr(0, 60)), "; use ",
         wanted);
}

double read_real(std::string_view key, const Json& value) {
  if (!value.is_number()) wrong(key, value, "a number");
  return value.get<double>();
}

Index read_count(std::string_view key, const Json& value,
                 std::string_view wanted = "a whole number") {
  if (!value.is_number()) wrong(key, value, wanted);
  const auto number = value.get<double>();
  if (number != std::floor(number)) wrong(key, value, wanted);
  if (number < 0 || number > 1e15) {
    refuse(ErrorCode::out_of_range, key, " is ", number,
           "; use a whole number that is neither negative nor huge");
  }
  return static_cast<Index>(number);
}

Vector read_vector(std::string_view key, const Json& value) {
  if (!value.is_array()) wrong(key, value, "an array of numbers");
  Vector vector(std::ssize(value));
  Index i = 0;
  for (const Json& element : value) vector(i++) = read_real(key, element);
  return vector;
}

Matrix read_matrix(std::string_view key, const Json& value) {
  if (!value.is_array() || value.empty() || !value[0].is_array()) {
    wrong(key, value, "an array with a row for each state, such as [[1],[0]]");
  }
  for (const Json& row : value) {
    if (row.size() != value[0].size()) {
      refuse(ErrorCode::shape_mismatch, key,
             " has rows of different lengths; give each a value for every input");
    }
  }
  Matrix matrix(std::ssize(value), std::ssize(value[0]));
  Index i = 0;
  for (const Json& row : value) matrix.row(i++) = read_vector(key, row);
  return matrix;
}

Channels read_channels(std::string_view key, const Json& value) {
  if (!value.is_array())
    return {.count = read_count(key, value, "a count, or a list of names"), .names = {}};
  Channels channels{.count = std::ssize(value), .names = {}};
  for (const Json& name : value) {
    const auto* string = name.get_ptr<const std::string*>();
    if (string == nullptr || string->empty() || string->size() > longest_channel_name) {
      wrong(text("a name in ", key), name, "a string of 1 to 256 bytes");
    }
    channels.names.push_back(*string);
  }
  return channels;
}

Rank read_rank(std::string_view key, const Json& value) {
  if (value == "auto") return {};
  if (value == "full") return Rank::full();
  if (value.is_object() && value.size() == 1 && value.contains("energy")) {
    return Rank::energy(read_real(text(key, ".energy"), value["energy"]));
  }
  return read_count(key, value, R"(a whole number, "auto", "full" or {"energy":0.999})");
}

Scale read_scale(std::string_view key, const Json& value) {
  Scale scale{.automatic = value == "auto"};
  if (value == "auto" || value == "none") return scale;
  constexpr std::string_view wanted = R"("none", "auto" or {"states":[...],"inputs":[...]})";
  if (!value.is_object()) wrong(key, value, wanted);
  for (const auto& [name, sizes] : value.items()) {
    if (name != "states" && name != "inputs") wrong(key, value, wanted);
    (name == "states" ? scale.states : scale.inputs) = read_vector(text(key, '.', name), sizes);
  }
  return scale;
}

Method read_method(std::string_view key, const Json& value) {
  if (value != "ls" && value != "tls") wrong(key, value, R"("ls" or "tls")");
  return value == "ls" ? Method::ls : Method::tls;
}

bool read_flag(std::string_view key, const Json& value) {
  if (!value.is_boolean()) wrong(key, value, "true or false");
  return value.get<bool>();
}

std::array<Index, 2> read_grid(std::string_view key, const Json& value) {
  if (!value.is_array() || value.size() != 2) wrong(key, value, "[rows, columns]");
  return {read_count(key, value[0]), read_count(key, value[1])};
}

Json write(const Vector& vector) { return std::vector<double>(vector.begin(), vector.end()); }

Json write(const Matrix& matrix) {
  Json rows = Json::array();
  for (Index i = 0; i < matrix.rows(); ++i) rows.push_back(write(Vector(matrix.row(i))));
  return rows;
}

Json write(const Rank& rank) {
  switch (rank.rule) {
    case Rank::Rule::count:
      return rank.count;
    case Rank::Rule::energy:
      return {{"energy", rank.share}};
    case Rank::Rule::full:
      return "full";
    default:
      return "auto";
  }
}

Json write(const Scale& scale) {
  if (scale.automatic) return "auto";
  Json sizes;
  if (scale.states.size() != 0) sizes["states"] = write(scale.states);
  if (scale.inputs.size() != 0) sizes["inputs"] = write(scale.inputs);
  return sizes.is_null() ? Json("none") : sizes;
}

Json write(Method method) { return method == Method::ls ? "ls" : "tls"; }
Json write(const std::array<Index, 2>& grid) { return grid; }
template <class Number>
  requires std::is_arithmetic_v<Number>
Json write(Number number) {
  return number;
}

template <class Held>
Json write(const std::optional<Held>& value) {
  return value ? write(*value) : Json();
}

Json write(const Channels& channels) {
  return channels.names.empty() ? write(channels.count) : Json(channels.names);
}

// Calls `visit` with each setting's key, place, default and reader.
template <class AnyConfig, class Visit>
void for_each_setting(AnyConfig& config, const Visit& visit) {
  static const Config defaults;
  const Settings& usual = defaults.settings;
  auto& settings = config.settings;
  const auto count = [](std::string_view key, const Json& value) { return read_count(key, value); };
  visit("states", config.states, defaults.states, read_channels);
  visit("inputs", config.inputs, defaults.inputs, read_channels);
  visit("dt", settings.dt, usual.dt, read_real);
  visit("r", settings.r, usual.r, read_rank);
  visit("p", settings.p, usual.p, read_rank);
  visit("max_rank", settings.max_rank, usual.max_rank, count);
  visit("known_B", settings.known_B, usual.known_B, read_matrix);
  visit("forgetting", settings.forgetting, usual.forgetting, read_real);
  visit("half_life", settings.half_life, usual.half_life, read_real);
  visit("window", settings.window, usual.window, count);
  visit("offset", settings.offset, usual.offset, read_flag);
  visit("scale", settings.scale, usual.scale, read_scale);
  visit("delays", settings.delays, usual.delays, count);
  visit("input_lag", settings.input_lag, usual.input_lag, count);
  visit("method", settings.method, usual.method, read_method);
  visit("publish_interval", config.publish_interval, defaults.publish_interval, read_real);
  visit("grid", config.grid, defaults.grid, read_grid);
}

void check_keys(const Json& changes) {
  if (!changes.is_object()) wrong("config", changes, "an object of settings");
  static const Json known = to_json(Config());
  for (const auto& member : changes.items()) {
    if (known.contains(member.key())) continue;
    std::string keys;
    for (const auto& setting : known.items()) keys += text(keys.empty() ? "" : ", ", setting.key());
    refuse(ErrorCode::bad_request, "there is no setting ", in_quotes(member.key()),
           "; the settings are ", keys);
  }
}

void check_names(const Config& config) {
  std::set<std::string_view> seen;
  for (const Channels* channels : {&config.states, &config.inputs}) {
    for (const std::string& name : channels->names) {
      if (!seen.insert(name).second) {
        refuse(ErrorCode::bad_request, "the channel name ", in_quotes(name),
               " is used twice; give each state and input its own");
      }
    }
  }
}

}  // namespace

Config changed(Config config, const Json& changes) {
  check_keys(changes);
  // Naming one kind of memory replaces the other kinds.
  for (const char* key : {"forgetting", "half_life", "window"}) {
    if (!changes.contains(key) || changes[key].is_null()) continue;
    config.settings.forgetting = config.settings.half_life = std::nullopt;
    config.settings.window = std::nullopt;
  }
  for_each_setting(config, [&](const char* key, auto& place, const auto& usual, const auto& read) {
    const auto found = changes.find(key);
    if (found == changes.end()) return;
    if (found->is_null()) {
      place = usual;
    } else {
      place = read(key, *found);
    }
  });
  check_names(config);
  check_config(config);
  return config;
}

Config changed_by_text(Config config, std::string_view changes) {
  // An ordered object takes time in the square of its size to build.
  int keys = 0;
  const Json json = Json::parse(
      changes,
      [&](int depth, Json::parse_event_t event, Json& /*value*/) {
        if (depth > 8 || (event == Json::parse_event_t::key && ++keys > 100)) {
          refuse(ErrorCode::bad_request,
                 "config has more members than there are settings; send only settings");
        }
        return true;
      },
      false);
  if (json.is_discarded()) refuse(ErrorCode::bad_json, "config is not valid JSON");
  return changed(std::move(config), json);
}

Index expected_inputs(const Config& config) {
  const Settings& settings = config.settings;
  return config.inputs.count.value_or(settings.known_B ? settings.known_B->cols()
                                                       : settings.scale.inputs.size());
}

void check_config(const Config& config) {
  if (!(config.publish_interval >= 0 && config.publish_interval <= 86400)) {
    refuse(ErrorCode::out_of_range, "publish_interval is ", config.publish_interval,
           "; use 0 to 86400 seconds");
  }
  const Settings& settings = config.settings;
  check_settings(settings);
  if (!config.states.count) return;
  const Index states = *config.states.count;
  resolve_settings(settings, states, expected_inputs(config));
  if (config.grid) {
    const auto [rows, columns] = *config.grid;
    if (rows == 0 || states % rows != 0 || states / rows != columns) {
      refuse(ErrorCode::shape_mismatch, "grid is ", rows, " x ", columns, " but there are ", states,
             " states; give a grid with a point for each");
    }
  }
}

Json to_json(const Config& config) {
  Json json;
  for_each_setting(config, [&](const char* key, const auto& place, const auto& /*usual*/,
                               const auto& /*read*/) { json[key] = write(place); });
  return json;
}

std::string config_text(const Config& config) { return dump(to_json(config)); }

}  // namespace dmdc
