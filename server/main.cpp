#include <pthread.h>
#include <sys/resource.h>

#include <csignal>
#include <cstdlib>
#include <iostream>

#include "server/base/log.hpp"
#include "server/daemon.hpp"

namespace {

// A stack counts in full against a limit on data, and the default is four times this.
constexpr std::size_t thread_stack = 2 * dmdc::mebibyte;
constexpr std::chrono::milliseconds last_patience(500);

volatile std::sig_atomic_t reload_missed = 0;

void prepare_process() {
  // Until the daemon handles it, which is after recovery.
  (void)std::signal(SIGHUP, [](int) { reload_missed = 1; });
  if (pthread_attr_t attributes{}; pthread_attr_init(&attributes) == 0) {
    pthread_attr_setstacksize(&attributes, thread_stack);
    pthread_setattr_default_np(&attributes);
    pthread_attr_destroy(&attributes);
  }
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
  dmdc::Daemon daemon(options);
  const std::string ready = "dmdcd ready tcp=" + daemon.network().tcp_address() +
                            " http=" + daemon.network().http_address() + '\n';
  daemon.network().handle_signals([&] { daemon.reload_tokens(); });
  if (reload_missed != 0) daemon.reload_tokens();
  daemon.run([&] { std::cout << ready << std::flush; });
  if (!daemon.stop(last_patience)) std::_Exit(0);
  return 0;
}

}  // namespace

int main(int argc, char** argv) {
  try {
    prepare_process();
    const auto options = dmdc::read_options(argc, argv);
    if (const int* status = std::get_if<int>(&options)) return *status;
    return serve(std::get<dmdc::Options>(options));
  } catch (const std::exception& error) {
    dmdc::log::error(error.what());
    return 1;
  }
}
