#pragma once

#include <shared_mutex>

#include "server/cluster/partitions/cluster_store.hpp"
#include "server/cluster/partitions/members.hpp"
#include "server/service/registry.hpp"

namespace dmdc {

/// The partitions that this daemon serves. It claims, keeps and releases them as `Members` plans,
/// and loads their streams into the registry. `announce`, `confirm` and `balance` are each called
/// regularly, by a thread of their own.
class Ownership {
 public:
  Ownership(const ClusterOptions& options, std::size_t history_length, Buses& buses,
            Members& members, Journal& journal, Registry& local);

  /// Gives the job to its stream, if that is served here.
  bool try_submit(Job& job);
  /// The partitions that are served here, in order.
  std::vector<std::size_t> held() const;
  /// The streams here, with the partitions that were served all the while.
  void list(const ListQuery& query, std::function<void(Listing)> done);

  /// Of those that are served here. The other daemons learn it a heartbeat later.
  std::size_t full_partitions() const;
  std::uint64_t log_losses() const { return context_.losses; }

  void announce();
  void confirm();
  void balance();
  /// Releases everything and says so. Nothing else may be running.
  void leave();

 private:
  using Partitions = std::vector<std::shared_ptr<Partition>>;

  Partitions serving() const;
  bool enter();
  void probe(const Partitions& owned);
  void claim(std::size_t p);
  void postpone(std::size_t p);
  void release(std::size_t p);

  const ClusterOptions& options_;
  PartitionContext context_;
  const std::string subject_;
  Buses& buses_;
  Members& members_;
  Journal& journal_;
  ClusterStore& store_;
  Registry& local_;

  mutable std::shared_mutex serving_mutex_;
  Partitions serving_;
  std::mutex announce_mutex_;
  std::atomic<bool> entered_ = false;

  // These belong to the thread that balances.
  Clock::time_point next_probe_;
  std::optional<std::string> last_obstacle_;
  std::map<std::size_t, std::shared_future<void>> claims_;
};

}  // namespace dmdc
