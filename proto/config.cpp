#include "proto/config.hpp"

#include <cmath>
#include <nlohmann/json.hpp>
#include <set>

#include "core/families/table.hpp"
#include "core/settings/checks.hpp"
#include "core/settings/table.hpp"
#include "core/support/text.hpp"
#include "proto/held_channels.hpp"
#include "proto/text/encoding.hpp"

namespace dmdc {
namespace {

constexpr std::size_t longest_channel_name = 256;
// A double holds every whole number up to here, and each setting's own limit is far lower.
constexpr double largest_whole = 1e15;
// No sound config is deeper than this, or has more keys.
constexpr int deepest_config = 8;
constexpr int most_config_keys = 100;

template <class Value>
using As = std::type_identity<Value>;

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
  if (number < 0 || number > largest_whole) {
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

double read_as(std::string_view key, const Json& value, As<double> /*type*/) {
  return read_real(key, value);
}
Index read_as(std::string_view key, const Json& value, As<Index> /*type*/) {
  return read_count(key, value);
}

std::vector<Index> read_as(std::string_view key, const Json& value,
                           As<std::vector<Index>> /*type*/) {
  std::vector<Index> counts;
  for (const Json& element : value) counts.push_back(read_count(key, element));
  return counts;
}

Matrix read_as(std::string_view key, const Json& value, As<Matrix> /*type*/) {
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

Channels read_as(std::string_view key, const Json& value, As<Channels> /*type*/) {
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

Rank read_as(std::string_view key, const Json& value, As<Rank> /*type*/) {
  if (value == "auto") return {};
  if (value == "full") return Rank::full();
  if (value.is_object() && value.size() == 1 && value.contains("energy")) {
    return Rank::energy(read_real(text(key, ".energy"), value["energy"]));
  }
  return read_count(key, value, R"(a whole number, "auto", "full" or {"energy":0.999})");
}

Scale read_as(std::string_view key, const Json& value, As<Scale> /*type*/) {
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

Lift read_as(std::string_view key, const Json& value, As<Lift> /*type*/) {
  constexpr std::string_view wanted =
      R"(an object such as {"degree":3} or {"degree":3,"delays":2})";
  if (!value.is_object() || !value.contains("degree")) wrong(key, value, wanted);
  Lift lift;
  for (const auto& [name, count] : value.items()) {
    if (name != "degree" && name != "delays") wrong(key, value, wanted);
    (name == "degree" ? lift.degree : lift.delays) = read_count(text(key, '.', name), count);
  }
  return lift.degree == 1 ? Lift() : lift;
}

Method read_as(std::string_view key, const Json& value, As<Method> /*type*/) {
  const auto method = named<Method>(value.is_string() ? value.get<std::string>() : "");
  if (!method) wrong(key, value, '"' + names_of<Method>(R"(" or ")") + '"');
  return *method;
}

bool read_as(std::string_view key, const Json& value, As<bool> /*type*/) {
  if (!value.is_boolean()) wrong(key, value, "true or false");
  return value.get<bool>();
}

std::array<Index, 2> read_as(std::string_view key, const Json& value,
                             As<std::array<Index, 2>> /*type*/) {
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
    case Rank::Rule::automatic:
      break;
  }
  return "auto";
}

Json write(const Scale& scale) {
  if (scale.automatic) return "auto";
  Json sizes;
  if (scale.states.size() != 0) sizes["states"] = write(scale.states);
  if (scale.inputs.size() != 0) sizes["inputs"] = write(scale.inputs);
  return sizes.is_null() ? Json("none") : sizes;
}

Json write(const Lift& lift) {
  return lift.degree == 1 ? Json() : Json{{"degree", lift.degree}, {"delays", lift.delays}};
}

Json write(const std::vector<Index>& counts) { return counts; }
Json write(std::tuple<const Index&, const std::vector<Index>&> value) {
  const auto& [number, list] = value;
  return list.empty() ? Json(number) : Json(list);
}
Json write(Method method) { return describe(method).name; }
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

// The type of a setting decides how it is read.
template <class Value>
void read(std::string_view key, const Json& json, Value& value) {
  if constexpr (requires { value.emplace(); }) {
    read(key, json, value.emplace());
  } else {
    value = read_as(key, json, As<Value>());
  }
}

// Each form empties the other's member.
void read(std::string_view key, const Json& json, std::tuple<Index&, std::vector<Index>&> value) {
  auto& [number, list] = value;
  number = json.is_array()
               ? Settings().input_lag
               : read_count(key, json, "a whole number, or a list with one for each input");
  list = json.is_array() ? read_as(key, json, As<std::vector<Index>>()) : std::vector<Index>();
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

}  // namespace

void check_channel_names(const Config& config) {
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

Config with_changes(Config config, const Json& changes) {
  check_keys(changes);
  const Config before = config.settings.hold.empty() ? Config() : config;
  // Naming one kind of memory replaces the other kinds.
  for (const char* key : {"forgetting", "half_life", "window"}) {
    if (!changes.contains(key) || changes[key].is_null()) continue;
    config.settings.forgetting = config.settings.half_life = std::nullopt;
    config.settings.window = std::nullopt;
  }
  static const Config defaults;
  for_each_setting([&](const auto& setting) {
    const auto found = changes.find(std::string(setting.key));
    if (found == changes.end() || setting.key == "hold") return;
    if (found->is_null()) {
      setting.in(config) = setting.in(defaults);
    } else {
      read(setting.key, *found, setting.in(config));
    }
  });
  check_channel_names(config);
  const auto hold = changes.find("hold");
  if (hold == changes.end()) {
    config.settings.hold = held_after_change(before, config);
  } else {
    config.settings.hold = held_numbers(hold->is_null() ? Json::array() : *hold, config);
  }
  return config;
}

Config changed(Config config, const Json& changes) {
  config = with_changes(std::move(config), changes);
  check_config(config);
  return config;
}

Json parse_changes(std::string_view changes) {
  // An ordered object takes time in the square of its size to build.
  int keys = 0;
  Json json = Json::parse(
      changes,
      [&](int depth, Json::parse_event_t event, Json& /*value*/) {
        if (depth > deepest_config ||
            (event == Json::parse_event_t::key && ++keys > most_config_keys)) {
          refuse(ErrorCode::bad_request,
                 "config has more members than there are settings; send only settings");
        }
        return true;
      },
      false);
  if (json.is_discarded()) refuse(ErrorCode::bad_json, "config is not valid JSON");
  return json;
}

Config changed_by_text(Config config, std::string_view changes) {
  return changed(std::move(config), parse_changes(changes));
}

Json to_json(const Config& config) {
  Json json;
  for_each_setting(
      [&](const auto& setting) { json[std::string(setting.key)] = write(setting.in(config)); });
  json["hold"] = held_names(config);
  return json;
}

std::string config_text(const Config& config) { return dump(to_json(config)); }

std::string method_names(std::string_view separator) { return names_of<Method>(separator); }

}  // namespace dmdc
