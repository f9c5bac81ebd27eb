#pragma once

#include <vector>

#include "core/ingest/layout.hpp"

namespace dmdc {

/// Pairs that are not folded yet.
struct Pairs {
  Matrix rows;  ///< As `Layout` describes.
  /// What the coordinates leave out when fewer directions are tracked than there are states, and
  /// otherwise empty: for each pair, the energy of x[j+1] outside Q, and ‖x[j+1] − x[j]‖².
  Matrix unseen;
};

/// The snapshots that a pair reaches back over, before its x[j+1].
Index pair_reach(const Settings& settings, Index inputs);

/// The block of snapshots that is being filled, after the last few of the block before. It knows
/// where the runs break, and turns the snapshots into pairs.
class Block {
 public:
  Block(const Layout& layout, const Settings& settings, Index capacity);

  Index size() const { return size_; }
  Index room() const { return inputs_.rows() - reach_ - size_; }
  bool in_run() const { return run_ > 0 && !broken_; }

  /// Adds snapshots by their inputs, and returns how many pairs they complete.
  Index append(const Eigen::Ref<const Rows>& u);
  /// Gives the coordinates of the snapshots appended last.
  void set_last_coordinates(const Eigen::Ref<const Rows>& rows);
  void break_run() { broken_ = true; }
  /// Moves the snapshots of the block before to a new basis.
  void rotate(const Matrix& W);

  /// Writes out the block's pairs and starts the next block. `unseen` has a row a snapshot, or
  /// none.
  void take_pairs(const Layout& layout, const Matrix& unseen, Pairs& pairs);

  /// The end of the latest run, as far back as a pair reaches.
  Matrix latest_coordinates() const { return latest(states_); }
  Matrix latest_inputs() const { return latest(inputs_); }

 private:
  friend struct Checkpoint;

  // Consecutive snapshots that each complete a pair.
  struct Span {
    Index first = 0;
    Index count = 0;
  };

  Matrix latest(const Matrix& rows) const;

  Index reach_;
  Index input_lag_;
  Matrix states_;
  Matrix inputs_;
  std::vector<Span> spans_;
  Index size_ = 0;
  Index run_ = 0;  // The length of the latest run, up to `reach_`.
  bool broken_ = false;
};

}  // namespace dmdc
