#pragma once

#include "core/ingest/state.hpp"
#include "core/search/automatic.hpp"
#include "core/trust/finding.hpp"

namespace dmdc {

/// A copy of all that a model is made from, so that ingest can go on meanwhile. Taking it costs
/// about as much as one block of snapshots.
struct ModelSource {
  /// Throws `not_ready` before the first pair.
  explicit ModelSource(const EstimatorState& state,
                       std::shared_ptr<const ChannelNames> channels = nullptr);

  Index states;
  Settings settings;
  std::shared_ptr<const ChannelNames> names;
  Counts counts;
  double dt;
  FitInput input;
  /// For the method `auto`: the last search, or null.
  std::shared_ptr<const Search> search;
  /// Whether to search first if that is due. A search is made anyway if the last does not suit.
  bool may_search = true;
};

enum class Checks { afresh, may_stand };

/// The model of `source`, as the successor of `previous` if that is not null. With
/// `Checks::may_stand`, the checks of `previous` serve again if the fit has hardly moved.
Model make_model(ModelSource source, const Model* previous, Checks checks = Checks::afresh);

/// The search that `model` was refreshed from, with its own system in it, or null.
std::shared_ptr<const Search> search_of(const Model& model);

/// Whether `model` has the checks of an earlier one, or was made while a search was due.
bool is_provisional(const Model& model);

}  // namespace dmdc
