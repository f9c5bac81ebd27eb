// The commands that are about many streams at once.

#include <utility>

#include "clients/cli/commands.hpp"
#include "clients/cli/fleet_report.hpp"
#include "clients/cli/report.hpp"
#include "core/support/text.hpp"
#include "proto/config.hpp"
#include "proto/request/stream_names.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

// As the flags that would set it.
std::string flags_of_template(const Json& config) {
  static const Json defaults = to_json(Config());
  Json own = Json::object();
  for (const auto& [key, value] : config.items()) {
    if (value == defaults.value(key, Json())) continue;
    const bool are_names = value.is_array() && !value.empty() && value.front().is_string();
    std::string names;
    for (const Json& name : are_names ? value : Json::array())
      names += ',' + name.get<std::string>();
    own[key] = are_names ? Json(names.substr(1)) : value;
  }
  return own.empty() ? "the defaults" : as_flags(own);
}

}  // namespace

int change_all(Json request, const Arguments& arguments) {
  request.erase("stream");
  request["pattern"] = arguments.stream;
  Json reply = Client(arguments.client).request(request);
  reply.erase("ok");
  const Json& refused = reply.at("refused");
  if (reply.at("changed").empty() && refused.empty())
    refuse(ErrorCode::unknown_stream, "no stream matches ", arguments.stream, "; see dmdc list");
  show(arguments.json ? dump(reply) + '\n'
                      : text("Done for ", counted(reply["changed"].size(), "stream"),
                             refused.empty() ? "" : text("; ", refused.size(), " refused"), ".\n"));
  for (const Json& each : arguments.json ? Json::array() : refused) {
    tell(text(each.at("stream").get<std::string>(), ": ",
              each.at("error").at("message").get<std::string>()));
  }
  return refused.empty() ? 0 : 1;
}

int run_fleet(const Arguments& arguments) {
  Json request = {{"op", "fleet"}, {"pattern", arguments.stream.empty() ? "*" : arguments.stream}};
  if (arguments.count) request["limit"] = *arguments.count;
  Json reply = Client(arguments.client).request(request);
  reply.erase("ok");
  if (reply.at("total") == 0 && !arguments.json) {
    const std::string pattern = request["pattern"];
    refuse(
        ErrorCode::unknown_stream, "no stream matches ", pattern,
        is_pattern(pattern) ? "; see dmdc list" : "; write a pattern such as 'pump.*', in quotes");
  }
  show(arguments.json ? dump(reply) + '\n' : fleet_report(reply));
  return 0;
}

int run_template(const Arguments& arguments) {
  Json config = arguments.settings;
  if (!arguments.fleet.states.empty()) config["states"] = arguments.fleet.states;
  if (!arguments.fleet.inputs.empty()) config["inputs"] = arguments.fleet.inputs;
  const bool removes = arguments.fleet.remove;
  if (removes && !config.empty()) throw UsageError("--remove takes no settings");
  if (arguments.stream.empty() && (removes || !config.empty()))
    throw UsageError("the pattern is missing; write one such as 'pump.*', in quotes");
  Client client(arguments.client);
  const auto listed = [&] {
    Json found = Json::array();
    for (const Json& each : client.templates()) {
      if (arguments.stream.empty() || each.at("pattern") == arguments.stream) found.push_back(each);
    }
    return found;
  };
  Json shown = listed();
  if (!config.empty()) {
    client.set_template(arguments.stream, config);
    const Json before = std::exchange(shown, listed());
    if (!before.empty() && before != shown)
      tell("it replaces " + flags_of_template(before[0].at("config")) + ", for new streams only");
    if (!is_pattern(arguments.stream)) tell("without a *, it applies to this one name");
  }
  if (shown.empty() && !arguments.stream.empty()) {
    refuse(ErrorCode::bad_request, "there is no template ", arguments.stream,
           removes ? "; see dmdc template" : "; give its settings to make it");
  }
  if (removes) {
    client.set_template(arguments.stream, nullptr);
    return 0;
  }
  std::string lines = shown.empty() ? "There are no templates.\n" : "";
  for (const Json& each : shown)
    lines += wrapped(
        each.at("pattern").get<std::string>() + ": " + flags_of_template(each.at("config")), 2);
  show(arguments.json ? dump({{"templates", shown}}) + '\n' : lines);
  return 0;
}

}  // namespace dmdc
