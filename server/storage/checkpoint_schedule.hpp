#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>

#include "server/base/clock.hpp"

namespace dmdc {

/// Tells when a stream's records come too fast for the database, and when its journal should be
/// replaced by a checkpoint. It is told the time.
class CheckpointSchedule {
 public:
  /// Takes note of a record that is about to be written, and tells whether it is part of a burst.
  bool is_burst(std::size_t bytes, Clock::time_point now) {
    const double drained = steady_rate * as_seconds(now - last_record_);
    backlog_ = std::min(std::max(backlog_ - drained, 0.0) + static_cast<double>(bytes), 2 * slack);
    last_record_ = now;
    return backlog_ > slack;
  }
  /// Whether records overflow, and are still coming.
  bool burst_goes_on(Clock::time_point now) const {
    return overflowed_ && backlog_ > slack && now - last_record_ < least_pause / 2.0;
  }
  /// From now until the next checkpoint, the journal lies partly outside the database.
  void count_overflow(Clock::time_point now) { overflowed_ = overflowed_.value_or(now); }
  void count_record(std::size_t bytes) {
    journal_bytes_ += bytes;
    journal_cost_ += std::max(bytes, least_record_cost);
  }
  /// Takes note of the time that applying records took, which a restart would take again.
  void count_work(Clock::duration taken) { work_ += taken; }
  /// After a checkpoint that failed, the journal stays whole and the next is tried as much later.
  void count_failure() { count_checkpoint(checkpoint_bytes_); }
  void count_checkpoint(std::size_t bytes) {
    journal_bytes_ = journal_cost_ = 0;
    work_ = {};
    checkpoint_bytes_ = bytes;
    overflowed_.reset();
  }

  /// When a checkpoint has to bring the database up to date, even if nothing more comes.
  std::optional<Clock::time_point> deadline(std::size_t least_bytes) const {
    if (overflowed_) return *overflowed_ + std::max<Clock::duration>(least_pause, time_to_write());
    return is_costly(least_bytes) ? std::optional(Clock::time_point()) : std::nullopt;
  }

  bool is_due(std::size_t least_bytes, Clock::time_point now) const {
    const bool is_long = journal_bytes_ >= least_bytes &&
                         journal_cost_ >= journal_per_checkpoint * checkpoint_bytes_;
    if (!overflowed_) return is_long || is_costly(least_bytes);
    return now >= deadline(least_bytes) || (is_long && now >= *overflowed_ + least_pause);
  }

 private:
  Clock::duration time_to_write() const {
    return as_duration(static_cast<double>(checkpoint_bytes_) / steady_rate);
  }
  bool is_costly(std::size_t least_bytes) const {
    const double mebibytes = std::max(static_cast<double>(least_bytes) / (1 << 20), 1.0);
    return as_seconds(work_) > mebibytes * least_work && work_ > time_to_write();
  }

  // A journal that replays in so many seconds is worth no checkpoint. Whoever allows a journal of
  // more than a mebibyte allows that much more time.
  static constexpr double least_work = 0.25;
  // The journal may grow to this many checkpoints' worth, so that they add little to what is
  // written.
  static constexpr std::size_t journal_per_checkpoint = 8;
  // A shorter record takes about as long to replay as one of this many bytes.
  static constexpr std::size_t least_record_cost = 1024;
  // The bytes a second that SQLite takes with ease, and those that may come on top at once.
  static constexpr double steady_rate = 16 << 20;
  static constexpr double slack = 64 << 20;
  // Checkpoints go through the database, so in a burst there is only one in this time.
  static constexpr std::chrono::seconds least_pause{1};

  std::size_t journal_bytes_ = 0, journal_cost_ = 0;
  std::size_t checkpoint_bytes_ = 0;
  Clock::duration work_{};
  double backlog_ = 0;
  Clock::time_point last_record_;
  std::optional<Clock::time_point> overflowed_;
};

}  // namespace dmdc
