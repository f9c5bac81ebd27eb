#pragma once

#include <span>
#include <string>

#include "dmdc/settings.hpp"

namespace dmdc {

/// Appends the members of a push request that follow `stream`, each after a comma, with packed
/// arrays.
void append_push_members(std::string& out, const Eigen::Ref<const Rows>& x,
                         const Eigen::Ref<const Rows>& u, std::span<const double> t);

}  // namespace dmdc
