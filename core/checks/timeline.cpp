#include "core/checks/timeline.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace dmdc {
namespace {

// While dt rests on a few steps that disagree, a break must be this many times longer still.
constexpr double unsettled_leeway = 2;
// Steps agree if they are within this share of their median, which is a good clock's jitter.
constexpr double agreement = 0.02;
// The first steps are steady if at least this many, and this share of them, agree.
constexpr std::ptrdiff_t least_agreeing = 3;
constexpr double least_agreeing_share = 0.75;
// A step of this many times the median may have skipped a snapshot, and does not count towards dt.
constexpr double skipping_step = 1.9;

// The lower of two middle values, so that a gap among the first two steps does not set the pace.
double median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[(values.size() - 1) / 2];
}

}  // namespace

bool Timeline::advance(double t, std::optional<double> dt) {
  const std::optional<double> last = std::exchange(last_, t);
  if (last == t) {
    ++repeats_;
    repeated_ = true;
    return true;
  }
  const double repeats = std::exchange(repeats_, 0);
  if (!last) return true;

  const Step step{.seconds = t - *last, .snapshots = 1 + repeats};
  const double pace = dt ? *dt : estimated_dt().value_or(0);
  const double longest = dt ? gap_factor * *dt : longest_step();
  const bool continues = is_one_tick(step.seconds) ||
                         (step.seconds >= -pace && step.seconds <= longest + repeats * pace);
  if (step.seconds > 0 && (finest_ == 0 || step.seconds < finest_)) finest_ = step.seconds;
  if (first_.size() < steps_to_settle ? step.seconds > 0 : continues) learn(step);
  return continues;
}

std::optional<double> Timeline::estimated_dt() const {
  if (total_.seconds <= 0) return std::nullopt;
  return total_.seconds / total_.snapshots;
}

void Timeline::learn(Step step) {
  if (first_.size() == steps_to_settle) {
    total_.seconds += step.seconds;
    total_.snapshots += step.snapshots;
    return;
  }
  first_.push_back(step);
  total_ = regular_total();
}

double Timeline::longest_step() const {
  if (first_.empty()) return std::numeric_limits<double>::infinity();
  if (first_.size() == steps_to_settle) return gap_factor * total_.seconds / total_.snapshots;
  // A few steps say little about dt unless most of them agree.
  const std::vector<double> rates = first_rates();
  const double middle = median(rates);
  const auto agreeing = std::ranges::count_if(
      rates, [&](double rate) { return std::abs(rate - middle) < agreement * middle; });
  const bool steady =
      agreeing >= least_agreeing &&
      static_cast<double>(agreeing) >= least_agreeing_share * static_cast<double>(rates.size());
  return (steady ? 1 : unsettled_leeway) * gap_factor * middle;
}

std::vector<double> Timeline::first_rates() const {
  std::vector<double> rates;
  rates.reserve(first_.size());
  for (const Step& step : first_) rates.push_back(step.seconds / step.snapshots);
  return rates;
}

Timeline::Step Timeline::regular_total() const {
  const double longest = skipping_step * median(first_rates());
  Step total;
  for (const Step& step : first_) {
    if (step.seconds > longest * step.snapshots && !is_one_tick(step.seconds)) continue;
    total.seconds += step.seconds;
    total.snapshots += step.snapshots;
  }
  return total;
}

}  // namespace dmdc
