#include "core/support/error_codes.hpp"

namespace dmdc {

std::string_view to_string(ErrorCode code) { return describe(code).name; }

std::optional<ErrorCode> error_code_named(std::string_view name) { return named<ErrorCode>(name); }

}  // namespace dmdc
