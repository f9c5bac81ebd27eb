// A load generator for loopback: the same for dmdcd and for Redis.
//
//   load PORT FILE CONNECTIONS DEPTH SECONDS LINES
//
// It sends FILE over and over on each connection, with at most DEPTH copies
// unanswered. The answer to one has LINES line feeds. It prints the rate and the latencies as JSON.

#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <deque>
#include <fstream>
#include <iostream>
#include <sstream>
#include <string>
#include <vector>

namespace {

double now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

void require(bool condition, const char* what) {
  if (!condition) throw std::runtime_error(what);
}

constexpr std::string_view refusal = R"({"ok":false)";

struct Connection {
  int socket = -1;
  std::size_t sent = 0;  // Bytes of the request that is under way.
  std::size_t lines = 0;
  std::deque<double> asked{};
};

class Load {
 public:
  Load(const std::string& request, std::size_t depth, std::size_t lines)
      : size_(request.size()), depth_(depth), lines_(lines) {
    while (burst_.size() < 65536) burst_ += request;
  }

  void connect_to(int port) {
    const sockaddr_in address{.sin_family = AF_INET,
                              .sin_port = htons(static_cast<std::uint16_t>(port)),
                              .sin_addr = {htonl(INADDR_LOOPBACK)},
                              .sin_zero = {}};
    const int socket = ::socket(AF_INET, SOCK_STREAM, 0);
    const int on = 1;
    require(socket >= 0 &&
                connect(socket, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0,
            "cannot connect");
    setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    fcntl(socket, F_SETFL, O_NONBLOCK);
    epoll_event event{.events = EPOLLIN | EPOLLOUT | EPOLLET, .data = {.u64 = connections_.size()}};
    epoll_ctl(poller_, EPOLL_CTL_ADD, socket, &event);
    connections_.push_back({.socket = socket});
  }

  void run(double seconds) {
    const double start = now();
    std::array<epoll_event, 128> events{};
    for (bool busy = true; busy;) {
      require(now() < start + seconds + 60, "the server stopped answering");
      const int ready = epoll_wait(poller_, events.data(), events.size(), 100);
      const bool more = now() < start + seconds;
      for (int i = 0; i < ready; ++i) {
        Connection& connection = connections_[events.at(static_cast<std::size_t>(i)).data.u64];
        receive(connection);
        send(connection, more);
      }
      busy = more || std::ranges::any_of(connections_,
                                         [](const Connection& c) { return !c.asked.empty(); });
    }
    const double elapsed = now() - start;
    std::ranges::sort(latencies_);
    std::cout << R"({"replies":)" << latencies_.size() << R"(,"rate":)"
              << static_cast<double>(latencies_.size()) / elapsed << R"(,"p50":)"
              << latencies_.at(latencies_.size() / 2) << R"(,"p99":)"
              << latencies_.at(latencies_.size() * 99 / 100) << "}\n";
  }

 private:
  void send(Connection& c, bool more) {
    while (true) {
      const std::size_t fresh = more ? depth_ - c.asked.size() : 0;
      const std::size_t wanted =
          std::min((c.sent > 0 ? size_ - c.sent : 0) + fresh * size_, burst_.size() - c.sent);
      const ssize_t count = wanted == 0 ? 0 : write(c.socket, burst_.data() + c.sent, wanted);
      if (count <= 0) return;
      const std::size_t end = c.sent + static_cast<std::size_t>(count);
      c.asked.insert(c.asked.end(), (end + size_ - 1) / size_ - (c.sent > 0 ? 1 : 0), now());
      c.sent = end % size_;
    }
  }

  void receive(Connection& c) {
    for (auto count = std::ssize(buffer_); count == std::ssize(buffer_);) {
      count = read(c.socket, buffer_.data(), buffer_.size());
      require(count != 0, "the server closed the connection");
      if (count < 0) return;
      const std::string_view bytes(buffer_.data(), static_cast<std::size_t>(count));
      const double time = now();
      for (std::size_t at = bytes.find('\n'); at != std::string_view::npos;
           at = bytes.find('\n', at + 1)) {
        if (bytes.starts_with(refusal) || bytes.substr(at + 1).starts_with(refusal))
          throw std::runtime_error(std::string(bytes.substr(0, 300)));
        if (++c.lines % lines_ != 0) continue;
        latencies_.push_back(time - c.asked.front());
        c.asked.pop_front();
      }
    }
  }

  std::string burst_;
  std::size_t size_, depth_, lines_;
  int poller_ = epoll_create1(0);
  std::vector<Connection> connections_;
  std::vector<char> buffer_ = std::vector<char>(std::size_t{1} << 18);
  std::vector<double> latencies_;
};

}  // namespace

int main(int argc, char** argv) {
  try {
    const std::vector<std::string> words(argv + 1, argv + argc);
    require(words.size() == 6, "usage: load PORT FILE CONNECTIONS DEPTH SECONDS LINES");
    std::ostringstream request;
    require(static_cast<bool>(request << std::ifstream(words[1]).rdbuf()),
            "cannot read the request");
    Load load(request.str(), std::stoul(words[3]), std::stoul(words[5]));
    for (int left = std::stoi(words[2]); left > 0; --left) load.connect_to(std::stoi(words[0]));
    load.run(std::stod(words[4]));
    return 0;
  } catch (const std::exception& error) {
    std::cerr << "load: " << error.what() << '\n';
    return 1;
  }
}
