#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/support/wording.hpp"
#include "dmdc/model.hpp"

namespace dmdc {

/// Transfer functions as a process engineer writes them, such as `0.6 exp(-60 s) / (120 s + 1)`.
struct TransferText {
  TimeUnit unit;  ///< Of the times in them.
  /// A row for each state, with an entry for each input.
  std::vector<std::vector<std::string>> formulas;
};

/// For a model of paths, or one of order one or two in continuous time, with only a few states and
/// inputs. Throws as `Model::continuous` does, if the latter has no continuous form.
std::optional<TransferText> transfer_text(const Model& model);

/// The one formula of a path's nearest process. There is none if its response grows.
std::optional<TransferText> process_text(const Path& path);

}  // namespace dmdc
