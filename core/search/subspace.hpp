#pragma once

#include "core/search/identified.hpp"

namespace dmdc {

/// The method `subspace`: a system from the summary alone. `recorded` serves only to tell whether
/// a pole has to be unstable. There is none while the states do not move, or the pairs are too few.
std::optional<Identification> realise_summary(const PairData& data, const Settings& settings,
                                              Recorded recorded);

}  // namespace dmdc
