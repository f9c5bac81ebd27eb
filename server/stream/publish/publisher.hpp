#pragma once

#include "server/stream/jobs/resources.hpp"
#include "server/stream/publish/model_maker.hpp"
#include "server/stream/publish/stream_status.hpp"
#include "server/stream/publish/subscriptions.hpp"

namespace dmdc {

/// A model, or why there is none.
struct ModelOutcome {
  PublicationPointer publication{};
  std::optional<Error> error{};
};

/// Tells a stream's `Schedule` what happens, and carries out its actions with the clock, the
/// threads and the journal. All but `status` is called on the stream's strand.
class Publisher {
 public:
  using Then = std::function<void(const ModelOutcome&)>;

  Publisher(std::string stream, const StreamState& state, Resources& resources,
            std::function<WayBack()> way_back);

  StreamStatus status() const;

  /// Takes note of the state after changes. `snapshots` is set if they were pushes.
  void changed(std::optional<std::uint64_t> snapshots);
  /// Drops the model, and refuses those who wait for one.
  void drop_model(const Error& reason);
  /// The same, when the data are gone: the next model is no successor of the last.
  void forget(const Error& reason);
  /// Continues from the last spectrum that was stored, or from none.
  void resume(const std::string& last_spectrum);
  /// While a `delete` is being committed, a spectrum would be stored after it, and stay.
  void hold_spectra(bool hold) { spectra_held_ = hold; }

  /// The result of a search. The state has to take it before any other change, and before any model
  /// is made from it.
  ModelMaker::SearchPointer unstored_search() const { return found_; }
  void search_stored();

  /// Calls `then`, now or later, with a model that is recent enough for `caller`.
  void with_model(Need need, const Caller& caller, Then then);
  /// When `tick` should next be called, if at all.
  std::optional<Clock::time_point> due() const { return schedule_.due(facts()); }
  void tick() { tell(publishing::Ticked()); }

  /// Throws `not_ready` if there is no reference.
  std::shared_ptr<const PinnedPublication> pinned();

  void subscribe(const Caller& caller, Include include);
  /// Sends a new subscriber the latest model, if that is recent enough.
  void greet(const Caller& caller) { tell(publishing::Subscribed{caller}); }
  void unsubscribe(const Caller& caller) { subscriptions_.remove(caller); }
  /// Ends every subscription, and says why.
  void end_subscriptions(const Error& reason) {
    subscriptions_.send_to_all(Event::unsubscribed(stream_, reason));
  }

 private:
  struct Audience;
  using Kind = publishing::Action::Kind;

  publishing::Facts facts() const;
  void tell(const publishing::Event& event);
  void perform(const publishing::Action& action);
  void fail(Kind action, const Error& error, bool given_up = false);
  // Wraps `task` for a thread that does no ingest. Its result is `take`n on the strand.
  Task aside(Kind action, const std::shared_ptr<Audience>& audience, auto task);
  Turns& turns(bool of_searches) const {
    return of_searches ? resources_.search_turns : resources_.model_turns;
  }
  bool note_settings();
  std::shared_ptr<const Baseline> current_baseline(bool has_new_settings);
  void start_model(const publishing::Action& action);
  void start_search(const publishing::Action& action);
  bool give_up_search();
  void take(const ModelMaker::SearchPointer& found) { found_ = found; }
  void take(const PublicationPointer& made);
  void publish(PublicationPointer publication);
  void write_texts();
  void store_spectrum();

  const std::string stream_;
  const StreamState& state_;
  Resources& resources_;
  std::function<WayBack()> way_back_;
  ModelMaker maker_{state_};
  publishing::Schedule schedule_{as_duration(resources_.saving.history_interval), Clock::now()};
  publishing::Actions actions_;  // Still to be performed.

  mutable std::mutex mutex_;
  StreamStatus status_;  // Written on the strand, under `mutex_`.
  std::map<publishing::Ticket, Then> requests_;
  publishing::Ticket last_ticket_ = 0;
  std::shared_ptr<Audience> model_audience_;
  std::shared_ptr<Audience> search_audience_;  // Null unless a search is under way.
  Settings searched_;                          // The settings of that search.
  std::optional<Settings> fit_settings_;       // Those of `note_settings`.
  ModelMaker::SearchPointer found_;
  Turns::Turn turn_;
  Subscriptions subscriptions_{stream_};
  ModelTexts texts_;  // Written, and not yet sent.
  bool spectra_held_ = false;
  std::shared_ptr<std::atomic<int>> spectra_under_way_ = std::make_shared<std::atomic<int>>(0);
};

}  // namespace dmdc
