#pragma once

#include "dmdc/estimator.hpp"
#include "proto/request/request.hpp"

namespace dmdc {

/// Line protocol has no `seq`, and its senders expect that a point which is written again changes
/// nothing. These are the rows of `push` that the record does not hold already, with the same stamp
/// and values. The rows are in order of time.
std::vector<Index> rows_not_recorded(const Push& push, const Estimator& estimator);

}  // namespace dmdc
