#include "core/fleet/outliers.hpp"

#include "core/stats/quantile.hpp"

namespace dmdc::fleet {
namespace {

// Only values that lie this many deviations out are tested. One that passes counts as no further
// out than that, so that it cannot hide the next.
constexpr double suspect_deviations = 3;
// A gross deviation is an outlier from this many standard deviations on.
constexpr double enough_if_gross = 6;

// The values that are taken for ordinary.
struct Pool {
  double mean() const { return sum / count; }
  double scatter() const { return std::sqrt(std::max(squares - sum * mean(), 0.0) / (count - 1)); }

  void add(double value) {
    count += 1;
    sum += value;
    squares += value * value;
  }

  double count = 0, sum = 0, squares = 0;
};

}  // namespace

double median_of(const Vector& values) { return quantile_of(values, 0.5); }

double robust_scatter(const Vector& values) {
  constexpr double deviation_per_mad = 1.4826;  // For a Gaussian.
  return deviation_per_mad * median_of((values.array() - median_of(values)).abs());
}

bool lies_beyond(double t, double count, const TestOptions& options) {
  const double share = 1 / (1 + (count - 1) * (count + 1) / (count * t * t));
  return is_significant(statistic_of_share(share, 1, count), 1, options);
}

// Each suspect is held against all that lie nearer. The nearest that fails takes the further ones
// with it.
Outliers find_outliers(const Vector& deviations, double gross, const TestOptions& options) {
  const double bound = suspect_deviations * robust_scatter(deviations);
  Index suspects = std::min((deviations.array().abs() > bound).count(),
                            static_cast<Index>(most_outliers * real(deviations.size())));
  Pool pool;
  for (const double each : deviations.tail(deviations.size() - suspects)) pool.add(each);
  const auto is_outlier = [&](double distance) {
    const double t = distance / pool.scatter();
    return lies_beyond(t, pool.count, options) || (distance > gross && t > enough_if_gross);
  };
  for (; suspects > 0 && !is_outlier(std::abs(deviations(suspects - 1) - pool.mean()));
       --suspects) {
    const double reach = suspect_deviations * pool.scatter();
    pool.add(std::clamp(deviations(suspects - 1), pool.mean() - reach, pool.mean() + reach));
  }
  constexpr double search_step = 1.02;
  double tolerance = pool.scatter();
  while (tolerance > 0 && std::isfinite(tolerance) && !is_outlier(tolerance))
    tolerance *= search_step;
  return {.count = suspects, .scatter = pool.scatter(), .tolerance = tolerance};
}

}  // namespace dmdc::fleet
