#pragma once

// What fit and tune share.

#include "clients/table/table.hpp"
#include "dmdc/estimator.hpp"

namespace dmdc {

/// An estimator for `table`. Throws if it would not fit in this machine's memory.
Estimator estimator_for(const Table& table, const Settings& settings);

/// Pushes the first `count` rows of `series`.
void push_first(Estimator& estimator, const Series& series, Index count);

/// The model, with the table's names for the channels in its warnings.
Model named_model(const Estimator& estimator, const Table& table);

/// Tells the user what did not make a pair.
void tell_losses(const Counts& counts);

}  // namespace dmdc
