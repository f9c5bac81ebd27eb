#pragma once

// The channels of an answer, by name and by number.

#include "dmdc/model.hpp"
#include "proto/request/request.hpp"
#include "proto/text/json.hpp"

namespace dmdc {

/// The numbers of the chosen states, from 0. Throws for one that is not among the n.
std::vector<Index> numbers_of(const StateChoice& choice, const ChannelNames& names, Index n);

/// The names of these states, or of all n if there are none. An unnamed one is x1, x2, ….
Json state_names(const ChannelNames& names, Index n, const std::vector<Index>& states = {});
/// The same for all l inputs, which are u1, u2, ….
Json input_names(const ChannelNames& names, Index l);

}  // namespace dmdc
