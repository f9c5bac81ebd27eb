#pragma once

#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

namespace dmdc {

/// Why a call was refused. The protocol's error codes have the same names.
enum class ErrorCode {
  bad_json,
  bad_request,
  unknown_op,
  unknown_stream,
  conflict,
  shape_mismatch,
  out_of_range,
  too_large,
  not_ready,
  unauthorized,
  overloaded,
  storage,
  unavailable,
};

std::string_view to_string(ErrorCode code);
std::optional<ErrorCode> error_code_named(std::string_view name);

/// A refusal. `what()` names the cause and the cure, and the refused call has changed nothing.
class Error : public std::runtime_error {
 public:
  Error(ErrorCode code, const std::string& message) : std::runtime_error(message), code_(code) {}

  ErrorCode code() const noexcept { return code_; }

 private:
  ErrorCode code_;
};

}  // namespace dmdc
