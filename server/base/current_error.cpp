#include "server/base/current_error.hpp"

#include "core/support/text.hpp"
#include "server/base/log.hpp"

namespace dmdc {

Error current_error() {
  try {
    throw;
  } catch (const Error& error) {
    return error;
  } catch (const std::bad_alloc&) {
    return {ErrorCode::overloaded, "the daemon is out of memory; try later, or with less"};
  } catch (const std::exception& error) {
    log::error(text("internal fault: ", error.what()));
    return {ErrorCode::unavailable, text("the daemon met a fault of its own: ", error.what())};
  }
}

}  // namespace dmdc
