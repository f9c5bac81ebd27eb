#pragma once

#include "server/state/stream_state.hpp"
#include "server/stream/publication.hpp"
#include "server/stream/resources.hpp"

namespace dmdc {

/// Decides when a stream's model is made, and hands it to subscribers and to the history.
/// Models are made on demand, so that a stream nobody watches costs little. All but `glance` is
/// called on the stream's strand.
class Publisher {
 public:
  Publisher(std::string stream, const StreamState& state, Resources& resources)
      : stream_(std::move(stream)), state_(state), resources_(resources) {}

  Glance glance() const;

  /// Takes note of the state after changes that brought this many snapshots.
  void changed(std::optional<std::uint64_t> snapshots);
  /// Drops the model, after a reset.
  void forget();
  /// Continues from a past run's last history entry, or from none.
  void resume(const std::string& last_entry);

  /// A publication that is recent enough for `caller`. Throws `not_ready` if there is no model.
  PublicationPointer get(bool fresh, const Caller& caller);
  /// When `tick` should next be called, if at all.
  std::optional<Clock::time_point> due() const;
  void tick();

  void subscribe(const Caller& caller, Include include);
  void unsubscribe(const Caller& caller);
  /// Sends the latest model to the subscribers that lack it.
  void notify();
  /// Ends every subscription, and says why.
  void end_subscriptions(const Error& reason);

 private:
  struct Subscription {
    Caller caller;
    Include include;
    std::uint64_t version_sent = 0;
  };

  void publish();
  void record();
  /// Calls `make` for each subscription that is still allowed, and delivers its event, if any.
  void send(const std::function<std::optional<Event>(Subscription&)>& make);

  std::string stream_;
  const StreamState& state_;
  Resources& resources_;

  mutable std::mutex mutex_;
  Glance glance_;   // Written on the strand, under `mutex_`.
  Model ancestor_;  // The first model takes its ids from this.
  std::vector<Subscription> subscriptions_;
  Clock::time_point last_attempt_ = Clock::now();
  std::uint64_t version_attempted_ = 0;
  std::uint64_t version_recorded_ = 0;
  Clock::time_point history_free_at_;
  std::shared_ptr<std::atomic<int>> history_writes_ = std::make_shared<std::atomic<int>>(0);
};

}  // namespace dmdc
