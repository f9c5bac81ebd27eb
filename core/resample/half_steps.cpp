#include "core/resample/half_steps.hpp"

#include <algorithm>
#include <cmath>

namespace dmdc {
namespace {

// With fewer readings in a step, a mean removes little noise, and would only blur the signal.
constexpr std::uint64_t dense_readings = 3;

}  // namespace

HalfSteps::HalfSteps(Index channels, std::int64_t first)
    : next_(first), drawn_(static_cast<std::size_t>(channels), beginning()) {}

HalfSteps::Half& HalfSteps::opened_half(Index number, Index channel) {
  const auto row = static_cast<std::size_t>(number) * drawn_.size();
  while (halves_.size() < row + drawn_.size()) halves_.emplace_back();
  return halves_[row + static_cast<std::size_t>(channel)];
}

void HalfSteps::draw(Index channel, const Line& line, double end) {
  const auto value_at = [&](double place) {
    return line.slope == 0 ? line.value : line.value + line.slope * (place - line.place);
  };
  for (double& from = drawn_[static_cast<std::size_t>(channel)]; from < end;) {
    const double start = std::floor(2 * from) / 2;
    const double to = std::min(end, start + 0.5);
    Half& part = opened_half(static_cast<Index>(2 * (start - beginning())), channel);
    if (from == start && from > line.place) part.start = value_at(from);
    const double middle = (from + to) / 2;
    const double area = value_at(middle) * (to - from);
    part.area += area;
    part.moment += area * (middle - start);
    from = to;
  }
}

void HalfSteps::mark(Index channel, double place, double value, bool again) {
  if (place < drawn(channel)) return;
  const double start = std::floor(2 * place) / 2;
  Half& part = opened_half(static_cast<Index>(2 * (start - beginning())), channel);
  if (place == start) part.start = value;
  if (!again) ++part.readings;
}

bool HalfSteps::is_dense(Index channel) const {
  const Half& before = half(0, channel);
  const Half& after = half(1, channel);
  // At the edge of its readings, a dense state has only some of them. It must not pass for a sparse
  // one, since a single reading is not filtered as the means beside it are.
  const bool at_edge = std::isnan(before.area + after.area);
  return readings_near(channel) >= dense_readings - (at_edge ? 1 : 0);
}

double HalfSteps::state(Index channel) const {
  return is_dense(channel) ? half(0, channel).area + half(1, channel).area : half(1, channel).start;
}

// A mean over a step filters the states. The plant's equation holds between filtered signals only
// if the input passes through the same filter, and that spreads its weight over two steps.
double HalfSteps::input(Index channel, double dense_share) const {
  const double mean = half(1, channel).area + half(2, channel).area;
  if (dense_share == 0) return mean;
  // What the filter adds to the input's integral, at the snapshot that ends this half.
  const auto blur = [&](Index before) {
    const Half& after = half(before + 1, channel);
    return after.area / 2 - after.moment - half(before, channel).moment;
  };
  return mean + dense_share * (blur(2) - blur(0));
}

void HalfSteps::pass_snapshot() {
  halves_.erase(halves_.begin(), halves_.begin() + 2 * std::ssize(drawn_));
  ++next_;
}

}  // namespace dmdc
