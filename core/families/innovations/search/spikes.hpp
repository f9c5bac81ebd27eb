#pragma once

// Wild readings are taken as missing ones.

#include "core/families/innovations/likelihood/system.hpp"
#include "core/families/innovations/search/conditioning.hpp"
#include "core/ingest/record.hpp"
#include "core/signals/signals.hpp"

namespace dmdc {

/// Sets to NaN each state that lies far from its neighbours on both sides, unless it follows a
/// pulse of an input. This needs no model.
void drop_wild_states(Trajectory& recorded);
/// The same for the inputs. Returns whether there were any.
bool drop_wild_inputs(Trajectory& recorded);

/// The x of `as_read` with NaN for each reading that the system cannot explain, if the readings
/// after it are as expected or `suspected` lacks it already. It is `suspected` if they are many.
Matrix without_spikes(const System& system, const Aligned& as_read, const Matrix& suspected);

/// Does that to `signals`, whose missing readings are the suspected ones.
void judge_spikes(Signals& signals, const Trajectory& as_read, const Conditioning& conditioning,
                  const System& system, const Lags& lags, const Taps& later = {});

}  // namespace dmdc
