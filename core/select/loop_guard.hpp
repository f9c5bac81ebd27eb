#pragma once

// In a closed loop, the inputs carry the disturbances. A free run then rewards a model for leaning
// towards the inverse of the controller, whose response has the opposite sign to the plant's.

#include "core/predictor/blocks.hpp"

namespace dmdc {

/// The plant of any model, with the record's coordinates as its outputs.
LinearSystem plant_of(const Linearisation& linear, const Predictor& predictor);

/// Whether `other` falls short of the early response of `likeliest`, which was fitted one step
/// ahead and so is not misled. Both give the coordinates of these rows.
bool leans_to_the_inverse(const LinearSystem& other, const LinearSystem& likeliest,
                          const Outlook& of_likeliest, const Blocks& blocks);

}  // namespace dmdc
