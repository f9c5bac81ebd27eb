#pragma once

#include "core/model/assembly.hpp"
#include "server/state/stream_state.hpp"
#include "server/stream/jobs/job.hpp"
#include "server/stream/jobs/resources.hpp"

namespace dmdc {

/// Runs a stream's searches for the method `auto`, one at a time, beside its ingest and its models.
/// It is called on the stream's strand.
class Searcher {
 public:
  using Then = std::function<void(const std::optional<Error>&)>;

  Searcher(const StreamState& state, Resources& resources, std::function<WayBack()> way_back)
      : state_(state), resources_(resources), way_back_(std::move(way_back)) {}

  /// Whether the stream has the method `auto`, and a pair.
  bool applies() const;
  bool is_due() const;
  /// Whether the last search was for the settings that the stream has now.
  bool suits() const;
  /// Whether a model can be made without a search.
  bool can_refresh() const { return !is_due() || (suits() && latest_->plant); }

  /// Null before the first.
  const std::shared_ptr<const Search>& latest() const { return latest_; }
  /// Counts the searches that have ended.
  std::uint64_t count() const { return count_; }
  /// Goes on from the system of a model that was refreshed after so many searches.
  void take_refreshed(const Model& model, std::uint64_t searches);

  /// Calls `then` once no search is due, or one that began after this call has ended.
  void catch_up(Then then);
  /// Refuses all who wait, and drops the search that is under way and the last one.
  void cancel(const Error& reason);

 private:
  void start();
  void finish(std::shared_ptr<const Search> found, const std::optional<Error>& error);

  const StreamState& state_;
  Resources& resources_;
  std::function<WayBack()> way_back_;
  std::shared_ptr<const Search> latest_;
  std::uint64_t count_ = 0;
  std::optional<std::stop_source> running_;
  std::vector<Then> for_this_, for_next_;
};

}  // namespace dmdc
