#include "core/predictor/rival.hpp"

#include "dmdc/interruption.hpp"

namespace dmdc {

double Rivals::margin(double error, double gap) const {
  const double margin = 2 * std::sqrt(std::max(1 - gap / widest_gap, 0.0)) * inflation * error;
  return std::isnan(margin) ? unbounded : margin;
}

void Rivals::cover_step(Index input, const Matrix& to_states, Index every, Rows& lower,
                        Rows& upper) const {
  Eigen::ArrayX<bool> is_covered = Eigen::ArrayX<bool>::Zero(lower.cols());
  for (std::size_t i = 0; i < each.size() && inflation < unbounded && lower.size() > 0; ++i) {
    interruption_point();
    const auto [value, error] = each[i]->step_response(input, to_states, lower.rows(), every);
    for (Index state = 0; state < value.cols(); ++state) {
      if (std::isnan(value(0, state))) continue;
      is_covered(state) = true;
      for (Index j = 0; j < value.rows(); ++j) {
        const double side = margin(error(j, state), each[i]->gap);
        lower(j, state) = std::min(lower(j, state), value(j, state) - side);
        upper(j, state) = std::max(upper(j, state), value(j, state) + side);
      }
    }
  }
  for (Index state = 0; state < lower.cols(); ++state) {
    if (is_covered(state)) continue;
    lower.col(state).setConstant(-unbounded);
    upper.col(state).setConstant(unbounded);
  }
}

void Rivals::cover(Interval& interval, const Figure& figure, double gap) const {
  if (std::isnan(figure.value)) return;
  const double below = margin(figure.below, gap);
  const double above = margin(figure.above, gap);
  interval.low = below == unbounded ? -below : std::fmin(interval.low, figure.value - below);
  interval.high = above == unbounded ? above : std::fmax(interval.high, figure.value + above);
}

std::vector<Pole> poles_among(const Modes& modes) {
  std::vector<Pole> poles;
  for (Index i = 0; i < modes.values.size(); ++i) {
    if (modes.values(i).imag() >= 0 && modes.values(i) != 0.0 && !modes.is_undriven(i))
      poles.push_back(modes.pole(i));
  }
  return poles;
}

}  // namespace dmdc
