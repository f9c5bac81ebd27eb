#pragma once

// When a stream makes models, searches, writes to its subscribers and stores spectra, as a state
// machine. An event goes in with the facts of the moment, and actions come out. `Publisher`
// carries them out. Nothing here does I/O, reads a clock or knows what a model is.

#include <list>
#include <variant>
#include <vector>

#include "server/stream/publish/pace.hpp"

namespace dmdc {

/// How recent a model must be. Each asks more than the one before.
enum class Need {
  any,  ///< As `publish_interval` allows. It waits for no search, so it may be of other settings.
  settings,  ///< It is of the settings that the stream has now.
  state,     ///< It has every snapshot.
  search,    ///< No search was due for it either.
};

namespace publishing {

/// Names a request until it is answered. It is never 0.
using Ticket = std::uint64_t;

struct SearchFacts {
  bool applies = false;  ///< The stream's method searches, and there is a pair to search.
  bool is_due = false;
  bool suits = false;       ///< The last search was for the settings that the stream has now.
  bool can_refresh = true;  ///< A model can be made without a search.
};

struct Facts {
  Clock::time_point now{};
  std::uint64_t version = 0;
  bool has_pairs = false;
  double publish_interval = 0;  ///< In seconds.
  bool watched = false;         ///< The stream has subscribers.
  bool can_store_spectrum = true;
  SearchFacts search{};
  /// The daemon has so many streams that unasked models take turns, or are also kept lean.
  bool is_crowded = false, saves_memory = false;
};

struct Action {
  enum class Kind {
    answer,          ///< Give `ticket` the `error`, or else the latest model.
    make_model,      ///< Make `model`, and give it up if all of `audience` leave.
    join_model,      ///< Add `audience` to that of the model under way.
    search,          ///< Search the stream's record, and give that up if all of `audience` leave.
    join_search,     ///< Add `audience` to that of the search under way.
    ask_turn,        ///< Queue for the processor time that unasked work shares.
    end_turn,        ///< Let the next stream have it.
    write_texts,     ///< Write the latest model for the subscribers that lack it.
    send_texts,      ///< Send them those texts, which are of `model`.
    store_spectrum,  ///< Add the latest model to the past spectra.
  };

  Kind kind;
  Ticket ticket = 0;
  std::optional<Error> error{};
  ModelStamp model{};
  bool checks_afresh = false;  ///< The checks of the last model must not serve again.
  std::vector<std::stop_token> audience{};
};
using Actions = std::list<Action>;

struct Requested {
  Ticket ticket = 0;  ///< 0 for work that no request waits for.
  Need need = Need::any;
  Caller caller{};
};
struct Subscribed {
  Caller caller{};
};
struct Ticked {};
struct TurnGranted {};
struct SearchEnded {};
struct ModelMade {
  ModelStamp model;
};
struct TextsWritten {};
struct Failed {
  Action::Kind action;
  Error error;
  bool given_up = false;  ///< Its audience left, or `Dropped` or other settings came while it ran.
};
/// The latest model and search are void, and so are those under way. These end with `Failed`.
struct Dropped {
  Error reason;
};
/// The past spectra end at this version, or are empty if it is 0.
struct HistoryLoaded {
  std::uint64_t version = 0;
};
using Event = std::variant<Requested, Subscribed, Ticked, TurnGranted, SearchEnded, ModelMade,
                           TextsWritten, Failed, Dropped, HistoryLoaded>;

/// Models are made on demand, so that a stream nobody watches costs little. One model and one
/// search may be under way, side by side.
class Schedule {
 public:
  Schedule(Clock::duration history_interval, Clock::time_point now)
      : history_interval_(history_interval), spectra_pace_(history_interval), last_attempt_(now) {}

  Actions handle(const Event& event, const Facts& facts);
  /// When `Ticked` should next come, if at all.
  std::optional<Clock::time_point> due(const Facts& facts) const;

 private:
  struct Waiter : Requested {
    bool holds_turn = false;
    bool checks_afresh = false;
  };
  // Those who wait for the run that is under way, and those for whom it began too early.
  struct Queue {
    bool running = false;
    std::vector<Waiter> current, next;

    bool try_begin();
    std::vector<Waiter> end();
    std::vector<Waiter> fail(bool given_up);
  };

  void on(const Requested& request);
  void on(const Subscribed& subscribed);
  void on(Ticked);
  void on(TurnGranted);
  void on(SearchEnded);
  void on(const ModelMade& made);
  void on(TextsWritten);
  void on(const Failed& failed);
  void on(const Dropped& dropped);
  void on(HistoryLoaded history) { version_stored_ = history.version; }

  bool is_current() const { return latest_ && latest_->edition.version == facts_.version; }
  bool can_answer(bool fresh, const Caller& caller) const;
  bool last_model_serves(const Facts& facts) const;
  bool takes_turns(const Facts& facts) const;
  bool lacks_spectrum() const;
  void release(const Waiter& waiter, const std::optional<Error>& error = std::nullopt);
  void ask_for_turn();
  void await_search(const Waiter& waiter);
  void start_search();
  void after_search(const Waiter& waiter, const std::optional<Error>& error = std::nullopt);
  void await_model(Waiter waiter);
  void start_model();
  void notify();
  void store_spectrum();

  Facts facts_;      // Of the event that is being handled.
  Actions actions_;  // Likewise.
  Queue models_, searches_;
  std::optional<ModelStamp> latest_;
  ModelStamp making_;
  bool making_afresh_ = false;
  std::uint64_t searches_ended_ = 0;    // A drop counts as one.
  std::uint64_t version_searched_ = 0;  // By the search under way.
  bool search_failed_ = false;
  bool awaits_turn_ = false;  // Until the search of that turn has ended.
  bool turn_is_void_ = false;
  std::optional<ModelStamp> writing_;  // The model whose texts are being written.
  bool texts_are_void_ = false;
  bool write_again_ = false;
  Clock::duration history_interval_;
  SpectraPace spectra_pace_;
  Clock::time_point last_attempt_;
  std::uint64_t version_attempted_ = 0;
  std::uint64_t version_stored_ = 0;
};

}  // namespace publishing
}  // namespace dmdc
