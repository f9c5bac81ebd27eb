#include "server/cluster/cluster_store.hpp"

#include "server/cluster/log_format.hpp"

namespace dmdc {

std::shared_ptr<Partition> ClusterStore::owned(std::size_t partition) const {
  const std::scoped_lock lock(mutex_);
  return owned_[partition];
}

void ClusterStore::set_owned(std::size_t partition, std::shared_ptr<Partition> store) {
  const std::scoped_lock lock(mutex_);
  owned_[partition] = std::move(store);
}

void ClusterStore::commit(std::span<Write> writes) {
  std::map<std::shared_ptr<Partition>, std::vector<Write*>> groups;
  for (Write& write : writes) {
    // In this order: a partition is taken back only after its old streams were withdrawn.
    const std::shared_ptr<Partition> partition = owned(partition_of(write.stream, owned_.size()));
    if (partition && !(write.withdrawn && *write.withdrawn)) {
      groups[partition].push_back(&write);
    } else {
      write.error = no_owner();
    }
  }
  // The partitions' round trips overlap.
  std::vector<std::future<void>> commits;
  commits.reserve(groups.size());
  for (const auto& group : groups) {
    commits.push_back(std::async(
        groups.size() > 1 ? std::launch::async | std::launch::deferred : std::launch::deferred,
        [&group] {
          std::vector<Write> together;
          together.reserve(group.second.size());
          for (Write* write : group.second)
            together.push_back({.kind = write->kind,
                                .stream = write->stream,
                                .number = write->number,
                                .bytes = std::move(write->bytes),
                                .time = write->time});
          group.first->commit(together);
          for (std::size_t i = 0; i < together.size(); ++i)
            group.second[i]->error = together[i].error;
        }));
  }
  for (std::future<void>& commit : commits) commit.get();
}

// Only a claim reads the log, so the whole partition is loaded again.
void ClusterStore::load(const std::string& stream, const Replay& /*replay*/) {
  if (const auto partition = owned(partition_of(stream, owned_.size()))) partition->abandon();
  throw StoreFault("its partition is being claimed again");
}

std::vector<std::string> ClusterStore::past_spectra(const std::string& stream, double from,
                                                    double to, std::size_t limit) {
  const std::shared_ptr<Partition> partition = owned(partition_of(stream, owned_.size()));
  if (!partition) throw no_owner();
  return partition->past_spectra(stream, from, to, limit);
}

}  // namespace dmdc
