#include "server/cluster/partitions/cluster_store.hpp"

#include <future>

#include "server/cluster/log/log_format.hpp"

namespace dmdc {
namespace {

// The partitions whose round trips can overlap.
constexpr std::size_t most_committers = 64;
// A message costs NATS far more than a write in it. So after a commit for this many streams, the
// next waits as long as that one took, up to a limit. A few sensors never wait.
constexpr std::size_t writes_when_busy = 8;
constexpr std::chrono::milliseconds longest_gathering(10);

void commit_to(Partition& partition, const std::vector<Write*>& writes) {
  std::vector<Write> together;
  together.reserve(writes.size());
  for (Write* write : writes)
    together.push_back({.kind = write->kind,
                        .stream = write->stream,
                        .number = write->number,
                        .bytes = std::move(write->bytes),
                        .time = write->time});
  partition.commit(together);
  for (std::size_t i = 0; i < together.size(); ++i) writes[i]->error = together[i].error;
}

}  // namespace

ClusterStore::ClusterStore(std::size_t partitions)
    : owned_(partitions), committers_(std::min(partitions, most_committers)) {}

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
  const Clock::time_point start = Clock::now();
  std::vector<std::shared_future<void>> commits;
  commits.reserve(groups.size());
  for (const auto& [partition, group] : groups)
    commits.emplace_back(
        std::async(std::launch::deferred, commit_to, std::ref(*partition), std::cref(group)));
  // The first thread that waits for a commit makes it. This one starts from the other end.
  run_guarded([&] {
    for (std::size_t i = commits.size(); i > 1; --i)
      committers_.post([commit = commits[i - 1]] { commit.wait(); });
  });
  for (const std::shared_future<void>& commit : commits) commit.wait();
  const Clock::duration taken = std::min<Clock::duration>(Clock::now() - start, longest_gathering);
  pause_ = writes.size() < writes_when_busy ? Clock::duration() : taken;
  for (const std::shared_future<void>& commit : commits) commit.get();
}

// Only a claim reads the log, so the whole partition is loaded again.
std::optional<std::string> ClusterStore::load(const std::string& stream, const Replay& /*replay*/) {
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
