#include "server/storage/journal.hpp"

#include <algorithm>
#include <future>
#include <utility>

#include "core/support/text.hpp"
#include "server/base/current_error.hpp"
#include "server/base/log.hpp"
#include "server/base/workers.hpp"

namespace dmdc {

Journal::Journal(std::unique_ptr<Store> store)
    : store_(std::move(store)), durable_(store_->durable()), thread_([this] { run(); }) {}

void Journal::write(Write write, Committed committed) {
  {
    const std::scoped_lock lock(mutex_);
    next_.callbacks.resize(next_.writes.size());  // In case the last write found no memory.
    next_.callbacks.push_back(std::move(committed));
    if (write.kind == Write::Kind::checkpoint) checkpoint_bytes_ += write.bytes.size();
    next_.writes.push_back(std::move(write));
  }
  wake_.notify_one();
}

void Journal::use(std::function<void(Store&)> task) {
  {
    const std::scoped_lock lock(mutex_);
    next_.tasks.push_back(std::move(task));
  }
  wake_.notify_one();
}

void Journal::use_now(const std::function<void(Store&)>& task) {
  const auto packaged = std::make_shared<std::packaged_task<void(Store&)>>(task);
  std::future<void> result = packaged->get_future();
  use([packaged](Store& store) { (*packaged)(store); });
  result.get();
}

void Journal::stop() {
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_one();
  if (thread_.joinable()) thread_.join();
}

void Journal::run() {
  for (bool last = false; !last;) {
    Batch batch;
    {
      std::unique_lock lock(mutex_);
      const auto has_work = [&] {
        return stopping_ || !next_.writes.empty() || !next_.tasks.empty();
      };
      if (healthy_) {
        wake_.wait(lock, has_work);
      } else if (!wake_.wait_for(lock, std::chrono::seconds(1), has_work)) {
        // A load balancer sends nothing to a daemon that is not ready, so it has to find out
        // itself.
        next_.writes = store_->trial_writes();
        next_.callbacks.assign(next_.writes.size(),
                               [](const std::optional<Error>& /*noted by commit*/) {});
      }
      batch = std::exchange(next_, {});
      checkpoint_bytes_ = 0;
      last = stopping_;
    }
    if (!batch.writes.empty()) commit(batch);
    for (const auto& task : batch.tasks) run_guarded([&] { task(*store_); });
    if (!batch.writes.empty() && !last) std::this_thread::sleep_for(store_->pause());
  }
}

void Journal::commit(Batch& batch) {
  try {
    store_->commit(batch.writes);
  } catch (...) {
    for (Write& write : batch.writes) write.error = current_error();
  }
  const auto failed = std::ranges::find_if(
      batch.writes, [](const Write& write) { return write.error.has_value(); });
  const std::optional<Error> fault = failed == batch.writes.end() ? std::nullopt : failed->error;
  if (healthy_.exchange(!fault) == fault.has_value()) {
    if (fault) {
      log::error(text("a write to stream ", failed->stream, " failed: ", fault->what()));
    } else {
      log::info("the store works again");
    }
  }
  for (std::size_t i = 0; i < batch.writes.size(); ++i)
    run_guarded([&] { batch.callbacks[i](batch.writes[i].error); });
}

}  // namespace dmdc
