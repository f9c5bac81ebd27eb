#pragma once

#include <algorithm>
#include <cstddef>

namespace dmdc {

/// Tells when a stream's journal should be replaced by a checkpoint.
class CheckpointSchedule {
 public:
  void count_record(std::size_t bytes) { journal_bytes_ += bytes; }
  /// After a checkpoint that failed, the journal stays whole and the next is tried as much later.
  void count_failure() { journal_bytes_ = 0; }
  void count_checkpoint(std::size_t bytes) {
    journal_bytes_ = 0;
    checkpoint_bytes_ = bytes;
  }

  bool is_due(std::size_t least_bytes) const {
    return journal_bytes_ >= std::max(least_bytes, journal_per_checkpoint * checkpoint_bytes_);
  }

 private:
  // The journal may grow to this many checkpoints' worth, so that they add little to what is
  // written.
  static constexpr std::size_t journal_per_checkpoint = 8;

  std::size_t journal_bytes_ = 0;
  std::size_t checkpoint_bytes_ = 0;
};

}  // namespace dmdc
