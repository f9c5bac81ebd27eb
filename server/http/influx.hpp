#pragma once

// What InfluxDB's clients expect of the routes that they write to.

#include <cstdint>
#include <optional>
#include <vector>

#include "server/http/messages.hpp"

namespace dmdc {

/// /write and /query, /api/v2/write, or /api/v3/write_lp.
enum class InfluxApi { v1, v2, v3 };

/// Which of those a request's target is, if any.
std::optional<InfluxApi> influx_api_of(std::string_view target);

/// The nanoseconds in one unit of a `precision`, or 0 for "auto". Throws if it names none.
std::int64_t influx_precision(std::string_view precision);

/// The token in an Authorization header of the scheme Bearer, Token or Basic. InfluxDB 1 has a user
/// and a password, and the password is then the token. The likelier reading comes first.
std::vector<std::string> influx_tokens(std::string_view authorization);

/// `response` is the answer to `reply` on any other route.
WebResponse in_influx_form(WebResponse response, const Reply& reply, InfluxApi api, bool had_body);

/// To /ping, or with `verbose` also to /health.
WebResponse influx_ping(bool verbose);
/// Senders begin with CREATE DATABASE, which succeeds and does nothing. Throws for any other query.
/// `form` has the parameters of the URL and of the body.
WebResponse influx_query(std::string_view form);

}  // namespace dmdc
