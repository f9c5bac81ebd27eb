// The commands that look at a daemon's streams, or manage them.

#include <utility>

#include "clients/cli/alarm_report.hpp"
#include "clients/cli/commands.hpp"
#include "clients/cli/model_report.hpp"
#include "clients/cli/pace.hpp"
#include "clients/cli/report.hpp"
#include "core/support/text.hpp"
#include "proto/request/stream_names.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

Json ask(const Arguments& arguments, const char* op) {
  return Client(arguments.client).request({{"op", op}, {"stream", arguments.stream}});
}

std::string members_table(const Json& object) {
  std::vector<std::vector<std::string>> rows;
  for (const auto& [key, value] : object.items()) {
    if (key == "config" || value.is_null()) continue;
    const std::string shown = value.is_number_float() ? figure(value, 6) : dump(value);
    rows.push_back({key, shown.size() > 70 ? shown.substr(0, 67) + "..." : shown});
  }
  return columns(rows, 2);
}

std::string health(const Json& stream) {
  std::string words = stream.value("health", "unwatched") + "; ";
  if (words.starts_with("unwatched")) words.clear();
  if (!stream.contains("stable")) return words + "no model yet";
  words += stability_word(stream);
  for (const Json& code : stream.at("warnings")) words += ", " + code.get<std::string>();
  return words;
}

std::string grade_of(const Json& stream) {
  const Json grade = stream.value("grade", Json());
  if (!grade.is_string()) return "-";
  return text(grade.get<std::string>(), ", ", std::floor(stream.at("expected_fit").get<double>()),
              " %");
}

}  // namespace

Json at_point(Json request, const Arguments& arguments) {
  if (!arguments.at_x.empty()) request["operating_point"]["x"] = arguments.at_x;
  if (!arguments.at_u.empty()) request["operating_point"]["u"] = arguments.at_u;
  if (arguments.reference) request["reference"] = true;
  return request;
}

void ensure_stream(Client& client, const std::string& stream, const Json& config) {
  try {
    client.create(stream, config);
    return;
  } catch (const Error& error) {
    if (error.code() != ErrorCode::conflict) throw;
  }
  // Other names mean other columns, or the same in another order.
  const Json existing = client.status(stream).at("config");
  Json changes = config;
  for (const char* key : {"states", "inputs"}) {
    const Json& has = existing.at(key);
    if (!config.contains(key) || !has.is_array()) continue;
    if (config[key].is_array() ? lowercase(dump(config[key])) != lowercase(dump(has))
                               : config[key] != has.size()) {
      refuse(ErrorCode::conflict, "stream ", stream, " has the ", key, ' ',
             dump(has).substr(0, 100), ", not ", dump(config[key]).substr(0, 100),
             "; choose the same in the same order, or use another stream");
    }
    changes.erase(key);
  }
  client.configure(stream, changes);
}

int run_list(const Arguments& arguments) {
  Json request = {{"op", "list"}, {"details", true}};
  if (!arguments.stream.empty()) request["pattern"] = arguments.stream;
  Json reply = Client(arguments.client).request(request);
  reply.erase("ok");
  if (arguments.json) {
    show(dump(reply) + '\n');
    return 0;
  }
  std::vector<std::vector<std::string>> rows = {{"stream", "health", "states", "inputs",
                                                 "snapshots", "a second", "last push (s ago)",
                                                 "verdict", "grade"}};
  for (const Json& stream : reply.at("details")) {
    rows.push_back({stream.at("stream").get<std::string>(), health(stream),
                    figure(stream.at("n"), 9), figure(stream.at("l"), 9),
                    grouped(stream.at("snapshots").get<std::uint64_t>()),
                    figure(std::round(stream.at("rate").get<double>() * 100) / 100, 3),
                    figure(stream.at("age"), 2), stream.value("verdict", "-"), grade_of(stream)});
  }
  show(rows.size() > 1             ? columns(rows, 2)
       : !arguments.stream.empty() ? "No stream matches.\n"
                                   : "There are no streams yet. Try: dmdc simulate drift\n");
  for (const Json& name : reply.value("damaged", Json::array()))
    tell("damaged, and set aside: " + name.get<std::string>());
  return 0;
}

int run_model(const Arguments& arguments) {
  Json request = {{"op", "model"},
                  {"stream", arguments.stream},
                  {"fresh", true},
                  {"include", arguments.include}};
  Client client(arguments.client);
  Json model = client.request(at_point(request, arguments)).at("model");
  if (!arguments.json && model.contains("operating_point")) {
    request["include"].push_back("terms");
    model = client.request(at_point(request, arguments)).at("model");
  }
  show(arguments.json ? dump(model) + '\n' : model_report(model) + changes_report(model));
  return 0;
}

int run_watch(const Arguments& arguments) {
  Client client(arguments.client);
  const Stopwatch watch;
  for (bool waiting = false;; watch.sleep_until(watch.seconds() + 0.2)) {
    try {
      client.subscribe(arguments.stream, arguments.include);
      break;
    } catch (const Error& error) {
      if (error.code() != ErrorCode::unknown_stream) throw;
      if (!std::exchange(waiting, true)) tell("waiting for a stream called " + arguments.stream);
    }
  }
  std::string last_drift, last_alarm;
  for (std::int64_t shown = 0; !arguments.count || shown < *arguments.count;) {
    const Json event = client.next_event(3600).value_or(Json{{"event", "none"}});
    const Json& kind = event.at("event");
    if (kind == "model") {
      ++shown;
      show(arguments.json ? dump(event.at("model")) + '\n'
                          : text(model_report(event.at("model")), last_drift, last_alarm, '\n'),
           !arguments.json);
    } else if (kind == "drift") {
      const std::string message =
          text("Drift after ", grouped(event.at("pairs").get<std::uint64_t>()),
               " pairs: ", event.at("message").get<std::string>(), '.');
      last_drift = wrapped(message, 2);
      if (arguments.json) tell(message);
    } else if (kind == "alarm") {
      const Json& alarm = event.at("alarm");
      last_alarm = alarm_report(alarm);
      if (arguments.json) {
        tell(text("alarm ", alarm.at("id"), " was ", event.at("change").get<std::string>(), ": ",
                  alarm.at("message").get<std::string>()));
      } else {
        show(last_alarm);
      }
    } else if (kind == "unsubscribed") {
      tell(event.at("error").at("message").get<std::string>() + "; waiting");
    }
  }
  return 0;
}

int run_status(const Arguments& arguments) {
  const Json status = ask(arguments, "status").at("status");
  show(arguments.json ? dump(status) + '\n'
                      : members_table(status) + '\n' + members_table(status.at("config")));
  return 0;
}

int run_configure(const Arguments& arguments) {
  if (is_pattern(arguments.stream))
    return change_all({{"op", "configure"}, {"config", arguments.settings}}, arguments);
  const Json config = Client(arguments.client).configure(arguments.stream, arguments.settings);
  show(arguments.json ? dump(config) + '\n' : members_table(config));
  return 0;
}

int run_reset(const Arguments& arguments) {
  Json request = {{"op", "reset"}, {"stream", arguments.stream}};
  if (!arguments.settings.empty()) request["config"] = arguments.settings;
  if (is_pattern(arguments.stream)) return change_all(request, arguments);
  Client(arguments.client).request(request);
  return 0;
}

int run_delete(const Arguments& arguments) {
  if (is_pattern(arguments.stream)) return change_all({{"op", "delete"}}, arguments);
  ask(arguments, "delete");
  return 0;
}

}  // namespace dmdc
