#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "dmdc/settings.hpp"

namespace dmdc {

struct Channels {
  std::optional<Index> count;      ///< Unset until the first push.
  std::vector<std::string> names;  ///< One for each channel, or none.
};

/// A stream's `config`: its estimator's settings, and those that only a daemon uses.
struct Config {
  Settings settings;
  Channels states, inputs;
  double publish_interval = 0.1;
  /// The states are an image of this many rows and columns, row by row.
  std::optional<std::array<Index, 2>> grid;
};

}  // namespace dmdc
