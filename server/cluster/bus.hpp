#pragma once

#include <atomic>
#include <functional>
#include <future>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include "server/base/clock.hpp"
#include "server/cluster/cluster_options.hpp"

namespace dmdc {

/// Messages are cut to this size, well under NATS's default limit even as base64.
inline constexpr std::size_t chunk_bytes = std::size_t{256} << 10;

/// A connection to NATS that mends itself. Any thread may use it.
class Bus {
 public:
  using Handler = std::function<void(std::string_view data)>;

  /// A request's answer, which is awaited only as long as this exists.
  class Answer {
   public:
    /// Unset if none came by then, or nobody listens.
    std::optional<std::string> wait_until(Clock::time_point deadline);

   private:
    friend class Bus;
    std::future<std::optional<std::string>> future_;
    std::shared_ptr<void> registration_;
  };

  explicit Bus(const ClusterOptions& options);
  ~Bus();

  /// Before `connect`. Handlers run on the library's threads, one at a time for each subject.
  void listen(std::string subject, Handler handler);
  /// Tries once, and returns why it failed. Throws if trying again cannot help.
  std::optional<std::string> connect();
  /// After it no handler runs.
  void close();

  /// Different for each daemon, and for each start of one.
  const std::string& id() const { return id_; }
  bool connected() const;
  /// Grows whenever messages to or from here may have been lost.
  std::uint64_t generation() const { return generation_; }

  /// Returns false if it is known not to have left.
  bool publish(const std::string& subject, std::string_view data);
  /// With `after`, JetStream takes the message only if that is the sequence number of its last.
  Answer request(const std::string& subject, std::string_view data,
                 std::optional<std::uint64_t> after = {});

 private:
  struct Handles;

  void answer(std::string_view subject, std::optional<std::string> data);
  void lose_messages();

  std::string id_;
  std::string inbox_;
  std::atomic<std::uint64_t> generation_ = 0;
  std::mutex mutex_;
  std::uint64_t requests_ = 0;
  std::map<std::string, std::promise<std::optional<std::string>>, std::less<>> waiting_;
  std::unique_ptr<Handles> handles_;
};

}  // namespace dmdc
