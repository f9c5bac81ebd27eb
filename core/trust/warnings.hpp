#pragma once

// All the checks together: a model's warnings, its verdict, and the errors that it may promise.

#include <functional>
#include <memory>

#include "core/trust/examination.hpp"
#include "dmdc/estimator.hpp"

namespace dmdc {

/// The checks on the record take many times as long as a small model. So their outcome stands for
/// later models, while those are much the same as the one that was checked.
struct Checked {
  Examination examination;
  std::vector<WarningCode> found_in_summary;

  // What was checked.
  Settings settings;
  std::uint64_t pairs = 0, drift_events = 0;
  Eigen::VectorXcd eigenvalues;
  Vector std_errors, input_gains;
};

struct Judgement {
  std::vector<Warning> warnings;
  Verdict verdict = Verdict::unchecked;
  EigenvalueErrors errors;
  bool is_biased = false;  ///< Whether a warning makes every standard error meaningless.
  std::shared_ptr<const Checked> checked;
  int age = 0;  ///< The models before this one that `checked` has served.
};

/// What is known of a model before the record is looked at.
struct Evidence {
  Eigen::VectorXcd eigenvalues;
  EigenvalueErrors errors;
  Vector input_gains;
  Findings findings;
  /// Adds the checks on these latest snapshots.
  std::function<Examination(const Evidence&, const Recorded&)> examine;
};

/// Of the subject's own fit.
Evidence evidence_of(const Subject& subject);

/// `earlier` is that of the model before, or null to check everything afresh.
Judgement judge(const Subject& subject, const Evidence& evidence, const Counts& counts, double dt,
                const Judgement* earlier);

std::vector<std::string> all_warning_codes();

}  // namespace dmdc
