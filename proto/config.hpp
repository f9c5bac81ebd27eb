#pragma once

// A stream's config as JSON, in requests and replies. The store has a form of its own.

#include <string>

#include "core/settings/config.hpp"
#include "proto/text/json.hpp"

namespace dmdc {

Json parse_changes(std::string_view changes);
/// `config` with the members of `changes` applied, but not yet checked. Null restores a default.
Config with_changes(Config config, const Json& changes);
/// The same, and checked.
Config changed(Config config, const Json& changes);
Config changed_by_text(Config config, std::string_view changes);

/// Throws if two channels have the same name.
void check_channel_names(const Config& config);

/// Every setting, with null for those that are unset.
Json to_json(const Config& config);
std::string config_text(const Config& config);

/// The values of the setting `method`, with `separator` between them.
std::string method_names(std::string_view separator);

}  // namespace dmdc
