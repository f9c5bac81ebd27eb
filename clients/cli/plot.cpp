#include "clients/cli/plot.hpp"

#include <algorithm>
#include <cmath>

#include "clients/cli/report.hpp"
#include "core/support/text.hpp"
#include "proto/encoding.hpp"

namespace dmdc {
namespace {

constexpr Index most_traces = 4;
constexpr Index most_points = 2000;
constexpr double plot_left = 490;
constexpr double plot_width = 580;
constexpr std::string_view accent = "#c2410c";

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

std::string label(double x, double y, std::string_view words, std::string_view style = "") {
  return text("<text x='", x, "' y='", y, "' ", style, '>', escaped(words), "</text>\n");
}

std::string circle(double x, double y, double radius, std::string_view style) {
  return text("<circle cx='", x, "' cy='", y, "' r='", radius, "' ", style, "/>\n");
}

std::string draw_spectrum(const Model& model) {
  constexpr double x = 220;
  constexpr double y = 270;
  const double unit = 180 / std::max(1.0, model.spectral_radius);
  std::string out =
      label(30, 66, "Eigenvalues, each within two standard errors", "font-weight='bold'");
  out += text("<path d='M", x - 195, ' ', y, "h390M", x, ' ', y - 190, "v380' stroke='#ddd'/>\n");
  out += circle(x, y, unit, "fill='none' stroke='#888'") + label(x + unit + 4, y + 14, "1");
  for (const Eigenvalue& e : model.spectrum) {
    const double across = x + unit * e.value.real();
    const double down = y - unit * e.value.imag();
    const std::string fill = std::abs(e.value) >= 1 ? "fill='#dc2626'" : "fill='#1d4ed8'";
    if (std::isfinite(e.std_error))
      out += circle(across, down, std::min(2 * e.std_error * unit, 2 * unit),
                    fill + " opacity='0.15'");
    out += circle(across, down, 3.5, fill);
  }
  return out;
}

}  // namespace

Plot::Plot(std::vector<std::string> names, Index states, Index rows)
    : stride_(rows / most_points + 1) {
  for (Index i = 0; i < std::min(states, most_traces); ++i) {
    traces_.push_back({.name = names.empty() ? text("state ", i + 1)
                                             : std::move(names[static_cast<std::size_t>(i)])});
  }
}

void Plot::add(Index row, const Vector& measured, const Vector& simulated) {
  if (added_++ % stride_ != 0) return;
  rows_.push_back(static_cast<double>(row + 1));
  Index i = 0;
  for (Trace& trace : traces_) {
    trace.measured.push_back(measured(i));
    trace.simulated.push_back(simulated(i++));
  }
}

std::string Plot::draw(const Trace& trace, double top, double height) const {
  // The simulation may widen the range, but one that diverges must not flatten the measurement.
  const auto [least, most] = std::ranges::minmax(trace.measured);
  const double span = most > least ? most - least : 1;
  double low = least - span / 20;
  double high = most + span / 20;
  for (const double value : trace.simulated) {
    low = std::min(low, std::max(value, least - span));
    high = std::max(high, std::min(value, most + span));
  }
  const auto line = [&](const std::vector<double>& values, std::string_view colour) {
    std::string points;
    for (std::size_t i = 0; i < values.size() && std::isfinite(values[i]); ++i) {
      const double across =
          (rows_[i] - rows_.front()) / std::max(1.0, rows_.back() - rows_.front());
      points += text(plot_left + plot_width * across, ',',
                     top + height * (high - std::clamp(values[i], low, high)) / (high - low), ' ');
    }
    return text("<polyline fill='none' stroke-width='1.2' stroke='", colour, "' points='", points,
                "'/>\n");
  };
  return text("<rect x='", plot_left, "' y='", top, "' width='", plot_width, "' height='", height,
              "' fill='none' stroke='#ddd'/>\n") +
         line(trace.measured, "#444") + line(trace.simulated, accent) +
         label(plot_left, top - 5, trace.name) +
         label(plot_left - 5, top + 10, figure(high), "text-anchor='end'") +
         label(plot_left - 5, top + height, figure(low), "text-anchor='end'");
}

std::string Plot::svg(const Model& model, const std::string& title,
                      const std::string& caption) const {
  std::string out =
      "<svg xmlns='http://www.w3.org/2000/svg' width='1100' height='500' viewBox='0 0 1100 500' "
      "font-family='sans-serif' font-size='12'>\n"
      "<rect width='1100' height='500' fill='white'/>\n";
  out += label(30, 32, title, "font-size='17' font-weight='bold'") + draw_spectrum(model);
  out += label(plot_left, 66, caption, "font-weight='bold'");
  out += label(plot_left + plot_width - 70, 66, "measured", "text-anchor='end' fill='#444'");
  out +=
      label(plot_left + plot_width, 66, "simulated", text("text-anchor='end' fill='", accent, "'"));
  if (rows_.empty()) return out + "</svg>\n";
  const double pitch = 390 / static_cast<double>(traces_.size());
  for (std::size_t i = 0; i < traces_.size(); ++i)
    out += draw(traces_[i], 92 + pitch * static_cast<double>(i), pitch - 22);
  out += label(plot_left, 478, text("row ", std::llround(rows_.front())));
  out += label(plot_left + plot_width, 478, text(std::llround(rows_.back())), "text-anchor='end'");
  return out + "</svg>\n";
}

}  // namespace dmdc
