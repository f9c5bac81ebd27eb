#pragma once

#include <string_view>

namespace dmdc::log {

/// Logs go to standard error from then on, at `level` ("debug", "info", "warn", "error") and above.
void start(std::string_view level);

/// Control characters in a message are escaped, so that a user's text cannot forge a line.
void debug(std::string_view message);
void info(std::string_view message);
void warn(std::string_view message);
void error(std::string_view message);

}  // namespace dmdc::log
