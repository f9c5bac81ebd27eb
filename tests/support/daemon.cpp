#include "tests/support/daemon.hpp"

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

namespace dmdc::test {

TemporaryDirectory::TemporaryDirectory() {
  std::string name = std::filesystem::temp_directory_path() / "dmdc-test-XXXXXX";
  if (mkdtemp(name.data()) == nullptr)
    throw std::runtime_error("cannot make a temporary directory");
  path_ = name;
}

TemporaryDirectory::~TemporaryDirectory() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

Options test_options(const std::string& data_dir) {
  Options options;
  options.port = options.http_port = 0;
  options.data_dir = data_dir;
  options.no_store = data_dir.empty();
  return options;
}

RunningDaemon::RunningDaemon(const Options& options)
    : daemon_(options),
      address_(daemon_.network().tcp_address()),
      thread_([this] { daemon_.run([] {}); }) {}

RunningDaemon::~RunningDaemon() {
  daemon_.network().stop();
  thread_.join();
}

Wire::Wire(const RunningDaemon& daemon)
    : socket_(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  address.sin_port = htons(static_cast<std::uint16_t>(
      std::stoi(daemon.address().substr(daemon.address().rfind(':') + 1))));
  const int on = 1;
  const timeval patience{.tv_sec = 120, .tv_usec = 0};
  if (socket_ < 0 || setsockopt(socket_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0 ||
      setsockopt(socket_, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) != 0 ||
      connect(socket_, reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    throw std::runtime_error("cannot connect");
  }
}

Wire::~Wire() { close(socket_); }

void Wire::send(std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t sent = ::send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (sent < 0) throw std::runtime_error("cannot send");
    bytes.remove_prefix(static_cast<std::size_t>(sent));
  }
}

void Wire::close_output() const { shutdown(socket_, SHUT_WR); }

Json Wire::receive() {
  std::array<char, 65536> piece{};
  while (buffer_.find('\n') == std::string::npos) {
    const ssize_t count = recv(socket_, piece.data(), piece.size(), 0);
    if (count < 0 && errno == EAGAIN) throw std::runtime_error("the daemon is silent");
    if (count <= 0) return {};
    buffer_.append(piece.data(), static_cast<std::size_t>(count));
  }
  const std::string line = buffer_.substr(0, buffer_.find('\n'));
  buffer_.erase(0, line.size() + 1);
  return Json::parse(line);
}

Json Wire::ask_text(std::string_view line) {
  send(std::string(line) + '\n');
  return receive();
}

Json Wire::ask(const std::string& op, Json fields) {
  fields["op"] = op;
  if (!fields.contains("stream") && op != "ping" && op != "list" && op != "auth")
    fields["stream"] = "s";
  return ask_text(fields.dump());
}

Json Wire::push(const Snapshots& run, Json fields) {
  fields["x"] = json_of(run.x);
  fields["u"] = json_of(run.u);
  return ask("push", fields);
}

Json Wire::model(const Json& include) {
  return ask("model", {{"include", include}, {"fresh", true}}).at("model");
}

Json json_of(const Rows& rows) {
  Json json = Json::array();
  for (Index i = 0; i < rows.rows(); ++i)
    json.push_back(std::vector(rows.data() + i * rows.cols(), rows.data() + (i + 1) * rows.cols()));
  return json;
}

Snapshots part_of(const Snapshots& run, Index first, Index count) {
  return {.x = run.x.middleRows(first, count), .u = run.u.middleRows(first, count)};
}

Eigen::VectorXcd eigenvalues_of(const Json& model) {
  Eigen::VectorXcd values(std::ssize(model.at("spectrum")));
  Index i = 0;
  for (const Json& e : model.at("spectrum"))
    values(i++) = {e.at("re").get<double>(), e.at("im").get<double>()};
  return values;
}

testing::AssertionResult is_ok(const Json& reply) {
  return testing::AssertionResult(reply.is_object() && reply.value("ok", false))
         << reply.dump().substr(0, 400);
}

testing::AssertionResult is_error(const Json& reply, std::string_view code,
                                  std::string_view phrase) {
  const bool matches =
      reply.contains("error") && reply["error"].at("code").get<std::string>() == code &&
      reply["error"].at("message").get<std::string>().find(phrase) != std::string::npos;
  return testing::AssertionResult(matches) << reply.dump().substr(0, 400);
}

}  // namespace dmdc::test
