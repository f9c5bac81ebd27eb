#pragma once

#include "core/fit/pair_data.hpp"
#include "core/linalg/linalg.hpp"

namespace dmdc {

/// The directions that a `Rank` other than automatic asks for, which may be more than there are.
Index requested_rank(const Rank& rank, const Vector& sigma, double discarded);

/// How many leading singular values of n-channel snapshots pass the Gavish-Donoho threshold, with
/// the noise level taken from the rest and from what was discarded.
Index count_above_noise(const Vector& sigma, const PairData& data);

/// The automatic rank of the snapshots whose SVD is `snapshots`: the directions that stand above
/// the noise, or that Ω predicts far better than chance. `floor` is their round-off.
Index significant_rank(const Svd& snapshots, double floor, const PairData& data);

}  // namespace dmdc
