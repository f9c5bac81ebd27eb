#pragma once

// The folds of the families that fit a summary.

#include "core/families/family.hpp"

namespace dmdc {

/// The blocks of the latest of these rows of a subject's record: those that its fit, which rests on
/// `pairs`, has not mostly forgotten.
Blocks blocks_of(const Subject& subject, const Trajectory& rows, double pairs);

/// A record's summaries without each of its blocks.
class Refits {
 public:
  /// They serve all the fits whose settings differ from those of `fitted` only by live changes.
  explicit Refits(const Fitted& fitted);

  const Blocks& blocks() const { return blocks_; }
  Folds folds_of(const Fitted& fitted) const;

 private:
  Blocks blocks_;
  // Whether the blocks are so small a part of the fit that it is its own fold.
  bool is_own_fold_;
  std::vector<FitInput> summaries_;
};

/// The family's own, or else that of its refits.
Outlook outlook_of(const Fitted& fitted);

}  // namespace dmdc
