#include "server/service/service.hpp"

#include <nlohmann/json.hpp>

#include "core/support/text.hpp"
#include "proto/config.hpp"
#include "proto/text/json.hpp"
#include "proto/version.hpp"
#include "server/base/shortage.hpp"
#include "server/service/listing_replies.hpp"
#include "server/service/split_write.hpp"
#include "server/stream/replies/answers.hpp"

namespace dmdc {
namespace {

// A pin takes far longer than a point, and must not keep the other streams from the threads.
constexpr std::size_t changes_in_wave = 16;
constexpr std::size_t pushes_in_wave = 1024;

Reply changes_reply(const Listing& listing, const FanOut::Refusals& refusals) {
  std::vector<std::string> changed;
  std::vector<std::string> refused;
  for (std::size_t i = 0; i < refusals.size(); ++i) {
    const std::string name = json_string(listing.streams[i].stream);
    if (refusals[i]) {
      refused.push_back(text(R"({"stream":)", name, ',', refusals[i]->members, '}'));
    } else {
      changed.push_back(name);
    }
  }
  return {.members = R"("changed":)" + json_array(changed),
          .bulk = share(json_array(refused)),
          .bulk_key = "refused"};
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
  check_role(request, caller);
  switch (request.op) {
    case Op::ping: {
      static const std::string about =
          text(R"("protocol":)", protocol_version, R"(,"server_version":")", release_version, '"');
      return Reply{.members = about};
    }
    case Op::auth:
      authenticate(std::get<Auth>(request.body).token, caller);
      return Reply();
    case Op::list:
    case Op::templates:
    case Op::fleet:
      survey(request, caller, std::move(done));
      return std::nullopt;
    case Op::alarms:
      if (request.is_of_one_stream()) break;
      survey(request, caller, std::move(done));
      return std::nullopt;
    case Op::set_template:
      request.stream = text(template_prefix, std::exchange(request.pattern, {}));
      break;
    case Op::pin:
    case Op::unpin:
    case Op::accept:
    case Op::create:
    case Op::configure:
    case Op::push:
    case Op::model:
    case Op::predict:
    case Op::frequency_response:
    case Op::subscribe:
    case Op::unsubscribe:
    case Op::status:
    case Op::history:
    case Op::reset:
    case Op::remove:
    case Op::export_state:
    case Op::import_state:
    case Op::record:
    case Op::step_response:
      break;
  }
  Job job{.request = std::move(request), .caller = caller, .done = std::move(done)};
  if (job.request.pattern.empty()) {
    host_.submit(std::move(job));
  } else if (job.request.op == Op::push) {
    split_write(std::move(job));
  } else {
    change_all(std::move(job));
  }
  return std::nullopt;
}

void Service::with_listing(const ListQuery& query, const Caller& caller, Done done,
                           std::function<void(Listing, const Done&)> then) {
  host_.list(query, [this, is_slow = query.of == ListQuery::Of::fleet, grant = caller.grant,
                     done = std::move(done), then = std::move(then)](Listing given) {
    if (given.error) return done(Reply::refusal(*given.error));
    Task task = [=, listing = std::move(given)]() mutable {
      try {
        keep_readable(listing, *grant);
        then(std::move(listing), done);
      } catch (...) {
        done(Reply::refusal(current_error()));
      }
    };
    // This may be a thread of the cluster, which must not be held up.
    is_slow ? resources_.answer_threads.post(std::move(task))
            : resources_.workers.post(std::move(task));
  });
}

void Service::survey(const Request& request, const Caller& caller, Done done) {
  ListQuery query{.pattern = request.pattern.empty() ? "*" : request.pattern};
  std::function<Reply(Listing)> answer = templates_reply;
  if (const auto* list = std::get_if<ListQuery>(&request.body)) {
    query.details = list->details;
    answer = [details = list->details](const Listing& all) { return list_reply(all, details); };
  } else if (const auto* alarms = std::get_if<AlarmQuery>(&request.body)) {
    query.alarms = *alarms;
    answer = [this, limit = alarms->limit](const Listing& all) {
      return all_alarms_reply(all, limit, resources_.limits.reply);
    };
  } else if (const auto* fleet = std::get_if<FleetQuery>(&request.body)) {
    query.of = ListQuery::Of::fleet;
    answer = [this, limit = fleet->limit](Listing all) {
      ReplyRoom room(resources_.limits.reply, resources_.buffers);
      return compared_reply(std::move(all), limit, room);
    };
  } else {
    query.of = ListQuery::Of::templates;
  }
  with_listing(query, caller, std::move(done),
               [answer](Listing all, const Done& reply) { reply(answer(std::move(all))); });
}

void Service::change_all(Job job) {
  // A mistake that no stream could take is refused once.
  if (const auto* change = std::get_if<ConfigChange>(&job.request.body)) {
    const Reply trial = attempt([&] {
      Json changes = parse_changes(change->json);
      changes.erase("hold");  // It names a stream's own channels.
      with_changes(Config(), changes);
      return Reply();
    });
    if (trial.error) return job.done(trial);
  }
  with_listing(
      {.pattern = job.request.pattern}, job.caller, std::move(job.done),
      [this, asked = job.request, caller = job.caller](Listing all, const Done& done) {
        const auto listing = std::make_shared<const Listing>(std::move(all));
        const auto request = [=](std::size_t i) {
          return Request{.op = asked.op, .stream = listing->streams[i].stream, .body = asked.body};
        };
        fan_out({.count = listing->streams.size(),
                 .request = request,
                 .caller = caller,
                 .wave = changes_in_wave,
                 .reply = [=](const auto& refusals) { return changes_reply(*listing, refusals); },
                 .done = done},
                host_, resources_.workers);
      });
}

void Service::split_write(Job given) {
  resources_.workers.post([this, job = std::move(given)] {
    try {
      const auto split = std::make_shared<SplitWrite>(NameFormat(job.request.pattern),
                                                      *std::get<Push>(job.request.body).lines);
      const auto reply = [this, split](const FanOut::Refusals& refusals) {
        return split->reply(refusals, std::bind_front(&Metrics::count_refused_points, &metrics_));
      };
      fan_out({.count = split->streams(),
               .request = [split](std::size_t i) { return split->take_push(i); },
               .caller = job.caller,
               .wave = pushes_in_wave,
               .reply = reply,
               .done = job.done},
              host_, resources_.workers);
    } catch (...) {
      job.done(Reply::refusal(current_error()));
    }
  });
}

void Service::authenticate(std::string_view token, Caller& caller) const {
  GrantPointer grant = tokens_.find(token);
  if (!grant)
    refuse(ErrorCode::unauthorized, "the token is not known; use one from the daemon's token file");
  caller.grant = std::move(grant);
}

void Service::check_role(const Request& request, Caller& caller) const {
  const std::optional<Role> role = describe(request.op).role;
  if (!role) return;
  if (caller.grant && caller.grant->outdated) caller.grant = tokens_.current(caller.grant);
  if (!caller.grant) {
    refuse(ErrorCode::unauthorized,
           R"(this daemon needs a valid token; send {"op":"auth","token":"..."} first)");
  }
  // An op without a stream shows only the streams that the token may see.
  if (request.is_of_one_stream() && !caller.grant->allows(*role, request.stream))
    throw lacks_role(request.op, "stream " + in_quotes(request.stream));
  if (request.pattern.empty() || !changes_stream(request.op)) return;
  // A template reaches every name that it matches. The others are checked for each stream too.
  const std::string_view start = fixed_start(request.pattern);
  if (!(request.op == Op::set_template ? caller.grant->allows(*role, start)
                                       : caller.grant->allows_some(*role, start)))
    throw lacks_role(request.op, in_quotes(request.pattern));
}

// A large reply counts against the buffers for as long as a connection holds it.
Reply Service::charged(Reply reply) {
  if (!reply.bulk || reply.bulk->size() < mebibyte || reply.bulk_key == "config") return reply;
  const auto holder =
      std::make_shared<std::pair<SharedText, Reservation>>(reply.bulk, resources_.buffers);
  if (!holder->second.try_set(reply.bulk->size())) {
    return Reply::refusal(
        shortage("the reply", reply.bulk->size(), resources_.buffers, "--max-buffered"));
  }
  reply.bulk = SharedText(holder, holder->first.get());
  return reply;
}

Reply Service::refusal(const Error& error) {
  metrics_.count_refusal(error.code());
  return Reply::refusal(error);
}

std::string Service::metrics(const Grant& grant) const {
  std::vector<std::pair<std::string, StreamStatus>> streams = local_.statuses();
  std::erase_if(streams,
                [&](const auto& stream) { return !grant.allows(Role::read, stream.first); });
  return metrics_.render(resources_, streams, health());
}

}  // namespace dmdc
