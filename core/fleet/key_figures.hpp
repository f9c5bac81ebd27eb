#pragma once

// The few figures of a model by which it is compared with those of like machines.

#include <array>
#include <vector>

#include "core/support/enum_table.hpp"
#include "core/support/figures.hpp"
#include "dmdc/model.hpp"

namespace dmdc::fleet {

/// The first three belong to a path, and the others to a mode.
enum class Quantity { gain, slope, dead_time, time_constant, frequency, damping };

struct QuantityInfo {
  std::string_view name{};
  std::string_view words{};  ///< For a sentence.
};

// clang-format off
constexpr QuantityInfo describe(Quantity quantity) {
  switch (quantity) {
    case Quantity::gain: return {"gain", "gain"};
    case Quantity::slope: return {"slope", "slope"};
    case Quantity::dead_time: return {"dead_time", "dead time"};
    case Quantity::time_constant: return {"time_constant", "time constant"};
    case Quantity::frequency: return {"frequency", "frequency"};
    case Quantity::damping: return {"damping", "damping"};
  }
  return {};
}
// clang-format on

constexpr bool is_of_path(Quantity quantity) { return quantity <= Quantity::dead_time; }

struct Estimate {
  double value = unknown;
  Interval interval{};
};

/// What keeps a model's figures from being compared.
enum class Obstacle {
  none,
  few_snapshots,
  not_identifiable,
  poor_fit,  ///< The fit is biased, and does not follow the plant from its inputs.
};

struct KeyFigures {
  static constexpr Index most_paths = 16;
  static constexpr std::size_t most_modes = 8;  ///< Of the lags, and of the oscillations.

  bool is_identified() const { return obstacle == Obstacle::none; }
  /// Paths are by state and then by input. Modes are those of the plant, the longest lasting first.
  std::vector<Estimate>& operator[](Quantity of) { return all.at(static_cast<std::size_t>(of)); }
  const std::vector<Estimate>& operator[](Quantity of) const {
    return all.at(static_cast<std::size_t>(of));
  }

  std::array<std::vector<Estimate>, count_of<Quantity>> all{};
  double dt = 1;
  Obstacle obstacle = Obstacle::few_snapshots;
  /// If not, the fit is biased, and the intervals show only how far noise scatters it. Like
  /// machines share such a bias, so they can still be compared.
  bool intervals_hold = false;
  /// Whether the model has found that its plant changed. Its intervals then span before and after.
  bool has_changed = false;
};

KeyFigures key_figures(const Model& model);

}  // namespace dmdc::fleet
