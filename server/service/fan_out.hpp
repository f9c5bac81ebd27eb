#pragma once

#include "server/base/workers.hpp"
#include "server/service/host.hpp"

namespace dmdc {

/// One request that becomes a request to each of many streams.
struct FanOut {
  /// For each request its refusal, if it had one.
  using Refusals = std::vector<std::optional<Reply>>;

  std::size_t count = 0;
  /// Makes one of them, whose role is checked here.
  std::function<Request(std::size_t)> request;
  Caller caller;
  /// The next wave of this many begins when the last is answered, so others get their turn.
  std::size_t wave = 1;
  std::function<Reply(const Refusals&)> reply;
  Done done;
};

void fan_out(FanOut plan, Host& host, Workers& workers);

/// The refusal of a request on one stream that its token does not allow.
Error lacks_role(Op op, std::string_view subject);

}  // namespace dmdc
