#pragma once

#include "server/state/stream_state.hpp"
#include "server/stream/pace.hpp"
#include "server/stream/resources.hpp"
#include "server/stream/stream_status.hpp"
#include "server/stream/subscriptions.hpp"

namespace dmdc {

/// Decides when a stream's model is made, and hands it to subscribers and to the past spectra.
/// Models are made on demand, so that a stream nobody watches costs little. All but `status` is
/// called on the stream's strand.
class Publisher {
 public:
  Publisher(std::string stream, const StreamState& state, Resources& resources)
      : stream_(std::move(stream)), state_(state), resources_(resources) {}

  StreamStatus status() const;

  /// Takes note of the state after changes that brought this many snapshots.
  void changed(std::optional<std::uint64_t> snapshots);
  /// Drops the model, after a reset.
  void forget();
  /// Continues from the last spectrum that was stored, or from none.
  void resume(const std::string& last_entry);

  /// A publication that is recent enough for `caller`. Throws `not_ready` if there is no model.
  PublicationPointer get(bool fresh, const Caller& caller);
  /// When `tick` should next be called, if at all.
  std::optional<Clock::time_point> due(Clock::time_point now) const;
  void tick(Clock::time_point now);

  void subscribe(const Caller& caller, Include include);
  /// Sends a new subscriber the latest model, if that is recent enough.
  void greet(const Caller& caller);
  void unsubscribe(const Caller& caller) { subscriptions_.remove(caller); }
  /// Ends every subscription, and says why.
  void end_subscriptions(const Error& reason) {
    subscriptions_.send_to_all(Event::unsubscribed(stream_, reason));
  }

 private:
  void publish();
  void remember_spectrum(Clock::time_point now);

  std::string stream_;
  const StreamState& state_;
  Resources& resources_;

  mutable std::mutex mutex_;
  StreamStatus status_;  // Written on the strand, under `mutex_`.
  Model ancestor_;       // The first model takes its ids from this.
  Subscriptions subscriptions_{stream_};
  Clock::time_point last_attempt_ = Clock::now();
  std::uint64_t version_attempted_ = 0;
  std::uint64_t version_recorded_ = 0;
  SpectraPace spectra_pace_{as_duration(resources_.saving.history_interval)};
  std::shared_ptr<std::atomic<int>> spectra_under_way_ = std::make_shared<std::atomic<int>>(0);
};

}  // namespace dmdc
