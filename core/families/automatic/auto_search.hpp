#pragma once

// The search of the method `auto`, in which two families compete.

#include "core/families/automatic/block_trial.hpp"
#include "core/families/family.hpp"
#include "core/families/innovations/system_rivals.hpp"
#include "core/families/paths/path_rival.hpp"

namespace dmdc {

struct AutoSearch final : Search {
  void save_result(ByteWriter& writer) const override;
  bool fits(const Layout& layout, Index states, bool tracked) const override;

  /// The best system in innovation form. It stands in if `paths` cannot be fitted again. Or it is
  /// the model that `trial` has chosen.
  InnovationModel model;
  /// The basis of the coordinates that `model` takes, unless it is the identity.
  std::shared_ptr<const Matrix> Q;
  bool is_cut_short = false;  ///< By the bound on its work.
  Lags first_effects;
  /// For each output, if they are the model.
  std::vector<box_jenkins::Structure> paths;
  /// These stay as the search left them, while the model itself is refreshed.
  std::vector<box_jenkins::PathRival> path_rivals;
  std::vector<SystemRival> system_rivals;
  BlockTrial trial;
};

AutoSearch search_record(const FitRequest& request);

/// The part of the record that `auto` fits.
Trajectory remembered(const FitInput& input, const Settings& settings);

}  // namespace dmdc
