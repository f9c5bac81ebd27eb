#include "core/watch/skips.hpp"

#include <algorithm>
#include <cmath>

#include "core/support/figures.hpp"

namespace dmdc::watching {
namespace {

constexpr int most_skipped = 4;

}  // namespace

Index rows_skipped(double seconds, double dt) {
  const double rows = std::round(seconds / dt) - 1;
  return rows >= 1 && rows <= most_skipped ? static_cast<Index>(rows) : 0;
}

void note_skips(Trajectory& rows, double dt) {
  for (std::size_t j = 1; j < rows.t.size(); ++j) {
    if (rows.breaks[j] != 0)
      rows.breaks[j] = static_cast<std::uint8_t>(1 + rows_skipped(rows.t[j] - rows.t[j - 1], dt));
  }
  rows.t = std::vector<double>();  // A reference would keep their memory for good.
}

Trajectory with_skips_filled(const Trajectory& rows) {
  std::vector<Index> places;
  Trajectory filled;
  for (const int mark : rows.breaks) {
    filled.breaks.resize(filled.breaks.size() +
                         static_cast<std::size_t>(std::clamp(mark - 1, 0, most_skipped)));
    places.push_back(std::ssize(filled.breaks));
    filled.breaks.push_back(mark == 1 ? 1 : 0);
  }
  filled.x.setConstant(std::ssize(filled.breaks), rows.x.cols(), unknown);
  filled.u.setConstant(filled.size(), rows.u.cols(), unknown);
  filled.x(places, Eigen::all) = rows.x;
  filled.u(places, Eigen::all) = rows.u;
  return filled;
}

}  // namespace dmdc::watching
