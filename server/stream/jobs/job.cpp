#include "server/stream/jobs/job.hpp"

#include "core/support/text.hpp"

namespace dmdc {

void check_still_allowed(const Caller& caller, std::string_view stream) {
  if (!caller.grant->allows(Role::read, stream)) {
    refuse(ErrorCode::unauthorized,
           "the token was changed or withdrawn; subscribe again with a valid one");
  }
}

Error abandoned() {
  return {ErrorCode::unavailable,
          "the daemon gave up on this request, as it or the connection is closing; try again"};
}

void misrouted(Op op) {
  throw std::logic_error(text(to_string(op), " went to the wrong place; see the table of ops"));
}

}  // namespace dmdc
