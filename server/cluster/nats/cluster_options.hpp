#pragma once

#include <string>
#include <vector>

namespace dmdc {

struct ClusterOptions {
  std::vector<std::string> urls;  ///< None for a daemon on its own.
  std::string credentials, ca_file, cert_file, key_file;
  std::string name = "dmdcd";
  std::size_t partitions = 16;
  int replicas = 0;           ///< 0 for three, or one if NATS is not a cluster.
  std::size_t max_bytes = 0;  ///< Of each log; 0 for no limit, unless NATS requires one.
};

}  // namespace dmdc
