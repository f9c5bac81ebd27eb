// The commands that put a stream on watch, and deal with its alarms.

#include "clients/cli/alarm_report.hpp"
#include "clients/cli/commands.hpp"
#include "clients/cli/report.hpp"
#include "proto/request/stream_names.hpp"
#include "proto/text/json.hpp"
#include "proto/text/written_values.hpp"

namespace dmdc {
namespace {

Json request_for(const char* op, const Arguments& arguments) {
  Json request = {{"op", op}};
  if (!arguments.stream.empty())
    request[is_pattern(arguments.stream) ? "pattern" : "stream"] = arguments.stream;
  for (const auto& [key, given] :
       {std::pair("from", arguments.watch.from), {"to", arguments.watch.to}}) {
    const std::optional<double> number = parse_number(given, '.');
    if (!given.empty()) request[key] = number ? Json(*number) : Json(given);
  }
  return request;
}

int change_watch(const Json& request, const Arguments& arguments) {
  if (is_pattern(arguments.stream)) return change_all(request, arguments);
  Json reply = Client(arguments.client).request(request);
  reply.erase("ok");
  show(arguments.json ? dump(reply) + '\n' : health_report(reply));
  return 0;
}

}  // namespace

int run_pin(const Arguments& arguments) {
  return change_watch(request_for("pin", arguments), arguments);
}

int run_unpin(const Arguments& arguments) {
  return change_watch(request_for("unpin", arguments), arguments);
}

int run_accept(const Arguments& arguments) {
  Json request = request_for("accept", arguments);
  if (arguments.watch.alarm) request["alarm"] = *arguments.watch.alarm;
  request["as"] = arguments.watch.as;
  return change_watch(request, arguments);
}

int run_alarms(const Arguments& arguments) {
  Json request = request_for("alarms", arguments);
  request["open"] = arguments.watch.open;
  if (arguments.count) request["limit"] = *arguments.count;
  Client client(arguments.client);
  Json reply = client.request(request);
  reply.erase("ok");
  const bool of_all = !request.contains("stream");
  show(arguments.json ? dump(reply) + '\n'
                      : (of_all ? "" : health_report(client.status(arguments.stream))) +
                            alarms_report(reply.at("alarms"), of_all));
  return 0;
}

}  // namespace dmdc
