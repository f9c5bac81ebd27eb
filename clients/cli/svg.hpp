#pragma once

// The few shapes that the plot is made of, as SVG.

#include <string>
#include <vector>

namespace dmdc::svg {

std::string label(double x, double y, std::string_view words, std::string_view style = "");
std::string circle(double x, double y, double radius, std::string_view style);

struct Range {
  /// The least that holds these values with a margin. Those that are not finite do not count.
  static Range around(const std::vector<double>& values);

  double low = 0, high = 1;
};

/// A frame on the page, and the values that its sides span.
struct Panel {
  /// With a title above it, and the ends of `y` beside it.
  std::string frame(std::string_view title) const;
  /// It ends at the first value that is not finite, and keeps within the frame.
  std::string line(const std::vector<double>& across, const std::vector<double>& values,
                   std::string_view colour) const;
  /// Shades what lies between two lines. An end that is infinite runs to the frame.
  std::string band(const std::vector<double>& across, const std::vector<double>& lower,
                   const std::vector<double>& upper, std::string_view colour) const;
  /// Labels for the two ends of `x`.
  std::string ends(std::string_view first, std::string_view last) const;

  double left, top, width, height;
  Range x{}, y{};
};

}  // namespace dmdc::svg
