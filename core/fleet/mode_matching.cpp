#include "core/fleet/mode_matching.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

namespace dmdc::fleet {
namespace {

// The typical member is sought among this many, which are spread evenly over the fleet.
constexpr std::size_t most_candidates = 32;

// A mode rings if its damping ratio is surely below this.
constexpr double highest_ringing_damping = 0.3;

using Partners = std::vector<std::optional<std::size_t>>;

double log_distance(const Estimate& a, const Estimate& b) {
  return std::abs(std::log(a.value / b.value));
}

// For each mode of `typical`, the place of one of `modes`. The nearest pairs are made
// first.
Partners partners_in(const std::vector<Estimate>& modes, const std::vector<Estimate>& typical) {
  Partners partners(typical.size());
  for (std::size_t pairs = std::min(typical.size(), modes.size()); pairs > 0; --pairs) {
    std::optional<std::pair<std::size_t, std::size_t>> best;
    for (std::size_t j = 0; j < modes.size(); ++j) {
      if (std::ranges::count(partners, j) > 0) continue;
      for (std::size_t i = 0; i < typical.size(); ++i) {
        if (!partners[i] && (!best || log_distance(typical[i], modes[j]) <
                                          log_distance(typical[best->first], modes[best->second])))
          best = {i, j};
      }
    }
    partners[best->first] = best->second;
  }
  return partners;
}

Partners leading(Partners partners) {
  partners.resize(std::min(partners.size(), leading_modes));
  return partners;
}

std::optional<std::size_t> further_ringing(const std::vector<Estimate>& dampings,
                                           const Partners& taken) {
  for (std::size_t i = 0; i < std::min(dampings.size(), leading_modes); ++i) {
    if (dampings[i].interval.high < highest_ringing_damping && std::ranges::count(taken, i) == 0)
      return i;
  }
  return std::nullopt;
}

// A mode without a partner counts as one that is off by a factor of e, and none counts for more.
double mismatch(const KeyFigures& typical, const KeyFigures& other) {
  double sum = 0;
  for (const Quantity of : {Quantity::time_constant, Quantity::frequency}) {
    for (std::size_t i = 0; const auto& partner : leading(partners_in(other[of], typical[of]))) {
      sum += partner ? std::min(log_distance(typical[of][i], other[of][*partner]), 1.0) : 1;
      ++i;
    }
  }
  return sum;
}

void reorder(std::vector<Estimate>& modes, const Partners& partners) {
  std::vector<Estimate> ordered;
  ordered.reserve(partners.size());
  for (const auto& partner : partners) ordered.push_back(partner ? modes[*partner] : Estimate());
  modes = std::move(ordered);
}

}  // namespace

const KeyFigures& typical_member(std::span<const KeyFigures* const> members) {
  std::vector<const KeyFigures*> sample;
  const std::size_t count = std::min(members.size(), most_candidates);
  sample.reserve(count);
  for (std::size_t i = 0; i < count; ++i) sample.push_back(members[i * members.size() / count]);
  return **std::ranges::min_element(sample, {}, [&](const KeyFigures* candidate) {
    double sum = 0;
    for (const KeyFigures* other : sample)
      sum += mismatch(*candidate, *other) + mismatch(*other, *candidate);
    return sum;
  });
}

KeyFigures matched_to(const KeyFigures& typical, KeyFigures figures) {
  using enum Quantity;
  reorder(figures[time_constant],
          leading(partners_in(figures[time_constant], typical[time_constant])));
  const Partners all = partners_in(figures[frequency], typical[frequency]);
  Partners oscillations = leading(all);
  oscillations.push_back(further_ringing(figures[damping], all));
  reorder(figures[frequency], oscillations);
  reorder(figures[damping], oscillations);
  return figures;
}

}  // namespace dmdc::fleet
