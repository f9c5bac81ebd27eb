#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "dmdc/settings.hpp"
#include "proto/json.hpp"

namespace dmdc {

struct Channels {
  std::optional<Index> count;      ///< Unset until the first push.
  std::vector<std::string> names;  ///< One for each channel, or none.
};

/// A stream's `config`.
struct Config {
  Channels states, inputs;
  Settings settings;
  double publish_interval = 0.1;
  /// The states are an image of this many rows and columns, row by row.
  std::optional<std::array<Index, 2>> grid;
};

/// `config` with the members of `changes` applied and checked. Null restores a default.
Config changed(Config config, const Json& changes);
Config changed_by_text(Config config, std::string_view changes);

/// The number of inputs, or until that is known, what the settings imply.
Index expected_inputs(const Config& config);

/// Checks the settings against the numbers of channels, as far as those are known.
void check_config(const Config& config);

/// Every setting, with null for those that are unset.
Json to_json(const Config& config);
std::string config_text(const Config& config);

}  // namespace dmdc
