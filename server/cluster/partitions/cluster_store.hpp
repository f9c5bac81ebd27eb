#pragma once

#include "server/base/workers.hpp"
#include "server/cluster/partitions/partition.hpp"

namespace dmdc {

/// The store that the journal sees: it passes each write to its partition, if that is owned here.
class ClusterStore : public Store {
 public:
  explicit ClusterStore(std::size_t partitions);

  std::shared_ptr<Partition> owned(std::size_t partition) const;
  void set_owned(std::size_t partition, std::shared_ptr<Partition> store);

  void commit(std::span<Write> writes) override;
  Clock::duration pause() const override { return pause_; }
  std::optional<std::string> load(const std::string& stream, const Replay& replay) override;
  std::vector<std::string> past_spectra(const std::string& stream, double from, double to,
                                        std::size_t limit) override;

 private:
  mutable std::mutex mutex_;
  std::vector<std::shared_ptr<Partition>> owned_;
  Clock::duration pause_{};
  Workers committers_;
};

}  // namespace dmdc
