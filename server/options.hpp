#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <variant>

#include "server/cluster/nats/cluster_options.hpp"
#include "server/http/policy.hpp"
#include "server/stream/jobs/resources.hpp"

namespace dmdc {

struct Options {
  std::string bind = "127.0.0.1";
  std::uint16_t port = 7740;
  std::uint16_t http_port = 7741;
  std::string data_dir = "dmdcd-data";
  bool no_store = false;
  std::string sync = "process";
  std::size_t threads = 4;
  std::string token_file, tls_cert, tls_key;
  bool allow_anonymous = false;
  ClusterOptions cluster;
  WebPolicy web;
  Limits limits;
  SavePolicy saving;
  std::size_t history_length = 3600;
  std::string log_level = "info";
  /// Streams to create or configure at the start, with their config as JSON.
  std::map<std::string, std::string> streams;
  /// The same for templates, by their patterns.
  std::map<std::string, std::string> templates;
};

/// The options from the flags, else the environment, else the config file. After `--help` or a
/// mistake, it prints that and returns the exit status instead.
std::variant<Options, int> read_options(int argc, const char* const* argv);

}  // namespace dmdc
