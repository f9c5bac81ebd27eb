#include <sys/resource.h>

#include <csignal>
#include <iostream>

#include "server/base/log.hpp"
#include "server/daemon.hpp"

namespace {

void prepare_process() {
  // A closed pipe or a file-size limit must come as an error, not end the daemon.
  (void)std::signal(SIGPIPE, SIG_IGN);
  (void)std::signal(SIGXFSZ, SIG_IGN);
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
}

int serve(const dmdc::Options& options) {
  dmdc::log::start(options.log_level);
  prepare_process();
  dmdc::Daemon daemon(options);
  const std::string ready = "dmdcd ready tcp=" + daemon.network().tcp_address() +
                            " http=" + daemon.network().http_address() + '\n';
  daemon.network().handle_signals([&] { daemon.reload_tokens(); });
  daemon.run([&] { std::cout << ready << std::flush; });
  return 0;
}

}  // namespace

int main(int argc, char** argv) {
  try {
    const auto options = dmdc::read_options(argc, argv);
    if (const int* status = std::get_if<int>(&options)) return *status;
    return serve(std::get<dmdc::Options>(options));
  } catch (const std::exception& error) {
    dmdc::log::error(error.what());
    return 1;
  }
}
