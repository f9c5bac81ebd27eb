#include "clients/mqtt/broker_threads.hpp"

#include <algorithm>
#include <atomic>
#include <thread>
#include <utility>

#include "core/support/text.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

using namespace std::chrono_literals;

constexpr auto between_tries = 500ms;
constexpr auto longest_goodbye = 500ms;
// A broker that will not take a message can only hang up, as one that restarts does. So it takes
// this many in a row to count as a refusal.
constexpr int hang_ups_to_refuse = 2;
constexpr auto pause_after_refusal = 60s;

}  // namespace

struct BrokerThreads::Shared {
  Shared(Options chosen, Devices made) : options(std::move(chosen)), devices(std::move(made)) {}

  void listen() {
    const std::string name = options.access.address.host + ':' + options.access.address.port;
    bool ever_connected = false;
    for (std::string last_reason; !stopping; pause(between_tries)) {
      std::string reason;
      try {
        BrokerConnection connection(options.access);
        ever_connected = is_listening = true;
        last_reason.clear();
        report("connected to the broker at " + name);
        receive_from(connection);
      } catch (const BrokerLost& lost) {
        reason = lost.what();
      } catch (const Error& refusal) {
        if (!ever_connected) throw;
        reason = refusal.what();
      }
      is_listening = false;
      if (std::exchange(last_reason, reason) != reason)
        report(text("no connection to the broker at ", name, " (", reason, "); trying again"));
      const std::scoped_lock lock(mutex);
      devices.forget(options.seconds());
    }
  }

  void receive_from(BrokerConnection& connection) {
    connection.subscribe(
        options.topics,
        [this](const std::string& topic, std::string_view payload, bool retained) {
          const std::scoped_lock lock(mutex);
          if (!stopping) devices.receive(topic, payload, retained, options.seconds());
        },
        [this](const std::string& topic) {
          report("the broker does not allow a subscription to " + in_quotes(topic));
        });
    while (!stopping) connection.work();
  }

  // What one thread publishes.
  struct Outlet {
    std::string noun, hint;
    std::optional<LastWill> will{};
    bool retain = true;
    // These are under the mutex. Topics take turns, so that a busy one starves no other.
    Messages wanted{};
    std::set<std::string> unsent{};
    std::string last_sent{};
  };

  void publish_models() { publish(models); }
  void publish_health() { publish(health); }

  void publish(Outlet& outlet) {
    for (int hang_ups = 0; !stopping; pause(between_tries)) {
      if (publish_until_lost(outlet, hang_ups)) ++hang_ups;
      if (hang_ups < hang_ups_to_refuse) continue;
      hang_ups = 0;
      outlet.retain = !outlet.retain;
      if (outlet.will) outlet.will->retain = outlet.retain;
      if (outlet.retain) {
        report(text("the broker does not take the ", outlet.noun, outlet.hint));
        pause(pause_after_refusal);
      } else {
        report(text("the broker does not take retained ", outlet.noun, "; trying them without"));
      }
    }
  }

  // Returns whether the connection ended while a message, or a will, was on its way.
  bool publish_until_lost(Outlet& outlet, int& hang_ups) {
    std::optional<BrokerConnection> connection;
    const bool was_listening = is_listening;
    try {
      connection.emplace(options.access, outlet.will);
      send_all_again(outlet);
      for (; !stopping; connection->work()) {
        if (connection->publishing()) continue;
        if (const auto next = take_next(outlet)) {
          connection->publish(next->first, next->second, outlet.retain);
        } else if (!outlet.last_sent.empty()) {
          hang_ups = 0;
        }
      }
    } catch (const std::runtime_error&) {
      // The thread that listens meets the same fault, and reports it.
      return connection ? connection->publishing() : outlet.will && was_listening && is_listening;
    }
    return false;
  }

  void send_all_again(Outlet& outlet) {
    const std::scoped_lock lock(mutex);
    for (const auto& [topic, payload] : outlet.wanted) outlet.unsent.insert(topic);
    outlet.last_sent.clear();
  }

  std::optional<Messages::value_type> take_next(Outlet& outlet) {
    const std::scoped_lock lock(mutex);
    if (outlet.unsent.empty()) return std::nullopt;
    const auto next = outlet.unsent.upper_bound(outlet.last_sent);
    outlet.last_sent =
        outlet.unsent.extract(next == outlet.unsent.end() ? outlet.unsent.begin() : next).value();
    return *outlet.wanted.find(outlet.last_sent);
  }

  void report(const std::string& message) {
    const std::scoped_lock lock(mutex);
    if (!stopping) options.report(message);
  }

  void pause(std::chrono::milliseconds time) {
    std::unique_lock lock(mutex);
    wake.wait_for(lock, time, [this] { return stopping.load(); });
  }

  const Options options;
  Outlet models{
      "models",
      ", perhaps because of their size; sampling goes on, and --no-publish turns them off"};
  Outlet health{"health topics", "; sampling goes on, but no alarm reaches the broker"};
  std::mutex mutex;
  std::condition_variable wake;
  std::atomic<bool> stopping = false, is_listening = false;
  Devices devices;
};

BrokerThreads::BrokerThreads(Options options, Devices devices)
    : shared_(std::make_shared<Shared>(std::move(options), std::move(devices))) {
  const auto start = [&](void (Shared::*work)()) {
    std::packaged_task<void()> task([shared = shared_, work] { (*shared.*work)(); });
    ends_.push_back(task.get_future());
    std::thread(std::move(task)).detach();
  };
  start(&Shared::listen);
  const std::optional<std::string>& availability = shared_->options.availability_topic;
  if (!availability) return;
  shared_->health.will = {.topic = *availability, .payload = "offline"};
  start(&Shared::publish_models);
  start(&Shared::publish_health);
}

BrokerThreads::~BrokerThreads() { stop(); }

std::vector<DeviceSample> BrokerThreads::sample() {
  const std::scoped_lock lock(shared_->mutex);
  return shared_->devices.sample(shared_->options.seconds());
}

std::vector<DeviceSample> BrokerThreads::take_readings() {
  const std::scoped_lock lock(shared_->mutex);
  return shared_->devices.take_readings();
}

void BrokerThreads::offer(Messages models, Messages health) {
  const std::scoped_lock lock(shared_->mutex);
  for (const auto& [outlet, messages] :
       {std::pair(&shared_->models, &models), {&shared_->health, &health}}) {
    for (auto& [topic, payload] : *messages) {
      if (outlet->wanted[topic] == payload) continue;
      outlet->wanted[topic] = std::move(payload);
      outlet->unsent.insert(topic);
    }
  }
}

void BrokerThreads::check() {
  for (std::future<void>& end : ends_) {
    if (end.wait_for(0s) == std::future_status::ready) end.get();
  }
}

void BrokerThreads::stop() {
  {
    const std::scoped_lock lock(shared_->mutex);
    shared_->stopping = true;
  }
  shared_->wake.notify_all();
  const auto deadline = std::chrono::steady_clock::now() + longest_goodbye;
  for (const std::future<void>& end : std::exchange(ends_, {})) {
    if (end.valid()) end.wait_until(deadline);
  }
}

const Devices& BrokerThreads::devices() const { return shared_->devices; }

}  // namespace dmdc
