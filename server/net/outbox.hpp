#pragma once

#include <deque>
#include <map>
#include <mutex>

#include "server/stream/jobs/job.hpp"

namespace dmdc {

/// What a connection has yet to send. Replies leave in the order of their requests, whenever they
/// arrive. An event replaces an unsent one of its kind, so a stalled reader costs little and gets
/// the newest. It does no I/O, and any thread may call it.
class Outbox : public Subscriber {
 public:
  struct Load {
    std::size_t unanswered = 0;
    std::size_t request_bytes = 0;  ///< Of those.
    std::size_t unsent_bytes = 0;
    bool subscription_ended = false;
  };

  /// `wake` is called when there is news, but only once after each `listen`.
  Outbox(std::function<void()> wake, Frame (*frame_event)(const Event&))
      : wake_(std::move(wake)), frame_event_(frame_event) {}

  /// Keeps a place for the reply to a request of this size.
  std::uint64_t reserve(std::size_t request_bytes);
  /// An empty frame sends nothing.
  void fill(std::uint64_t place, Frame frame);
  void send(Frame frame) { fill(reserve(0), std::move(frame)); }
  void deliver(const Event& event) override;

  void listen(bool wanted);
  /// The next bytes to write, or null. Small messages are joined.
  SharedText take();
  Load load() const;
  /// Drops what is unsent, and all that comes later.
  void close();

 private:
  struct Entry {
    std::optional<Frame> frame{};
    std::size_t request_bytes = 0;
    std::string event_key{};
  };

  void put(Entry& entry, Frame frame);
  void tell();

  mutable std::mutex mutex_;
  std::function<void()> wake_;
  Frame (*frame_event_)(const Event&);
  bool listening_ = true;
  std::deque<Entry> entries_;
  std::uint64_t first_place_ = 0;
  std::map<std::string, std::uint64_t> unsent_events_;
  Load load_;
};

}  // namespace dmdc
