#pragma once

#include <optional>
#include <string>
#include <vector>

#include "server/stream/jobs/job.hpp"

namespace dmdc {

struct Listing {
  struct Entry {
    bool operator==(const Entry&) const = default;

    std::string stream;
    std::string details;  ///< As JSON, if asked for.
  };

  std::vector<Entry> streams;
  std::vector<std::string> damaged;
  std::optional<Error> error;
  /// Of a daemon of a cluster: the partitions that it is sure to cover. An earlier release does not
  /// say.
  std::optional<std::vector<std::size_t>> partitions{};
};

struct Readiness {
  /// Why no write would succeed now.
  std::optional<std::string> fault{};
  /// Why the writes to some streams would not.
  std::optional<std::string> shortfall{};
  std::size_t unserved_partitions = 0;
  /// How often this daemon has found that NATS lost a part of a log.
  std::uint64_t log_losses = 0;

  /// With `partly`, it is enough that some streams are served.
  std::optional<std::string> trouble(bool partly = false) const {
    return fault || partly ? fault : shortfall;
  }
};

/// Where streams live: this daemon, or a cluster.
class Host {
 public:
  virtual ~Host() = default;

  /// Takes an authorised request that names a stream.
  virtual void submit(Job job) = 0;
  virtual void list(const ListQuery& query, std::function<void(Listing)> done) = 0;
  virtual Readiness health() const = 0;
};

}  // namespace dmdc
