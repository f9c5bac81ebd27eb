#pragma once

// The setting `hold` has channels' numbers in C++, and their names in JSON. Channels that have no
// names of their own are x1, x2, … and u1, u2, ….

#include "core/settings/config.hpp"
#include "proto/text/json.hpp"

namespace dmdc {

/// The name of a channel, numbered from 0 with the states first.
std::string channel_name(const Config& config, Index channel);

Json held_names(const Config& config);
/// Throws unless `names` is a list of the channels of `config`.
std::vector<Index> held_numbers(const Json& names, const Config& config);
/// The channels held in `before`, as they are numbered in `after`.
std::vector<Index> held_after_change(const Config& before, const Config& after);

}  // namespace dmdc
