#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "server/storage/store.hpp"

namespace dmdc {

/// The one thread that uses the store. Writes that arrive during a commit share the next one.
/// Its queue is bounded because a stream has only a few writes under way at a time.
class Journal {
 public:
  using Committed = std::function<void(const std::optional<Error>&)>;

  explicit Journal(std::unique_ptr<Store> store);
  ~Journal() { stop(); }

  bool durable() const { return durable_; }
  bool takes_overflow() const { return store_->takes_overflow(); }
  /// Whether the latest commit succeeded.
  bool healthy() const { return healthy_; }

  /// Whether so many bytes of checkpoints wait that another should come later, if it can.
  bool has_many_checkpoints() const { return checkpoint_bytes_ > ample_checkpoints; }

  /// `committed` is called on the journal's thread.
  void write(Write write, Committed committed);
  /// Runs `task` on that thread, after the writes so far. What it throws is only logged.
  void use(std::function<void(Store&)> task);
  /// The same, but waits, and passes on what `task` throws.
  void use_now(const std::function<void(Store&)>& task);
  /// Finishes what has been asked so far.
  void stop();

 private:
  static constexpr std::size_t ample_checkpoints = 16 << 20;

  struct Batch {
    std::vector<Write> writes;
    std::vector<Committed> callbacks;
    std::vector<std::function<void(Store&)>> tasks;
  };

  void run();
  void commit(Batch& batch);

  std::unique_ptr<Store> store_;
  bool durable_;
  std::atomic<bool> healthy_ = true;
  std::atomic<std::size_t> checkpoint_bytes_ = 0;  // Of those in `next_`.
  std::mutex mutex_;
  std::condition_variable wake_;
  Batch next_;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace dmdc
