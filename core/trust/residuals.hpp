#pragma once

#include "core/trust/eigenvalue_errors.hpp"
#include "core/trust/replay.hpp"

namespace dmdc {

struct Residuals {
  MaybeFinding finding{};
  /// For each eigenvalue, a bias that is too slight for a warning. It is empty if there is none.
  Vector slight_bias{};
  /// Whether the finding is only that a fit to these pairs alone would be another one.
  bool is_mismatch = false;
};

/// Asks whether the past predicts the model's errors on the `usable` pairs, and whether that
/// matters.
Residuals check_residuals(const Replay& replay, const std::vector<Group>& groups,
                          const Sample& usable, const EigenvalueErrors& errors);

}  // namespace dmdc
