#include "server/cluster/peers/gathering.hpp"

#include "server/cluster/log/log_format.hpp"
#include "server/cluster/partitions/partition.hpp"

namespace dmdc {

void Gathering::add(const std::string& daemon, Listing part) {
  const std::scoped_lock lock(mutex_);
  const auto is_its_own = [&](std::string_view name) {
    const auto owner = awaited_.find(partition_of(name, partitions_));
    return owner != awaited_.end() && owner->second == daemon;
  };
  for (Listing::Entry& entry : part.streams) {
    // An earlier release knows no query but that for all its streams.
    const bool is_wanted = is_template(entry.stream) == (query_.of == ListQuery::Of::templates) &&
                           matches(query_.pattern, entry.stream);
    if (is_wanted && is_its_own(entry.stream)) listing_.streams.push_back(std::move(entry));
  }
  std::ranges::copy_if(part.damaged, std::back_inserter(listing_.damaged), is_its_own);
  std::erase_if(awaited_, [&](const auto& owner) {
    if (owner.second != daemon) return false;
    if (part.partitions && std::ranges::count(*part.partitions, owner.first) == 0)
      listing_.error = no_owner();
    return true;
  });
  if (part.error) listing_.error = part.error;
  if (!awaited_.empty()) return;
  std::ranges::sort(listing_.streams, {}, &Listing::Entry::stream);
  done_(std::move(listing_));
}

}  // namespace dmdc
