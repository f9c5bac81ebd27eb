#pragma once

#include "core/model/delay_line.hpp"
#include "core/predictor/predictor.hpp"
#include "core/predictor/rival.hpp"

namespace dmdc {

struct Judgement;
struct Search;

/// A model's predictor and its linearisation, and the way from those to the user's units.
struct ModelDetail : Linearisation {
  explicit ModelDetail(Linearisation linear) : Linearisation(std::move(linear)) {}

  /// Scaled coordinates, as columns, in the user's units: the chosen states, or all if none is
  /// chosen. Throws for one that is not there.
  Matrix to_states(const Matrix& coordinates, const std::vector<Index>& states = {}) const;
  /// The same from the record's coordinates, which a predictor takes, and the way back.
  Matrix from_record(const Matrix& coordinates, const std::vector<Index>& states = {}) const;
  Matrix to_record(const Matrix& states) const;
  /// Those rows of the matrix that takes z to a snapshot.
  Matrix output_matrix(const std::vector<Index>& states = {}) const {
    return to_states(U_hat.topRows(layout.k), states);
  }
  /// Stacks, as columns, in the user's units.
  Matrix lift(const Matrix& stacks) const;

  /// The rows of the matrix that takes the record's coordinates to the states.
  Matrix record_matrix(const std::vector<Index>& states) const;
  /// Its C gives the scaled coordinates.
  LinearSystem system() const {
    return {A_tilde, B_tilde, U_hat.topRows(layout.k), predictor->taps()};
  }

  /// The same without a disturbance that has states of its own.
  LinearSystem plant() const { return modes.models_noise ? system().driven_part() : system(); }

  /// The snapshots by which input i acts later than in z′ = Ã z + B̃ u. It is −1 for a lag of 0.
  Index dead_steps(Index i) const { return predictor->lags[static_cast<std::size_t>(i)] - 1; }
  /// The inputs that have been given and have not acted yet, as `state_space` has them.
  DelayLine waiting() const;
  /// Those that the model's Ã holds, since they act again after their input's lag.
  DelayLine held_back() const;
  bool has_latest() const { return latest.size() >= predictor->reach; }

  Predictor::Pointer predictor;
  std::optional<Matrix> Q;  ///< Unset for the identity.
  Vector state_scale;
  double untracked_variance = 0;  ///< Of the error in each direction outside Q.
  std::optional<Matrix> known_B;
  std::shared_ptr<const ChannelNames> names;

  Trajectory
      latest;  ///< This and the next two are as in `Fitted`, but never empty if `has_latest`.
  Vector state, filtered_state;

  /// The end of the record, whose errors give a forecast its band.
  std::shared_ptr<const Trajectory> recent;
  std::uint64_t last_snapshot = 0;        ///< The number of its last row, counted from 1.
  std::vector<Predictor::Pointer> folds;  ///< As in an `Outlook`.

  Rivals rivals;
  std::shared_ptr<const Search> search;
  bool awaits_search = false;
  std::int64_t next_id = 0;
  std::shared_ptr<const Judgement> judgement;
};

/// The entry of the spectrum for an eigenvalue of Ã that has been worked out again.
const Eigenvalue& nearest_eigenvalue(const Model& model, std::complex<double> value);

/// Throws unless each of `states` is one of the n.
void check_states(const std::vector<Index>& states, Index n);
/// Throws, naming the answer that was asked for, unless the model has inputs.
void check_has_inputs(const Model& model, std::string_view answer);

}  // namespace dmdc
