#include "dmdc/client.hpp"

#include <limits>
#include <map>

#include "clients/cpp/session.hpp"
#include "core/support/figures.hpp"
#include "core/support/watch_kinds.hpp"

namespace dmdc {
namespace {

Json with_states(Json request, const std::vector<Index>& states) {
  if (!states.empty()) request["states"] = states;
  return request;
}

std::vector<Warning> warnings_in(const Json& reply) {
  std::vector<Warning> warnings;
  for (const Json& warning : reply.value("warnings", Json()))
    warnings.push_back({.code = warning.at("code"), .message = warning.at("message")});
  return warnings;
}

Json predict_request(const std::string& stream, const Rows& u) {
  Json rows = Json::array();
  for (Index i = 0; i < u.rows(); ++i)
    rows.push_back(std::vector<double>(u.data() + i * u.cols(), u.data() + (i + 1) * u.cols()));
  return {{"op", "predict"}, {"stream", stream}, {"u", rows}};
}

Forecast forecast_in(const Json& reply) {
  Forecast forecast{.x = to_rows(reply.at("x")),
                    .warnings = warnings_in(reply),
                    .t = reply.value("t", std::vector<double>())};
  // JSON has null for an end that is unbounded.
  const auto edge = [&](const char* key, double sign) -> Rows {
    const Rows values = to_rows(reply.value(key, Json::array()));
    return values.array().isNaN().select(sign * unbounded, values);
  };
  forecast.lower = edge("lower", -1);
  forecast.upper = edge("upper", 1);
  return forecast;
}

template <class Table>
std::vector<Table> to_tables(const Json& tables) {
  std::vector<Table> all;
  for (const Json& rows : tables) all.emplace_back(to_rows(rows));
  return all;
}

}  // namespace

class Client::State {
 public:
  explicit State(const ClientOptions& options) : session(options) {}

  void open() {
    if (session.open()) {
      for (auto& [stream, subscription] : subscriptions) subscription.active = false;
    }
    for (auto& [stream, subscription] : subscriptions) {
      try {
        if (!subscription.active) session.exchange(subscription.request);
        subscription.active = true;
      } catch (const Error& error) {
        // It is tried again later, as the stream may come back.
        if (error.code() != ErrorCode::unknown_stream) throw;
      }
    }
  }

  struct Subscription {
    Json request;
    bool active = true;
  };

  Session session;
  std::map<std::string, Subscription> subscriptions;
};

Client::Client(const ClientOptions& options) : state_(std::make_unique<State>(options)) {}
Client::Client(Client&& other) noexcept = default;
Client& Client::operator=(Client&& other) noexcept = default;
Client::~Client() = default;

Json Client::request(const Json& message) {
  const Json op = message.is_object() ? message.value("op", Json()) : Json();
  const bool once = op == "reset" || op == "delete" || op == "import" ||
                    (op == "push" && !message.contains("seq")) ||
                    (op == "accept" && !message.contains("alarm"));
  Json reply;
  state_->session.persist([&] {
    state_->open();
    if (!once) reply = state_->session.exchange(message);
  });
  try {
    if (once) reply = state_->session.exchange(message);
  } catch (const LinkLost&) {
    state_->session.close();
    throw;
  }
  if (op == "subscribe")
    state_->subscriptions[message.at("stream").get<std::string>()] = {.request = message};
  if (op == "unsubscribe") state_->subscriptions.erase(message.at("stream").get<std::string>());
  return reply;
}

Json Client::create(const std::string& stream, const Json& config) {
  return request({{"op", "create"}, {"stream", stream}, {"config", config}}).at("config");
}

Json Client::configure(const std::string& stream, const Json& changes) {
  return request({{"op", "configure"}, {"stream", stream}, {"config", changes}}).at("config");
}

Json Client::model(const std::string& stream, const std::vector<std::string>& include) {
  return request({{"op", "model"}, {"stream", stream}, {"fresh", true}, {"include", include}})
      .at("model");
}

Json Client::status(const std::string& stream) {
  return request({{"op", "status"}, {"stream", stream}}).at("status");
}

std::vector<std::string> Client::list() { return request({{"op", "list"}}).at("streams"); }

Rows Client::predict(const std::string& stream, const Rows& u) { return forecast(stream, u).x; }

Forecast Client::forecast(const std::string& stream, const Rows& u) {
  return forecast_in(request(predict_request(stream, u)));
}

Forecast Client::forecast(const std::string& stream, const Rows& u, double level) {
  Json asked = predict_request(stream, u);
  asked["level"] = level;
  return forecast_in(request(asked));
}

std::vector<Rows> Client::step_response(const std::string& stream, Index steps,
                                        const std::vector<Index>& states) {
  const Json asked = {{"op", "step_response"}, {"stream", stream}, {"steps", steps}};
  return to_tables<Rows>(request(with_states(asked, states)).at("x"));
}

Bode Client::bode(const std::string& stream, const Vector& frequencies,
                  const std::vector<Index>& states) {
  const Json asked = {{"op", "frequency_response"},
                      {"stream", stream},
                      {"frequencies", std::vector<double>(frequencies.begin(), frequencies.end())},
                      {"include", Json::array({"bode"})}};
  const Json reply = request(with_states(asked, states));
  return {.magnitude = to_tables<Matrix>(reply.at("magnitude")),
          .phase = to_tables<Matrix>(reply.at("phase"))};
}

Recording Client::record(const std::string& stream, Index limit, const std::vector<Index>& states) {
  const Json reply =
      request(with_states({{"op", "record"}, {"stream", stream}, {"limit", limit}}, states));
  const Rows t = to_rows(Json::array({reply.at("t")}));
  return {.first = reply.at("first"),
          .x = to_rows(reply.at("x")),
          .u = to_rows(reply.at("u")),
          .t = {t.data(), t.data() + t.size()},
          .breaks = reply.at("breaks"),
          .one_step = to_rows(reply.at("one_step")),
          .free_run = to_rows(reply.at("free_run")),
          .outliers = reply.at("outliers"),
          .projected = reply.at("projected"),
          .warnings = warnings_in(reply)};
}

Json Client::pin(const std::string& stream, std::optional<double> from, std::optional<double> to) {
  Json asked = {{"op", "pin"}, {"stream", stream}};
  if (from) asked["from"] = *from;
  if (to) asked["to"] = *to;
  return request(asked);
}

Json Client::unpin(const std::string& stream) {
  return request({{"op", "unpin"}, {"stream", stream}});
}

Json Client::accept(const std::string& stream, std::uint64_t alarm, Acceptance as) {
  Json asked = {{"op", "accept"}, {"stream", stream}, {"as", describe(as).name}};
  if (alarm != 0) asked["alarm"] = alarm;
  return request(asked);
}

Json Client::alarms(const std::string& stream, bool only_open) {
  Json asked = {{"op", "alarms"}, {"open", only_open}};
  if (!stream.empty()) asked["stream"] = stream;
  return request(asked).at("alarms");
}

Json Client::reference_model(const std::string& stream, const std::vector<std::string>& include) {
  return request({{"op", "model"}, {"stream", stream}, {"reference", true}, {"include", include}})
      .at("model");
}

void Client::set_template(const std::string& pattern, const Json& config) {
  request({{"op", "template"}, {"pattern", pattern}, {"config", config}});
}

Json Client::templates() { return request({{"op", "templates"}}).at("templates"); }

Json Client::fleet(const std::string& pattern) {
  return request({{"op", "fleet"}, {"pattern", pattern}});
}

void Client::subscribe(const std::string& stream, const std::vector<std::string>& include) {
  request({{"op", "subscribe"}, {"stream", stream}, {"include", include}});
}

std::optional<Json> Client::next_event(double seconds) {
  using Clock = std::chrono::steady_clock;
  const Clock::time_point start = Clock::now();
  std::optional<Json> event;
  // In short waits, between which subscriptions that have ended are renewed.
  double left = std::max(seconds, 0.0);
  while (!event && left >= 0) {
    state_->session.persist([&] {
      state_->open();
      event = state_->session.next_event(std::min(left, 0.5));
    });
    left = seconds - std::chrono::duration<double>(Clock::now() - start).count();
  }
  if (event && event->at("event") == "unsubscribed") {
    const auto found = state_->subscriptions.find(event->value("stream", ""));
    if (found != state_->subscriptions.end()) found->second.active = false;
  }
  return event;
}

Rows to_rows(const Json& rows) {
  Rows matrix(std::ssize(rows), rows.empty() ? 0 : std::ssize(rows.at(0)));
  for (Index i = 0; i < matrix.rows(); ++i) {
    for (Index j = 0; j < matrix.cols(); ++j) {
      const Json& value = rows.at(static_cast<std::size_t>(i)).at(static_cast<std::size_t>(j));
      matrix(i, j) =
          value.is_null() ? std::numeric_limits<double>::quiet_NaN() : value.get<double>();
    }
  }
  return matrix;
}

}  // namespace dmdc
