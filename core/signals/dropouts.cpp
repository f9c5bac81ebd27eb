#include "core/signals/dropouts.hpp"

#include <algorithm>
#include <cmath>

#include "core/stats/quantile.hpp"

namespace dmdc {

std::vector<Index> dropouts_in(const Vector& readings) {
  constexpr double most_dropouts = 0.1;
  std::vector<Index> rows;
  for (Index j = 0; j < readings.size(); ++j) {
    if (readings(j) == 0) rows.push_back(j);
  }
  if (rows.empty() || real(rows.size()) > most_dropouts * real(readings.size())) return {};
  const Vector others = finite_among((readings.array() == 0).select(std::nan(""), readings));
  if (others.size() == 0) return {};
  const double width = quantile_of(others, 0.99) - quantile_of(others, 0.01);
  if (!(width > 0) || quantile_of(others.cwiseAbs(), 0.002) <= width) return {};
  // A plant that starts from 0, as after a step, has not dropped out.
  Index first = 0;
  while (first < std::ssize(rows) && rows[static_cast<std::size_t>(first)] == first) ++first;
  rows.erase(rows.begin(), rows.begin() + first);
  return rows;
}

}  // namespace dmdc
