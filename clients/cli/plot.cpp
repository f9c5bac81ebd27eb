#include "clients/cli/plot.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "clients/cli/report.hpp"
#include "clients/cli/svg.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "core/support/wording.hpp"

namespace dmdc {
namespace {

using svg::circle;
using svg::label;

constexpr Index most_traces = 4;
constexpr Index most_points = 2000;
constexpr Index most_step_points = 500;
constexpr double plot_left = 490;
constexpr double plot_width = 580;
constexpr double plot_right = plot_left + plot_width;
// The second row of plots lies so far below the first.
constexpr double row_pitch = 450;
constexpr std::string_view bold = "font-weight='bold'";
constexpr std::string_view ink = "#444";
constexpr std::string_view accent = "#c2410c";
constexpr auto input_colours =
    std::to_array<std::string_view>({"#1d4ed8", "#c2410c", "#047857", "#7e22ce"});

std::string draw_spectrum(const Model& model) {
  constexpr double x = 220;
  constexpr double y = 270;
  const double unit = 180 / std::max(1.0, model.spectral_radius);
  std::string out =
      label(30, 66, "Eigenvalues, each within two standard errors", "font-weight='bold'");
  out += text("<path d='M", x - 195, ' ', y, "h390M", x, ' ', y - 190, "v380' stroke='#ddd'/>\n");
  out += circle(x, y, unit, "fill='none' stroke='#888'") + label(x + unit + 4, y + 14, "1");
  bool has_disturbance = false;
  for (const Eigenvalue& e : model.spectrum) {
    const double across = x + unit * e.value.real();
    const double down = y - unit * e.value.imag();
    if (e.source == Source::disturbance) {
      out += circle(across, down, 3.5, "fill='none' stroke='#888'");
      has_disturbance = true;
      continue;
    }
    const std::string fill = std::abs(e.value) >= 1 ? "fill='#dc2626'" : "fill='#1d4ed8'";
    if (std::isfinite(e.std_error))
      out += circle(across, down, std::min(2 * e.std_error * unit, 2 * unit),
                    fill + " opacity='0.15'");
    out += circle(across, down, 3.5, fill);
  }
  return has_disturbance ? out + label(30, y + 208, "Hollow dots are the disturbance's.") : out;
}

// Panel i of a column that has `count`.
svg::Panel panel_in_column(double left, double top, double width, std::size_t i,
                           std::size_t count) {
  const double pitch = 390 / static_cast<double>(count);
  return {.left = left,
          .top = top + pitch * static_cast<double>(i),
          .width = width,
          .height = pitch - 22};
}

// A simulation or a band may widen the range, but one that diverges must not flatten the rest.
svg::Range range_with(const std::vector<double>& shown, const std::vector<double>& others) {
  const svg::Range plain = svg::Range::around(shown);
  const double span = plain.high - plain.low;
  svg::Range range = plain;
  for (const double value : others) {
    range.low = std::min(range.low, std::max(value, plain.low - span));
    range.high = std::max(range.high, std::min(value, plain.high + span));
  }
  return range;
}

std::string key(double right, double y, std::string_view words, std::string_view colour) {
  return label(right, y, words, text("text-anchor='end' fill='", colour, "'"));
}

}  // namespace

Plot::Plot(const Model& model, const ChannelNames& names, Index rows)
    : model_(model), stride_(rows / most_points + 1) {
  const auto name = [](const std::vector<std::string>& given, const char* kind, Index i) {
    return given.empty() ? text(kind, i + 1) : given[static_cast<std::size_t>(i)];
  };
  for (Index i = 0; i < std::min(model.n, most_traces); ++i)
    traces_.push_back({.name = name(names.states, "state ", i)});
  for (Index i = 0; i < std::min(model.l, std::ssize(input_colours)); ++i)
    inputs_.push_back(name(names.inputs, "input ", i));
}

void Plot::add(Index row, const Vector& measured, const Vector& simulated, const Vector& residual) {
  const bool is_point = added_++ % stride_ == 0;
  if (is_point) rows_.push_back(real(row + 1));
  for (Index i = 0; Trace& trace : traces_) {
    if (is_point) {
      trace.measured.push_back(measured(i));
      trace.simulated.push_back(simulated(i));
      trace.residual.push_back(0);
    }
    if (std::abs(residual(i)) > std::abs(trace.residual.back()))
      trace.residual.back() = residual(i);
    ++i;
  }
}

std::string Plot::draw_traces() const {
  std::string out =
      key(plot_right - 70, 66, "measured", ink) + key(plot_right, 66, "simulated", accent);
  out +=
      label(plot_left, 66 + row_pitch, "Residuals: measured, less predicted one step ahead", bold);
  for (std::size_t i = 0; i < traces_.size() && !rows_.empty(); ++i) {
    const Trace& trace = traces_[i];
    svg::Panel above = panel_in_column(plot_left, 92, plot_width, i, traces_.size());
    above.x = {.low = rows_.front(), .high = rows_.back()};
    above.y = range_with(trace.measured, trace.simulated);
    svg::Panel below = above;
    below.top += row_pitch;
    below.y = svg::Range::around(trace.residual);
    out += above.frame(trace.name) + above.line(rows_, trace.measured, ink) +
           above.line(rows_, trace.simulated, accent);
    out += below.frame(trace.name) + below.line(rows_, trace.residual, ink);
    if (i + 1 < traces_.size()) continue;
    for (const svg::Panel& panel : {above, below})
      out +=
          panel.ends(text("row ", std::llround(rows_.front())), text(std::llround(rows_.back())));
  }
  return out;
}

std::string Plot::draw_steps() const {
  constexpr double left = 70;
  constexpr double width = 340;
  const std::string title =
      label(30, 66 + row_pitch, "Step response to a rise by 1, with its 95 % band", bold);
  if (model_.l == 0)
    return title + label(30, 92 + row_pitch, "There is none, as there are no inputs.");
  const Index steps = model_.settling_steps();
  const Index every = steps / most_step_points + 1;
  std::vector<Index> states(traces_.size());
  std::iota(states.begin(), states.end(), 0);
  const std::vector<Rows> responses = model_.step_response(steps / every + 1, states, every);
  const StepBand band = model_.step_band(steps / every + 1, states, every);
  const TimeUnit unit = time_unit_for(real(steps) * model_.dt);
  std::vector<double> times;
  for (Index j = 0; j <= steps; j += every) times.push_back(real(j) * model_.dt / unit.seconds);

  std::string out = title;
  for (std::size_t i = 0; i < traces_.size(); ++i) {
    const auto curve_in = [&](const std::vector<Rows>& tables, std::size_t input) {
      const auto curve = tables[input].col(states[i]);
      return std::vector<double>(curve.begin(), curve.end());
    };
    std::vector<double> curves;
    std::vector<double> bounds;
    for (std::size_t input = 0; input < inputs_.size(); ++input) {
      std::ranges::copy(curve_in(responses, input), std::back_inserter(curves));
      std::ranges::copy(curve_in(band.lower, input), std::back_inserter(bounds));
      std::ranges::copy(curve_in(band.upper, input), std::back_inserter(bounds));
    }
    svg::Panel panel = panel_in_column(left, 92 + row_pitch, width, i, traces_.size());
    panel.x = {.low = 0, .high = times.back()};
    panel.y = range_with(curves, bounds);
    out += panel.frame(traces_[i].name);
    for (std::size_t input = 0; input < inputs_.size(); ++input) {
      const std::string_view colour = input_colours.at(input);
      out += panel.band(times, curve_in(band.lower, input), curve_in(band.upper, input), colour) +
             panel.line(times, curve_in(responses, input), colour);
    }
    if (i + 1 == traces_.size())
      out += panel.ends("0", text(figure(times.back(), 3), ' ', unit.symbol));
  }
  for (std::size_t input = 0; input < inputs_.size(); ++input) {
    out += label(left + width / real(std::ssize(input_colours)) * static_cast<double>(input),
                 498 + row_pitch, inputs_[input], text("fill='", input_colours.at(input), "'"));
  }
  return out;
}

std::string Plot::picture(const std::string& title, const std::string& caption) const {
  return "<svg xmlns='http://www.w3.org/2000/svg' width='1100' height='965' viewBox='0 0 1100 965' "
         "font-family='sans-serif' font-size='12'>\n"
         "<rect width='1100' height='965' fill='white'/>\n" +
         label(30, 32, text(title, ": the model is ", to_string(model_.verdict)),
               "font-size='17' font-weight='bold'") +
         draw_spectrum(model_) + label(plot_left, 66, caption, bold) + draw_traces() +
         draw_steps() + "</svg>\n";
}

}  // namespace dmdc
