#pragma once

#include "core/support/enum_table.hpp"
#include "dmdc/error.hpp"

namespace dmdc {

struct ErrorCodeInfo {
  std::string_view name{};
};

constexpr ErrorCodeInfo describe(ErrorCode code) {
  switch (code) {
    case ErrorCode::bad_json:
      return {"bad_json"};
    case ErrorCode::bad_request:
      return {"bad_request"};
    case ErrorCode::unknown_op:
      return {"unknown_op"};
    case ErrorCode::unknown_stream:
      return {"unknown_stream"};
    case ErrorCode::conflict:
      return {"conflict"};
    case ErrorCode::shape_mismatch:
      return {"shape_mismatch"};
    case ErrorCode::out_of_range:
      return {"out_of_range"};
    case ErrorCode::too_large:
      return {"too_large"};
    case ErrorCode::not_ready:
      return {"not_ready"};
    case ErrorCode::unauthorized:
      return {"unauthorized"};
    case ErrorCode::overloaded:
      return {"overloaded"};
    case ErrorCode::storage:
      return {"storage"};
    case ErrorCode::unavailable:
      return {"unavailable"};
  }
  return {};
}

/// Whether a refusal may give way to success if the request is sent again.
inline bool may_pass(ErrorCode code) {
  return code == ErrorCode::unavailable || code == ErrorCode::storage ||
         code == ErrorCode::overloaded;
}

}  // namespace dmdc
