#pragma once

#include "core/likelihood/track.hpp"
#include "core/search/conditioning.hpp"

namespace dmdc {

/// A system with a state of its own, and the way to it from a stream's coordinates.
struct Identified {
  Conditioning conditioning;
  System system;
  Lags lags;
  /// Changes of A whose products add up to its covariance.
  std::vector<Matrix> draws_of_A;
  bool is_most_likely = false;  ///< Whether it was refined on the record.
  bool is_disturbed = true;     ///< If not, K is held at zero.
};

/// The same, with the record as it was fitted or checked.
struct Identification {
  Identified plant;
  Recorded recorded;
  Signals signals;
  /// For all the coordinates x, with e as the system's: x = C z + level + rest, where the few rows
  /// of `noise` have the covariance of the rest as their Gram matrix.
  Matrix C{};
  Vector level{};
  Matrix noise{};
};

/// Fills in `C`, `level` and `noise`, for outputs that are channels.
void extend_to_channels(Identification& found);
/// The same for any outputs, from rows [1 z e x] that have the products of all the snapshots.
void extend_to_coordinates(Identification& found, const Matrix& rows);

/// Moves inside the unit circle each pole that the signals do not need outside it. The move counts
/// as an error of that pole.
void remove_needless_growth(Identified& plant, const Signals& signals);

}  // namespace dmdc
