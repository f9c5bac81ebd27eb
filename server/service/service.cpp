#include "server/service/service.hpp"

#include "core/support/text.hpp"
#include "proto/version.hpp"
#include "server/stream/answers.hpp"

namespace dmdc {
namespace {

Role role_needed(Op op) {
  if (op == Op::reset || op == Op::remove || op == Op::export_state || op == Op::import_state)
    return Role::admin;
  return changes_stream(op) ? Role::write : Role::read;
}

Reply list_reply(const Listing& listing, const Grant& grant, bool with_details) {
  if (listing.error) return Reply::refusal(*listing.error);
  std::vector<std::string> names;
  std::vector<std::string> details;
  std::vector<std::string> damaged;
  for (const Listing::Entry& entry : listing.streams) {
    if (!grant.allows(Role::read, entry.stream)) continue;
    names.push_back(json_string(entry.stream));
    details.push_back(entry.details);
  }
  for (const std::string& name : listing.damaged) {
    if (grant.allows(Role::read, name)) damaged.push_back(json_string(name));
  }
  Reply reply{.members = R"("streams":)" + json_array(names)};
  if (!damaged.empty()) reply.members += R"(,"damaged":)" + json_array(damaged);
  if (with_details)
    reply = {.members = std::move(reply.members),
             .bulk = share(json_array(details)),
             .bulk_key = "details"};
  return reply;
}

}  // namespace

void Service::submit(Request request, Caller& caller, Done done) {
  Done counted = [this, op = request.op, start = Clock::now(),
                  done = std::move(done)](Reply reply) {
    reply = charged(std::move(reply));
    metrics_.count_request(op, Clock::now() - start);
    if (reply.error) metrics_.count_refusal(*reply.error);
    done(std::move(reply));
  };
  std::optional<Reply> reply;
  try {
    reply = dispatch(request, caller, counted);
  } catch (const Error& error) {
    reply = Reply::refusal(error);
  }
  if (reply) counted(*std::move(reply));
}

std::optional<Reply> Service::dispatch(Request& request, Caller& caller, Done& done) {
  if (request.op == Op::ping) {
    static const std::string about =
        text(R"("protocol":)", protocol_version, R"(,"server_version":")", release_version, '"');
    return Reply{.members = about};
  }
  if (request.op == Op::auth) {
    GrantPointer grant = tokens_.find(std::get<Auth>(request.body).token);
    if (!grant)
      refuse(ErrorCode::unauthorized,
             "the token is not known; use one from the daemon's token file");
    caller.grant = std::move(grant);
    return Reply();
  }
  if (caller.grant && caller.grant->outdated) caller.grant = tokens_.current(caller.grant);
  if (!caller.grant) {
    refuse(ErrorCode::unauthorized,
           R"(this daemon needs a valid token; send {"op":"auth","token":"..."} first)");
  }
  if (request.op == Op::list) {
    const bool details = std::get<ListQuery>(request.body).details;
    host_.list(details,
               [grant = caller.grant, details, done = std::move(done)](const Listing& listing) {
                 done(list_reply(listing, *grant, details));
               });
    return std::nullopt;
  }
  if (const Role role = role_needed(request.op); !caller.grant->allows(role, request.stream)) {
    refuse(ErrorCode::unauthorized, to_string(request.op), " on stream ", in_quotes(request.stream),
           " needs the role ", to_string(role),
           " for that name, which this token lacks; use another token");
  }
  host_.submit({.request = std::move(request), .caller = caller, .done = std::move(done)});
  return std::nullopt;
}

// A large reply counts against the buffers for as long as a connection holds it.
Reply Service::charged(Reply reply) {
  if (!reply.bulk || reply.bulk->size() < mebibyte || reply.bulk_key == "config") return reply;
  const auto holder =
      std::make_shared<std::pair<SharedText, Reservation>>(reply.bulk, resources_.buffers);
  if (!holder->second.try_set(reply.bulk->size())) {
    return Reply::refusal(
        {ErrorCode::overloaded,
         "too many large requests and replies are under way; try again, or raise --max-buffered"});
  }
  reply.bulk = SharedText(holder, holder->first.get());
  return reply;
}

Reply Service::refusal(const Error& error) {
  metrics_.count_refusal(error.code());
  return Reply::refusal(error);
}

std::string Service::metrics(const Grant& grant) const {
  std::vector<std::pair<std::string, Glance>> streams = local_.glances();
  std::erase_if(streams,
                [&](const auto& stream) { return !grant.allows(Role::read, stream.first); });
  return metrics_.render(resources_, streams, !trouble());
}

}  // namespace dmdc
