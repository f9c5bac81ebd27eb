#pragma once

#include "core/support/text.hpp"
#include "proto/request/limits.hpp"
#include "server/base/budget.hpp"

namespace dmdc {

/// Why `what` did not get these bytes of `budget`. Only if waiting can help is that `overloaded`.
inline Error shortage(std::string_view what, std::size_t bytes, const Budget& budget,
                      std::string_view flag) {
  const std::string need = text(what, " needs ", bytes / mebibyte + 1, " MiB, ");
  if (bytes > budget.limit()) {
    return {ErrorCode::too_large, text(need, "but there are only ", budget.limit() / mebibyte,
                                       " MiB for all; make it smaller, or raise ", flag)};
  }
  return {ErrorCode::overloaded,
          text(need, "and ", budget.used() / mebibyte, " of the ", budget.limit() / mebibyte,
               " MiB for all are in use; try again when some are free, or raise ", flag)};
}

}  // namespace dmdc
