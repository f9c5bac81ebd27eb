#pragma once

// The experiment that would tell what the record does not.

#include "core/trust/subject.hpp"

namespace dmdc {

struct StepTest {
  double times_as_large = 1;  ///< How much more the record must show than it does.
  double hold = 0;            ///< In rows. With 0, it follows from how slowly the input wanders.
  bool exceeds_the_record = false;  ///< Whether the steps must be larger than the input's range.
};

/// With a size and a hold time in the user's units. `inputs` are the record's.
std::string step_test_advice(const Subject& subject, const Rows& inputs, Index input,
                             StepTest test);

/// Another input that explains most of this one's motion.
std::optional<Index> moves_with(const Rows& inputs, Index input);

}  // namespace dmdc
