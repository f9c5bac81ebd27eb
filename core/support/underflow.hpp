#pragma once

// Where small numbers count as zero.
//
// Data may have any magnitude from 1e-100 to 1e100, and the method works with their squares. A
// double loses precision below 1e-308, and arithmetic on such denormal numbers is many times
// slower. Every floor here follows from `negligible`, so that no square comes near that.

namespace dmdc::underflow {

/// A norm below this is zero. It is far under the round-off (1e-16) of the smallest data.
inline constexpr double negligible = 1e-120;
/// The same for an energy: `negligible` squared.
inline constexpr double negligible_energy = 1e-240;
/// An entry that forgetting has faded below this is set to zero. Even 1e10 such entries together
/// have no more than a `negligible` norm.
inline constexpr double faded_entry = 1e-125;
/// The same for the factor by which forgetting scales a row. Its fourth power is summed, and that
/// is then a `negligible_energy`.
inline constexpr double faded_weight = 1e-60;

/// A fold passes over a column with less energy than this. It is below the square of a
/// `faded_entry`, so nothing that is kept elsewhere is lost here.
inline constexpr double foldable_energy = 1e-260;

}  // namespace dmdc::underflow
