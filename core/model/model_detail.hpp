#pragma once

#include <optional>

#include "core/ingest/layout.hpp"
#include "core/linalg/linalg.hpp"
#include "dmdc/model.hpp"

namespace dmdc {

struct Judgement;

/// A model in the coordinates that it was fitted in, and the way back to the user's units.
/// With s the stack of coordinates, and u scaled: s ≈ origin + Û z, and z′ = Ã z + B̃ u + constant.
struct ModelDetail {
  /// Snapshots, as columns, in the user's units, and back.
  Matrix to_states(const Matrix& coordinates) const;
  Matrix to_coordinates(const Matrix& states) const;
  /// Stacks, as columns, in the user's units.
  Matrix lift(const Matrix& stacks) const;

  Layout layout;
  Index input_lag = 1;
  Index reach = 1;
  std::optional<Matrix> Q;  ///< Unset for the identity.
  Vector state_scale, input_scale;
  std::optional<Matrix> known_B;

  Matrix U_hat;
  Matrix A_bar, B_bar;
  Vector offset;  ///< s′ = Ā s + B̄ u + offset
  Vector origin;
  Vector constant;
  ComplexMatrix Phi;

  Matrix latest_coordinates;  ///< A column a snapshot.
  Rows latest_inputs;         ///< In the user's units.
  std::int64_t next_id = 0;
  std::shared_ptr<const Judgement> judgement;
};

/// The stack s for the last of `coordinates`, whose columns are snapshots. `u` ends with the last
/// input that is known: that of the snapshot before, or of the same one when `input_lag` is 0.
Vector last_stack(const ModelDetail& detail, const Matrix& coordinates, const Rows& u);

/// The inputs that go with `latest_coordinates` in a `History`.
Rows known_inputs(const ModelDetail& detail);

}  // namespace dmdc
