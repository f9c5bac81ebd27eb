#pragma once

#include <map>
#include <mutex>
#include <set>

#include "server/service/host.hpp"
#include "server/service/stream_metrics.hpp"
#include "server/stream/stream.hpp"

namespace dmdc {

/// The streams that this daemon holds.
class Registry : public Host {
 public:
  explicit Registry(Resources& resources) : resources_(resources) {}

  /// Recovers these streams from `store`. A damaged one is reported and set aside.
  void adopt(Store& store, const std::vector<std::string>& names);
  /// Lets go of the streams that `chosen` picks, without touching the store.
  void evict(const std::function<bool(const std::string&)>& chosen, const Error& reason);

  void request_checkpoint(const std::string& name);
  /// Once the workers have stopped: checkpoints the streams that have records outside the database.
  void end_bursts(Store& store);

  void submit(Job job) override;
  void list(const ListQuery& query, std::function<void(Listing)> done) override;
  Readiness health() const override;

  /// Of the streams that match, or else of the templates.
  StreamStatuses statuses(const ListQuery& query = {}) const;

 private:
  Listing listing(const ListQuery& query);
  bool catch_up(const StreamStatuses& streams);
  std::shared_ptr<Stream> make_stream(const std::string& name);

  Resources& resources_;
  mutable std::mutex mutex_;
  std::map<std::string, std::shared_ptr<Stream>, std::less<>> streams_;
  std::set<std::string> damaged_;
  // Damaged streams that could not be moved aside. Their names cannot be used again.
  std::map<std::string, Error, std::less<>> blocked_;
};

}  // namespace dmdc
