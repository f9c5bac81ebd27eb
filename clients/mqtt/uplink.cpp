#include "clients/mqtt/uplink.hpp"

#include <bit>
#include <thread>
#include <utility>

#include "clients/cpp/pipeline.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

// Samples kept while the daemon is away, or else this many for each stream. Past it the oldest go,
// which the daemon sees as a gap.
constexpr std::size_t longest_backlog = 200'000;
constexpr std::size_t backlog_of_a_stream = 200;
// A change of health that comes with no alarm is noticed within this time, unless there are so many
// streams that each has to wait for its look.
constexpr Seconds between_looks(1);
constexpr double most_looks_a_second = 200;
// A device whose stream has refused is tried again after this time.
constexpr std::chrono::seconds pause_after_refused_stream(60);

struct Stopped : std::exception {};

}  // namespace

class Uplink::Sender {
 public:
  explicit Sender(Uplink& uplink)
      : uplink_(uplink),
        client_(client_options()),
        pipeline_(uplink.options_.client, uplink.options_.config, "") {
    if (uplink.options_.only) {
      prepare(uplink.options_.only);
    } else {
      pipeline_.on_refusal = std::bind_front(&Sender::set_aside, this);
    }
  }

  void send(const std::deque<DeviceSample>& samples) {
    std::map<DestinationPointer, std::vector<const DeviceSample*>> by_device;
    for (const DeviceSample& sample : samples) by_device[sample.destination].push_back(&sample);
    for (const auto& [destination, own] : by_device) {
      if (prepare(destination)) {
        push(destination->stream, own);
      } else {
        uplink_.refused_ += own.size();
      }
    }
    pipeline_.flush();
  }

 private:
  struct Stream {
    std::vector<std::string> channels{};  // As the daemon has them. It is empty until it is ready.
    Clock::time_point next_try{};
    bool is_heard = false;
  };

  ClientOptions client_options() const {
    ClientOptions options = uplink_.options_.client;
    if (uplink_.options_.only) return options;
    options.on_retry = [report = options.on_retry](const Error& error) {
      if (error.code() == ErrorCode::overloaded) throw Error(error);
      report(error);
    };
    return options;
  }

  // Returns whether the stream takes samples.
  bool prepare(const DestinationPointer& destination) {
    const Options& options = uplink_.options_;
    Stream& stream = streams_[destination->stream];
    if (!stream.channels.empty() || Clock::now() < stream.next_try) return !stream.channels.empty();
    // A token that is refused, or a daemon that stays away, is no one device's fault.
    if (!options.only) client_.request({{"op", "ping"}});
    try {
      options.ensure_stream(client_, destination->stream, options.config);
      const Json config = client_.status(destination->stream).at("config");
      stream.channels = config.at("states");
      for (const Json& input : config.at("inputs").is_array() ? config["inputs"] : Json::array())
        stream.channels.push_back(input);
    } catch (const Error& error) {
      if (options.only) throw;
      set_aside(destination->stream, error);
      return false;
    }
    const std::scoped_lock lock(uplink_.mutex_);
    uplink_.streams_ = streams_.size();
    if (!std::exchange(stream.is_heard, true)) uplink_.unheard_.push_back(destination);
    return true;
  }

  void set_aside(const std::string& name, const Error& error) {
    Stream& stream = streams_[name];
    stream.channels.clear();
    stream.next_try = Clock::now() + pause_after_refused_stream;
    if (std::has_single_bit(++refusals_)) {
      uplink_.options_.report(text("stream ", name, " is left out for a minute (", refusals_,
                                   " so far): ", error.what()));
    }
  }

  void push(const std::string& stream, const std::vector<const DeviceSample*>& samples) {
    if (samples.front()->channel) {
      // A copy, since a refusal clears them.
      const std::vector<std::string> names = streams_[stream].channels;
      for (const DeviceSample* reading : samples) {
        const std::string& name = names.at(static_cast<std::size_t>(*reading->channel));
        pipeline_.push_values(stream, {{name, reading->values(0)}}, reading->t);
      }
      return;
    }
    Rows rows(std::ssize(samples), samples.front()->values.size());
    std::vector<double> times;
    for (const DeviceSample* sample : samples) {
      rows.row(std::ssize(times)) = sample->values;
      times.push_back(sample->t);
    }
    const Index n = std::ssize(uplink_.options_.config.at("states"));
    pipeline_.push_rows(stream, rows.leftCols(n), rows.rightCols(rows.cols() - n), times);
  }

  Uplink& uplink_;
  Client client_;
  Pipeline pipeline_;
  std::map<std::string, Stream> streams_;
  std::uint64_t refusals_ = 0;
};

Uplink::Uplink(Options options) : options_(std::move(options)) {
  ClientOptions& client = options_.client;
  if (!client.wait_for_server) client.retry_seconds = INFINITY;
  client.wait_for_server = true;
  client.on_retry = [this, report = client.on_retry](const Error& error) {
    if (stopping_) throw Stopped();
    set_offline();
    report(error);
  };
  sender_ = std::async(std::launch::async, [this] { send(); });
  if (options_.publishes) listener_ = std::async(std::launch::async, [this] { listen(); });
}

void Uplink::add(std::vector<DeviceSample> samples) {
  if (samples.empty()) return;
  const std::scoped_lock lock(mutex_);
  for (DeviceSample& sample : samples) {
    if (backlog_.size() >= std::max(longest_backlog, backlog_of_a_stream * streams_))
      backlog_.pop_front();
    backlog_.push_back(std::move(sample));
  }
  wake_.notify_one();
}

void Uplink::offer_to(BrokerThreads& broker) {
  const std::scoped_lock lock(mutex_);
  broker.offer(std::exchange(models_, {}), std::exchange(health_, {}));
}

void Uplink::check() {
  for (std::future<void>* task : {&sender_, &listener_}) {
    if (task->valid() && task->wait_for(std::chrono::seconds(0)) == std::future_status::ready)
      task->get();
  }
}

void Uplink::stop() {
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_one();
  for (const std::future<void>* task : {&sender_, &listener_}) {
    if (task->valid()) task->wait();
  }
}

void Uplink::send() {
  Sender sender(*this);
  // A wrong token shows at once, and not only when the first device does.
  if (!options_.only) Client(options_.client).request({{"op", "templates"}});
  while (true) {
    std::unique_lock lock(mutex_);
    wake_.wait(lock, [&] { return stopping_ || !backlog_.empty(); });
    const auto samples = std::exchange(backlog_, {});
    lock.unlock();
    if (samples.empty()) return;
    sender.send(samples);
  }
}

void Uplink::listen() {
  constexpr double longest_wait = 0.2;
  Client client(options_.client);
  std::map<std::string, DestinationPointer> heard;
  std::deque<DestinationPointer> turns;
  for (auto next_look = Clock::now() + Seconds(0); !stopping_;) {
    std::unique_lock lock(mutex_);
    const std::vector<DestinationPointer> fresh = std::exchange(unheard_, {});
    lock.unlock();
    for (const DestinationPointer& destination : fresh) {
      client.subscribe(destination->stream);
      look_at_health(client, *destination);
      turns.push_back(heard[destination->stream] = destination);
    }
    if (turns.empty()) {
      std::this_thread::sleep_for(Seconds(longest_wait) / 10);
      continue;
    }
    if (Clock::now() >= next_look) {
      look_at_health(client, *turns.emplace_back(turns.front()));
      turns.pop_front();
      next_look =
          Clock::now() + std::max(between_looks / turns.size(), Seconds(1 / most_looks_a_second));
    }
    const std::optional<Json> event =
        client.next_event(std::min(longest_wait, Seconds(next_look - Clock::now()).count()));
    if (!event) continue;
    const Destination& destination = *heard.at(event->at("stream"));
    if (event->at("event") == "alarm") look_at_health(client, destination);
    if (event->at("event") == "model")
      set(models_, {{destination.model_topic, dump(event->at("model"))}});
  }
}

void Uplink::look_at_health(Client& client, const Destination& destination) {
  const std::string& stream = destination.stream;
  try {
    const Json status = client.status(stream);
    const Json latest =
        client.request({{"op", "alarms"}, {"stream", stream}, {"limit", 1}}).at("alarms");
    const Json open = status.at("open_alarms") == 0 ? Json::array() : client.alarms(stream, true);
    const HealthTopics topics(destination, options_.of_bridge, options_.discovery);
    set(health_, topics.messages(status.at("health"), open, latest));
  } catch (const Error& error) {
    // The stream may come back, and a daemon of an earlier release has no alarms.
    if (error.code() != ErrorCode::unknown_stream && error.code() != ErrorCode::unknown_op) throw;
    if (options_.only) set_offline();
  }
}

void Uplink::set(Messages& place, const Messages& messages) {
  const std::scoped_lock lock(mutex_);
  for (const auto& [topic, payload] : messages) place[topic] = payload;
}

void Uplink::set_offline() {
  set(health_,
      {{HealthTopics(options_.of_bridge, options_.of_bridge, "").availability, "offline"}});
}

}  // namespace dmdc
