#pragma once

#include <algorithm>
#include <optional>

#include "core/ingest/layout.hpp"
#include "core/likelihood/system.hpp"
#include "core/search/conditioning.hpp"
#include "dmdc/model.hpp"

namespace dmdc {

struct ChannelNames;
struct Judgement;
struct LiftedFit;
struct Search;

/// The filter of a model that has a state of its own.
struct Observer {
  Conditioning conditioning;
  System system;
  Matrix to_reduced;  ///< From the system's state to the model's z.
  /// The z of the latest snapshot, by all of its run.
  Vector latest;
};

/// A model in the coordinates that it was fitted in, and the way back to the user's units.
/// With s the stack of coordinates, and u scaled: s ≈ origin + Û z, and z′ = Ã z + B̃ u + constant.
struct ModelDetail {
  /// Snapshots, as columns, in the user's units, and back.
  Matrix to_states(const Matrix& coordinates) const;
  Matrix to_coordinates(const Matrix& states) const;
  /// Only the chosen rows of `to_states`, or all if none is chosen. Throws for one that is not
  /// there.
  Matrix to_states(const Matrix& coordinates, const std::vector<Index>& states) const;
  /// Those rows of the matrix that takes z to a snapshot.
  Matrix output_matrix(const std::vector<Index>& states = {}) const {
    return to_states(U_hat.topRows(layout.k), states);
  }
  /// Stacks, as columns, in the user's units.
  Matrix lift(const Matrix& stacks) const;

  /// Whether some input acts within its own row. The inputs of a step are then those of its end.
  bool same_row() const { return std::ranges::count(lags, 0) > 0; }
  /// How many values of input i have been given, and have not acted yet.
  Index waiting(Index i) const { return lags[static_cast<std::size_t>(i)] - (same_row() ? 0 : 1); }
  /// The snapshots by which input i acts later than in z′ = Ã z + B̃ u. It is −1 for a lag of 0.
  Index dead_steps(Index i) const { return lags[static_cast<std::size_t>(i)] - 1; }
  /// The age and the input of each of those values, in the order in which `state_space` has them.
  std::vector<std::pair<Index, Index>> waiting_places() const;

  Layout layout;
  Lags lags;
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
  Matrix correction;  ///< Takes the error of a snapshot's coordinates to the change of z that it
                      ///< makes.
  Matrix errors;      ///< A few rows whose Gram matrix is the covariance of those errors.
  double untracked_variance = 0;  ///< Of the error in each direction outside Q.
  std::optional<Observer> observer;
  std::shared_ptr<const Search> search;
  bool awaits_search = false;
  std::shared_ptr<const LiftedFit> lifted;
  Rank tangent_order;  ///< The setting `r` that goes with it.
  std::shared_ptr<const ChannelNames> names;

  Matrix latest_coordinates;  ///< A column a snapshot.
  Rows latest_inputs;         ///< In the user's units.
  std::int64_t next_id = 0;
  std::shared_ptr<const Judgement> judgement;
};

/// The entry of the spectrum for an eigenvalue of Ã that has been worked out again.
const Eigenvalue& nearest_eigenvalue(const Model& model, std::complex<double> value);

/// Throws unless each of `states` is one of the n.
void check_states(const std::vector<Index>& states, Index n);
/// Throws, naming the answer that was asked for, unless the model has inputs.
void check_has_inputs(const Model& model, std::string_view answer);

/// The stack s for the last of `coordinates`, whose columns are snapshots. `u` ends with the last
/// input that is known: that of the snapshot before, or of the same one if `same_row`.
Vector last_stack(const ModelDetail& detail, const Matrix& coordinates, const Rows& u);

/// The inputs that go with `latest_coordinates` in a `History`.
Rows known_inputs(const ModelDetail& detail);

}  // namespace dmdc
