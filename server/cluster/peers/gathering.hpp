#pragma once

#include <map>
#include <mutex>

#include "server/service/host.hpp"

namespace dmdc {

/// Puts the listings of several daemons together. A partition that changes hands meanwhile may be
/// in none of them. The whole is then refused, so that no stream is silently left out.
class Gathering {
 public:
  /// `owners` has the daemon for each partition that is wanted, of `partitions` in all.
  Gathering(ListQuery query, std::map<std::size_t, std::string> owners, std::size_t partitions,
            std::function<void(Listing)> done)
      : query_(std::move(query)),
        awaited_(std::move(owners)),
        partitions_(partitions),
        done_(std::move(done)) {}

  /// Once for each of those daemons, on any thread. The last call ends with `done`.
  void add(const std::string& daemon, Listing part);

 private:
  const ListQuery query_;
  std::mutex mutex_;
  std::map<std::size_t, std::string> awaited_;
  const std::size_t partitions_;
  const std::function<void(Listing)> done_;
  Listing listing_;
};

}  // namespace dmdc
