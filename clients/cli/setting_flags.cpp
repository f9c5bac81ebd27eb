#include "clients/cli/setting_flags.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "clients/table/syntax/columns.hpp"
#include "core/settings/table.hpp"
#include "core/support/text.hpp"
#include "proto/config.hpp"
#include "proto/text/encoding.hpp"

namespace dmdc {
namespace {

// A flag's value as JSON: a number, an array, an object, or else a string. A rank may also be a
// share of the energy, as 0.99 or energy=0.99.
Json flag_as_json(const std::string& given, bool is_rank) {
  const bool names_energy =
      is_rank && (given.starts_with("energy=") || given.starts_with("energy:"));
  const std::string rest = names_energy ? given.substr(7) : given;
  Json value =
      Json::parse(rest.starts_with('.') ? '0' + rest : without_leading_zeros(rest), nullptr, false);
  if (value.is_discarded()) return given;
  if (names_energy || (is_rank && value.is_number_float() && value < 1)) return {{"energy", value}};
  return value;
}

template <class Owner, class Value, class... Rest>
CLI::Option* add_flag_for(const Setting<Owner, Value, Rest...>& setting, CLI::App& command,
                          Json& changes) {
  const std::string key(setting.key);
  const std::string help(setting.help);
  std::string name = key;
  std::ranges::replace(name, '_', '-');
  if constexpr (std::is_same_v<Value, bool>) {
    return command.add_flag_function(
        "--" + name + ",!--no-" + name, [&changes, key](std::int64_t on) { changes[key] = on > 0; },
        help);
  } else if constexpr (std::is_same_v<Value, std::vector<Index>>) {
    const auto take = [&changes, key](const std::vector<std::string>& lists) {
      changes[key] = Json::array();
      for (const std::string& list : lists) {
        for (const std::string& item : items_in(list)) changes[key].push_back(item);
      }
    };
    return command.add_option_function<std::vector<std::string>>("--" + name, take, help)
        ->allow_extra_args(false)
        ->type_name(std::string(setting.flag_value));
  } else {
    const std::string alias = lowercase(name) == name ? "" : ",--" + lowercase(name);
    const auto take = [&changes, key](const std::string& given) {
      changes[key] = flag_as_json(given, std::is_same_v<Value, Rank>);
    };
    return command.add_option_function<std::string>("--" + name + alias, take, help)
        ->type_name(std::is_same_v<Value, Method> ? method_names("|")
                                                  : std::string(setting.flag_value));
  }
}

}  // namespace

void add_setting_flags(CLI::App& command, Json& changes) {
  for_each_setting([&](const auto& setting) {
    // A command may have a flag of its own for a setting.
    std::string flag = text("--", setting.key);
    std::ranges::replace(flag, '_', '-');
    if (!setting.help.empty() && command.get_option_no_throw(flag) == nullptr)
      add_flag_for(setting, command, changes)->group("Settings");
  });
  for (const auto& [member, help] :
       {std::pair("degree", "Add products of states and inputs, up to this degree"),
        {"delays", "The latest snapshots that are multiplied; 1 by default"}}) {
    const auto take = [&changes, key = member](const std::string& given) {
      changes["lift"][key] = flag_as_json(given, false);
    };
    command.add_option_function<std::string>(text("--lift-", member), take, help)
        ->type_name("N")
        ->group("Settings");
  }
}

}  // namespace dmdc
