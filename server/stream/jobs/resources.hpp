#pragma once

#include <limits>

#include "proto/request/limits.hpp"
#include "server/base/budget.hpp"
#include "server/base/turns.hpp"
#include "server/base/work_queue.hpp"
#include "server/base/workers.hpp"
#include "server/state/templates.hpp"
#include "server/storage/journal.hpp"

namespace dmdc {

/// What the method `auto` does unasked, for all streams together, takes one part in this many of
/// one core.
inline constexpr int search_share = 4;
/// The same for the other methods' models, once a daemon has more streams than `crowd`.
inline constexpr Turns::Pace model_pace{
    .share = 8, .credit = std::chrono::seconds(2), .longest = std::chrono::milliseconds(100)};
inline constexpr std::size_t crowd = 16;
/// With more streams, unasked models are kept lean. Each then needs new checks, but they are rare.
inline constexpr std::size_t large_crowd = 1000;

/// A model that needs less memory than this does not queue for it.
inline constexpr std::size_t small_model = 8 * mebibyte;

/// How often state is recovered and recorded.
struct SavePolicy {
  /// A stream's journal is replaced by a checkpoint once it is longer than this, and than a few
  /// times the checkpoint itself.
  std::size_t checkpoint_bytes = mebibyte;
  double history_interval = 1;  ///< Seconds, on average.
};

/// What all streams and connections share.
struct Resources {
  Resources(const Limits& chosen, const SavePolicy& intervals, std::size_t threads,
            std::unique_ptr<Store> store)
      : limits(chosen),
        saving(intervals),
        memory(chosen.memory),
        record_memory(chosen.record_memory),
        streams(chosen.streams),
        buffers(chosen.buffered),
        small_buffers(std::max(chosen.buffered / 4, 4 * mebibyte)),
        connections(chosen.connections),
        workers(threads),
        model_threads(std::max<std::size_t>(1, threads / 2)),
        answer_threads(std::max<std::size_t>(1, threads / 2)),
        searches(model_threads, memory, std::max<std::size_t>(2, threads / 2)),
        large_models(model_threads, memory, std::numeric_limits<std::size_t>::max()),
        journal(std::move(store)) {}

  /// After this, no stream changes. The journal still runs.
  void stop_streams() {
    stopping = true;
    search_turns.stop();
    model_turns.stop();
    workers.stop();
  }

  /// Ends the work in the background, after which the rest can be destroyed in any order. Returns
  /// false if `patience` was not enough for a step of a model, which cannot be interrupted.
  bool stop(Clock::duration patience = std::chrono::hours(24)) {
    stop_streams();
    const Clock::time_point deadline = Clock::now() + patience;
    const bool models_ended = model_threads.stop(deadline);
    const bool answers_ended = answer_threads.stop(deadline);
    journal.stop();
    return models_ended && answers_ended;
  }

  const Limits limits;
  const SavePolicy saving;
  Budget memory, record_memory, streams, buffers;
  /// For connections that hold little, so that large requests cannot keep them out.
  Budget small_buffers;
  Budget connections;
  Budget templates{most_templates};
  /// Counts the streams that are being loaded again after a fault.
  Budget reloading{std::numeric_limits<std::size_t>::max()};
  std::atomic<bool> stopping = false;
  Workers workers;
  /// Apart, so that no number of long answers can hold up the models.
  ElasticPool model_threads, answer_threads;
  /// Apart, so that no model waits for a search. There is always room for one search beside the one
  /// that has its turn.
  WorkQueue searches, large_models;
  /// For the searches and models of the method `auto` that no request waits for.
  Turns search_turns{{.share = search_share}};
  Turns model_turns{model_pace};
  Journal journal;
  /// Calls back, on any thread, with the template for a stream's name.
  std::function<void(const std::string&, std::function<void(const TemplateOutcome&)>)>
      find_template;
};

}  // namespace dmdc
