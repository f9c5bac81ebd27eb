#pragma once

#include "server/stream/publish/model_maker.hpp"
#include "server/stream/publish/pace.hpp"
#include "server/stream/publish/stream_status.hpp"
#include "server/stream/publish/subscriptions.hpp"

namespace dmdc {

/// How recent a model must be. Each asks more than the one before.
enum class Need {
  any,  ///< As `publish_interval` allows. While a search is awaited, it may be of other settings.
  settings,  ///< It is of the settings that the stream has now.
  state,     ///< It has every snapshot.
  search,    ///< No search was due for it either.
};

/// Decides when a stream's model is made, and hands it to subscribers and to the past spectra.
/// Models are made on demand, so that a stream nobody watches costs little. All but `status` is
/// called on the stream's strand.
class Publisher {
 public:
  Publisher(std::string stream, const StreamState& state, Resources& resources,
            std::function<WayBack()> way_back);

  StreamStatus status() const;

  /// Takes note of the state after changes that brought this many snapshots.
  void changed(std::optional<std::uint64_t> snapshots);
  /// Drops the model, and refuses those who wait for one.
  void drop_model(const Error& reason);
  /// The same, when the data are gone: the next model is no successor of the last.
  void forget(const Error& reason);
  /// Continues from the last spectrum that was stored, or from none.
  void resume(const std::string& last_spectrum);
  /// While a `delete` is being committed, a spectrum would be stored after it, and stay.
  void hold_spectra(bool hold) { spectra_held_ = hold; }

  /// Calls `then`, now or later, with a model that is recent enough for `caller`.
  void with_model(Need need, const Caller& caller, ModelMaker::Then then);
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
  void make(Need need, const Caller& caller, ModelMaker::Then then);
  // Whether a model that no request waits for has to wait for a turn.
  bool takes_turns() const;
  void make_unasked(const Turns::Turn& turn);
  // Searches if that is due, and then makes a model, once the other streams have had their turns.
  void ask_for_turn();
  void take(const PublicationPointer& publication);
  void notify();
  void remember_spectrum(Clock::time_point now);

  const std::string stream_;
  const StreamState& state_;
  Resources& resources_;
  std::function<WayBack()> way_back_;
  Searcher searcher_;
  ModelMaker maker_;

  mutable std::mutex mutex_;
  StreamStatus status_;  // Written on the strand, under `mutex_`.
  Subscriptions subscriptions_{stream_};
  bool writing_texts_ = false;
  bool awaits_turn_ = false;
  std::uint64_t drops_ = 0;      // Of the model, so far.
  std::uint64_t revisions_ = 0;  // Of a model within its version, so far.
  Clock::time_point last_attempt_ = Clock::now();
  std::uint64_t version_attempted_ = 0;
  std::uint64_t version_remembered_ = 0;
  bool spectra_held_ = false;
  SpectraPace spectra_pace_{as_duration(resources_.saving.history_interval)};
  std::shared_ptr<std::atomic<int>> spectra_under_way_ = std::make_shared<std::atomic<int>>(0);
};

}  // namespace dmdc
