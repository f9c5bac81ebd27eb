#pragma once

// A daemon inside the test, and a bare socket to talk to it with.

#include <filesystem>
#include <thread>

#include "dmdc/client.hpp"
#include "server/daemon.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {

class TemporaryDirectory {
 public:
  TemporaryDirectory();
  TemporaryDirectory(const TemporaryDirectory&) = delete;
  TemporaryDirectory& operator=(const TemporaryDirectory&) = delete;
  ~TemporaryDirectory();

  std::string operator/(const std::string& name) const { return path_ / name; }

 private:
  std::filesystem::path path_;
};

/// Free ports on loopback, and no store unless `data_dir` is given.
Options test_options(const std::string& data_dir = "");

class RunningDaemon {
 public:
  explicit RunningDaemon(const Options& options = test_options());
  ~RunningDaemon();

  const std::string& address() const { return address_; }
  Daemon& daemon() { return daemon_; }

 private:
  Daemon daemon_;
  std::string address_;
  std::thread thread_;
};

class Wire {
 public:
  explicit Wire(const RunningDaemon& daemon);
  Wire(const Wire&) = delete;
  Wire& operator=(const Wire&) = delete;
  ~Wire();

  void send(std::string_view bytes) const;
  void close_output() const;
  /// The next message, or null once the daemon has closed the connection.
  Json receive();
  Json ask_text(std::string_view line);
  /// Sends `fields` with this op, for the stream "s" unless they name another.
  Json ask(const std::string& op, Json fields = Json::object());
  Json push(const Snapshots& run, Json fields = Json::object());
  Json model(const Json& include = Json::array());

 private:
  int socket_;
  std::string buffer_;
};

Json json_of(const Rows& rows);
Snapshots part_of(const Snapshots& run, Index first, Index count);
Eigen::VectorXcd eigenvalues_of(const Json& model);
testing::AssertionResult is_ok(const Json& reply);
testing::AssertionResult is_error(const Json& reply, std::string_view code,
                                  std::string_view phrase = "");

}  // namespace dmdc::test
