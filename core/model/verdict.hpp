#pragma once

// All the checks together: a model's warnings, its verdict, and the errors that it may promise.

#include "core/families/family.hpp"

namespace dmdc {

struct Judgement {
  /// The checks on the record take many times as long as a small model. So their outcome stands
  /// for later models, while those are much the same as the one that was checked.
  struct Standing {
    Examination examination;
    Outlook outlook;
    // What was checked.
    std::vector<WarningCode> found_in_summary;
    Settings settings;
    std::uint64_t pairs = 0, drift_events = 0;
    Eigen::VectorXcd eigenvalues;
    Vector std_errors, input_gains;
  };

  std::vector<Warning> warnings;
  Verdict verdict = Verdict::unchecked;
  Outlook outlook;  ///< That of this model, without the figures that a warning makes misleading.
  std::optional<Grade> grade;
  bool is_biased = false;  ///< Whether a warning makes every standard error meaningless.
  bool is_blind = false;   ///< Whether the data cannot tell the plant from something else.
  std::shared_ptr<const Standing> standing;
  int age = 0;  ///< The models before this one that `standing` has served.
};

/// `earlier` is that of the model before, or null to check everything afresh.
Judgement judge(const Fitted& fitted, const Counts& counts, double dt, const Judgement* earlier);

}  // namespace dmdc
