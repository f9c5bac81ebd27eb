#pragma once

#include <vector>

#include "core/ingest/layout.hpp"

namespace dmdc {

/// What coordinates leave out when fewer directions are tracked than there are states. There is a
/// number for each of some snapshots x[j+1], or none if every direction is held.
struct Untracked {
  /// Those of `count` snapshots from `first`.
  Untracked part(Index first, Index count) const;
  void append(const Untracked& later);

  Vector energy;        ///< Of x[j+1] outside Q.
  Vector squared_step;  ///< ‖x[j+1] − x[j]‖², over all states.
};

/// Pairs that are not folded yet.
struct Pairs {
  Pairs last(Index count) const;
  void append(const Pairs& later);

  Matrix rows;  ///< As `Layout` describes.
  Untracked untracked{};
};

/// The snapshots that a pair reaches back over, before its x[j+1].
Index pair_reach(const Settings& settings, Index inputs);

/// The latest snapshots that a fit still rests on, up to `most`.
Index snapshots_remembered(const Settings& settings, Index inputs, Index most);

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
  /// Moves the snapshots that have coordinates to a new basis.
  void rotate(const Matrix& W);

  /// Writes out the block's pairs and starts the next block. `untracked` is of its snapshots.
  void take_pairs(const Layout& layout, const Untracked& untracked, Pairs& pairs);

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
  std::vector<Index> lags_;
  Matrix states_;
  Matrix inputs_;
  std::vector<Span> spans_;
  Index size_ = 0;
  Index run_ = 0;  // The length of the latest run, up to `reach_`.
  bool broken_ = false;
};

}  // namespace dmdc
