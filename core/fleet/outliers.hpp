#pragma once

#include "core/stats/significance.hpp"
#include "dmdc/settings.hpp"

namespace dmdc::fleet {

/// At most this share of a fleet can be outliers.
inline constexpr double most_outliers = 1.0 / 3;

double median_of(const Vector& values);
/// The standard deviation, from the median absolute deviation.
double robust_scatter(const Vector& values);
/// Student's test of a value that lies `t` standard deviations from `count` others.
bool lies_beyond(double t, double count, const TestOptions& options);

struct Outliers {
  Index count = 0;
  /// Of the others: their standard deviation, and the least deviation that would be an outlier.
  double scatter = 0, tolerance = 0;
};

/// Rosner's generalised ESD test. `deviations` are from the median, and the largest come first. One
/// beyond `gross` needs less evidence where there are few, whose scatter is itself uncertain.
Outliers find_outliers(const Vector& deviations, double gross, const TestOptions& options);

}  // namespace dmdc::fleet
