#include "server/base/workers.hpp"

#include <utility>

#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/strand.hpp>
#include <boost/asio/thread_pool.hpp>

#include "server/base/current_error.hpp"
#include "server/base/log.hpp"

namespace dmdc {

namespace asio = boost::asio;

struct Workers::Pool : asio::thread_pool {
  using thread_pool::thread_pool;
};

struct Strand::Executor {
  asio::strand<asio::thread_pool::executor_type> strand;
};

void run_guarded(const Task& task) noexcept {
  try {
    task();
  } catch (...) {
    try {
      log::error(std::string("a task was cut short: ") + current_error().what());
    } catch (...) {  // NOLINT(bugprone-empty-catch): there is no memory even to say so.
    }
  }
}

Workers::Workers(std::size_t threads) : pool_(std::make_unique<Pool>(threads)) {
  // The first timer opens the descriptors that all timers share. Later there may be none free.
  const asio::steady_timer first(pool_->get_executor());
}

Workers::~Workers() = default;

void Workers::post(Task task) {
  asio::post(pool_->get_executor(), [task = std::move(task)] { run_guarded(task); });
}

void Workers::stop() {
  pool_->stop();
  pool_->join();
}

Strand::Strand(Workers& workers)
    : executor_(
          std::make_unique<Executor>(Executor{asio::make_strand(workers.pool_->get_executor())})) {}
Strand::~Strand() = default;

void Strand::post(Task task) {
  asio::post(executor_->strand, [task = std::move(task)] { run_guarded(task); });
}

void Strand::post_at(Clock::time_point time, Task task) {
  const auto timer = std::make_shared<asio::steady_timer>(executor_->strand, time);
  timer->async_wait([timer, task = std::move(task)](const boost::system::error_code& error) {
    if (!error) run_guarded(task);
  });
}

}  // namespace dmdc
