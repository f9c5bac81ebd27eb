#include "clients/cli/svg.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "clients/cli/report.hpp"
#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"

namespace dmdc::svg {
namespace {

std::string escaped(std::string_view words) {
  std::string out;
  for (const char c : printable(words))
    out += c == '<' || c == '>' || c == '&' ? text("&#", int{c}, ';') : std::string(1, c);
  // XML has no way to write these two, so the replacement character stands for them.
  for (const std::string_view banned : {"\xEF\xBF\xBE", "\xEF\xBF\xBF"}) {
    for (std::size_t at = out.find(banned); at != std::string::npos; at = out.find(banned, at))
      out.replace(at, banned.size(), "\uFFFD");
  }
  return out;
}

std::string point_in(const Panel& panel, double across, double value) {
  const auto share = [](double part, Range range) {
    return range.high > range.low
               ? std::clamp((part - range.low) / (range.high - range.low), 0.0, 1.0)
               : 0;
  };
  return text(panel.left + panel.width * share(across, panel.x), ',',
              panel.top + panel.height * (1 - share(value, panel.y)), ' ');
}

}  // namespace

std::string label(double x, double y, std::string_view words, std::string_view style) {
  return text("<text x='", x, "' y='", y, "' ", style, '>', escaped(words), "</text>\n");
}

std::string circle(double x, double y, double radius, std::string_view style) {
  return text("<circle cx='", x, "' cy='", y, "' r='", radius, "' ", style, "/>\n");
}

Range Range::around(const std::vector<double>& values) {
  double least = std::numeric_limits<double>::infinity();
  double most = -least;
  for (const double value : values) {
    if (!std::isfinite(value)) continue;
    least = std::min(least, value);
    most = std::max(most, value);
  }
  if (least > most) return {};
  const double margin = (most > least ? most - least : std::max(std::abs(most), 1.0)) / 20;
  return {.low = least - margin, .high = most + margin};
}

std::string Panel::frame(std::string_view title) const {
  std::string out = text("<rect x='", left, "' y='", top, "' width='", width, "' height='", height,
                         "' fill='none' stroke='#ddd'/>\n");
  if (y.low < 0 && y.high > 0) {
    out += text("<path d='M", left, ' ', top + height * y.high / (y.high - y.low), 'h', width,
                "' stroke='#ddd'/>\n");
  }
  return out + label(left, top - 5, title) +
         label(left - 5, top + 10, figure(y.high, 3), "text-anchor='end'") +
         label(left - 5, top + height, figure(y.low, 3), "text-anchor='end'");
}

std::string Panel::line(const std::vector<double>& across, const std::vector<double>& values,
                        std::string_view colour) const {
  std::string points;
  for (std::size_t i = 0; i < values.size() && std::isfinite(values[i]); ++i)
    points += point_in(*this, across[i], values[i]);
  return text("<polyline fill='none' stroke-width='1.2' stroke='", colour, "' points='", points,
              "'/>\n");
}

std::string Panel::band(const std::vector<double>& across, const std::vector<double>& lower,
                        const std::vector<double>& upper, std::string_view colour) const {
  std::string points;
  for (std::size_t i = 0; i < upper.size(); ++i)
    points += point_in(*this, across[i], std::fmin(upper[i], y.high));
  for (std::size_t i = lower.size(); i-- > 0;)
    points += point_in(*this, across[i], std::fmax(lower[i], y.low));
  return text("<polygon opacity='0.15' fill='", colour, "' points='", points, "'/>\n");
}

std::string Panel::ends(std::string_view first, std::string_view last) const {
  return label(left, top + height + 16, first) +
         label(left + width, top + height + 16, last, "text-anchor='end'");
}

}  // namespace dmdc::svg
