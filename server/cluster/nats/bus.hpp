#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <future>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include "server/base/clock.hpp"
#include "server/cluster/nats/cluster_options.hpp"

namespace dmdc {

/// One connection to NATS. Any thread may use it.
class Bus {
 public:
  using Handler = std::function<void(std::string_view data)>;

  /// A request's answer, which is awaited only as long as this exists. It is unset if none came, or
  /// nobody listens.
  class Answer {
   public:
    std::optional<std::string> wait_until(Clock::time_point deadline);
    /// Waits for as long as other answers keep coming, since it may be queued behind them.
    std::optional<std::string> wait_in_line(Clock::duration patience);

   private:
    friend class Bus;
    const Bus* bus_ = nullptr;
    std::future<std::optional<std::string>> future_;
    std::shared_ptr<void> registration_;
  };

  /// `name` is unique among all the connections of the cluster.
  Bus(const ClusterOptions& options, const std::string& name, bool carries_bulk);
  ~Bus();

  /// Before `tend`. Handlers run on the library's threads.
  void listen(std::string subject, Handler handler);
  /// Connects, or replaces a connection that is dead, and returns why it could not. One thread
  /// calls it at each heartbeat. It throws if the first attempt shows that the settings are wrong.
  std::optional<std::string> tend();
  /// Not during `tend`. After it no handler runs, and every request fails at once.
  void close();

  bool connected() const { return connected_; }
  /// Grows whenever messages to or from here may have been lost.
  std::uint64_t generation() const { return generation_; }
  /// The size to cut messages to.
  std::size_t chunk_bytes() const { return chunk_bytes_; }

  /// Returns false if it is known not to have left.
  bool publish(const std::string& subject, std::string_view data);
  /// With `after`, JetStream takes the message only if that is the sequence number of its last.
  Answer request(const std::string& subject, std::string_view data,
                 std::optional<std::uint64_t> after = {});

 private:
  struct Handles;

  std::optional<std::string> connect();
  /// Returns false if the library has given the connection up.
  bool note_state();
  void answer(std::string_view subject, std::optional<std::string> data);
  void lose_messages();

  const std::string inbox_, echo_;
  const bool carries_bulk_;
  std::atomic<bool> connected_ = false;
  std::atomic<std::uint64_t> generation_ = 0;
  std::atomic<std::size_t> chunk_bytes_;
  std::atomic<Clock::time_point> last_answer_{};
  std::mutex mutex_;
  std::uint64_t requests_ = 0;
  std::map<std::string, std::promise<std::optional<std::string>>, std::less<>> waiting_;
  std::unique_ptr<Handles> handles_;
};

/// A daemon's connections. Each kind of traffic has its own, so that on a slow link no heartbeat or
/// lease waits behind bulk data, and no push behind the reading of a log.
class Buses {
 public:
  explicit Buses(const ClusterOptions& options);
  ~Buses();

  std::array<Bus*, 4> all() { return {&control, &writes, &reads, &peers}; }
  bool connected() const {
    return control.connected() && writes.connected() && reads.connected() && peers.connected();
  }

  /// Different for each daemon, and for each start of one.
  const std::string id;
  Bus control, writes, reads, peers;
};

}  // namespace dmdc
