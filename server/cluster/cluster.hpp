#pragma once

#include <memory>

#include "server/cluster/nats/cluster_options.hpp"
#include "server/service/registry.hpp"

namespace dmdc {

/// The store to give a cluster daemon's journal.
std::unique_ptr<Store> open_cluster_store(const ClusterOptions& options);

/// The streams of all the daemons. It claims this daemon's share of the partitions, and passes each
/// request to its stream's owner.
class Cluster : public Host {
 public:
  /// The journal of `resources` has the store from `open_cluster_store`. `fail` is called if the
  /// daemon cannot be part of this cluster at all.
  static std::unique_ptr<Cluster> join(const ClusterOptions& options, std::size_t history_length,
                                       Resources& resources, Registry& local,
                                       const std::function<void(std::exception_ptr)>& fail);

  /// Whether every partition has an owner.
  virtual bool whole() const = 0;
  /// Hands over its partitions at once, and stops its threads.
  virtual void leave() = 0;
};

}  // namespace dmdc
