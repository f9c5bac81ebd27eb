#pragma once

#include "core/families/family.hpp"
#include "core/ingest/state.hpp"

namespace dmdc {

/// A copy of all that a model is made from, so that ingest can go on meanwhile. Taking it costs
/// about as much as one block of snapshots.
struct ModelSource {
  /// `channels` take the place of the estimator's own names. Throws `not_ready` before the first
  /// pair.
  explicit ModelSource(const EstimatorState& state,
                       const std::shared_ptr<const ChannelNames>& channels = nullptr);

  FitRequest request() const {
    return {input, settings, *names, counts, search.get(), may_search, dt};
  }

  Index states;
  Settings settings;
  std::shared_ptr<const ChannelNames> names;
  Counts counts;
  double dt;
  FitInput input;
  std::shared_ptr<const Search> search;  ///< This and the next are as in a `FitRequest`.
  bool may_search = true;
};

enum class Checks { afresh, may_stand };

/// The model of `source`, as the successor of `previous` if that is not null. With
/// `Checks::may_stand`, the checks of `previous` serve again if the fit has hardly moved.
Model make_model(ModelSource source, const Model* previous, Checks checks = Checks::afresh);

/// A search of the source's record, for a method that `searches`.
std::shared_ptr<const Search> search_record(const ModelSource& source);
/// The search that `model` was refreshed from, with its own system in it, or null.
std::shared_ptr<const Search> search_of(const Model& model);

/// Whether `model` has the checks of an earlier one, or was made while a search was due.
bool is_provisional(const Model& model);

/// Sheds the rows and the folds that only a forecast needs, which are most of a small model's
/// memory. It must then not be asked for one.
Model without_forecasts(Model model);

}  // namespace dmdc
