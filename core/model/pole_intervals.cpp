#include "core/model/pole_intervals.hpp"

#include <algorithm>
#include <numbers>

#include "core/support/real.hpp"

namespace dmdc {
namespace {

// Modes are alike by their ratio. All that are this slow, a row, are alike in never settling.
constexpr double endless_rate = 1e-7;

double distance_between(const Pole& a, const Pole& b) {
  return std::abs(a.s - b.s) / (std::abs(a.s) + std::abs(b.s) + endless_rate);
}

const Pole& nearest_to(const Pole& pole, const std::vector<Pole>& others) {
  return *std::ranges::min_element(
      others, {}, [&](const Pole& other) { return distance_between(pole, other); });
}

struct Intervals {
  void cover(const Pole& pole, const Rivals& rivals, double gap) {
    rivals.cover(rate, {pole.s.real(), pole.rate_error}, gap);
    rivals.cover(angle, {pole.s.imag(), pole.angle_error}, gap);
    rivals.cover(damping, {share_of(-pole.s.real(), std::abs(pole.s)), pole.damping_error}, gap);
  }

  Interval rate{unknown, unknown}, angle = rate, damping = rate;
};

}  // namespace

void set_intervals(std::vector<Eigenvalue>& spectrum, const Modes& modes, const Rivals& rivals,
                   double dt) {
  if (rivals.inflation == unbounded) return;
  const std::vector<Pole> own = poles_among(modes);
  std::vector<std::vector<Pole>> theirs;
  theirs.reserve(rivals.each.size());
  for (const auto& rival : rivals.each) theirs.push_back(rival->poles());
  const bool tell_more = theirs.size() > 1 || !rivals.modes_have_errors;
  for (Index i = 0; i < modes.values.size(); ++i) {
    if (modes.values(i) == 0.0 || (!rivals.modes_have_errors && modes.is_undriven(i))) continue;
    const Pole pole = modes.pole(i);
    Intervals found;
    found.cover(pole, Rivals(), 0);
    for (std::size_t k = 0; k < theirs.size() && !modes.is_undriven(i) && tell_more; ++k) {
      if (theirs[k].empty()) continue;
      // A rival may lack this mode. Its nearest then belongs to another of the model's.
      const Pole& match = nearest_to(pole, theirs[k]);
      if (nearest_to(match, own).s == pole.s) found.cover(match, rivals, rivals.each[k]->gap);
    }
    Eigenvalue& e = spectrum[static_cast<std::size_t>(i)];
    const double low = std::max(found.angle.low, 0.0) / (2 * std::numbers::pi * dt);
    const double high = std::min(found.angle.high, std::numbers::pi) / (2 * std::numbers::pi * dt);
    e.growth_rate_interval = {found.rate.low / dt, found.rate.high / dt};
    e.frequency_interval = e.frequency < 0 ? Interval{-high, -low} : Interval{low, high};
    e.damping_interval = {std::max(found.damping.low, -1.0), std::min(found.damping.high, 1.0)};
  }
}

}  // namespace dmdc
