#pragma once

// A Box-Jenkins model of one state, in continuous time:
//
//     state = constant + trend + a path from each input + disturbance

#include <limits>
#include <optional>

#include "core/families/paths/likelihood/disturbance.hpp"
#include "core/families/paths/likelihood/series.hpp"
#include "core/families/paths/likelihood/transfer.hpp"

namespace dmdc::box_jenkins {

/// The parameters of a path that a fit leaves as they are.
enum class Held { none, dead_time, last_lag, all };

struct Path {
  Transfer transfer;
  bool starts_at_rest = false;  ///< If not, its first state is fitted.
  Held held = Held::none;
};

/// The parts of a model, with those of its parameters that are not linear in the data.
struct Structure {
  /// An integrator that does not start at rest brings a trend with it.
  bool has_slope() const;
  /// Whether the two differ only in their parameters.
  bool is_like(const Structure& other) const;
  Structure with(std::size_t input, std::optional<Transfer> transfer) const;
  Structure with(Disturbance other) const;
  Structure with_trend(bool trend) const;

  std::vector<std::optional<Path>> paths;  ///< For each input.
  Disturbance noise{};
  bool has_trend = false;
};

/// A structure that has been fitted.
struct Estimate : Structure {
  Vector beta{};  ///< The linear parameters, in the order of `Layout`.
  /// −2 log likelihood, less a constant, and a price for the many places that a dead time or a
  /// resonance was chosen from.
  double deviance = std::numeric_limits<double>::infinity();
  double score = deviance;  ///< With the price of its parameters, by the Bayesian criterion.
  double sigma = 0;         ///< The standard deviation of the white part of the disturbance.
  double parameters = 0;    ///< Their number, without the first states.
};

/// Where a structure's parameters lie. The linear ones begin with the constant and the slope.
struct Layout {
  struct Place {
    std::size_t input = 0;
    Index theta = 0;      ///< The first of its `Transfer::theta`.
    Index beta = 0;       ///< The first coefficient of its numerator. Its first states follow.
    Index numerator = 0;  ///< How many of those there are,
    Index at_start = 0;   ///< of its states at the first run's start. Later runs have them all.
    Index columns = 0;
  };

  Layout(const Structure& structure, const Series& series);

  /// `structure` with these parameters.
  void set(Structure& structure, const Vector& values) const;

  std::vector<Place> places;
  Index linear = 0;
  Index noise = 0;  ///< The first parameter of the disturbance, which comes last.
  Vector theta, low, high;
  Vector unit;  ///< A change of each that is large, but not absurd.
  double parameters = 0, first_states = 0;
};

}  // namespace dmdc::box_jenkins
