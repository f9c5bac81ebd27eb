#pragma once

#include "core/trust/data/series.hpp"
#include "core/trust/finding.hpp"

namespace dmdc {

/// Looks in the record for an input that has no motion of its own: a controller's output with no
/// test signal, or a steady sine. Unlike the summary, the record shows that through a controller's
/// memory and through sensor noise.
MaybeFinding find_dependent_input(const RecordSeries& record);

}  // namespace dmdc
