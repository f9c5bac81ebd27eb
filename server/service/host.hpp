#pragma once

#include <optional>
#include <string>
#include <vector>

#include "server/stream/job.hpp"

namespace dmdc {

struct Listing {
  struct Entry {
    std::string stream;
    std::string details;  ///< As JSON, if asked for.
  };

  std::vector<Entry> streams;
  std::vector<std::string> damaged;
  std::optional<Error> error;
};

/// Where streams live: this daemon, or a cluster.
class Host {
 public:
  virtual ~Host() = default;

  /// Takes an authorised request that names a stream.
  virtual void submit(Job job) = 0;
  virtual void list(bool details, std::function<void(Listing)> done) = 0;
  /// Why writes would fail now, if they would.
  virtual std::optional<std::string> trouble() const = 0;
};

}  // namespace dmdc
