#include "clients/cli/model_report.hpp"

#include <algorithm>
#include <cctype>
#include <cmath>

#include "clients/cli/intervals.hpp"
#include "clients/cli/path_report.hpp"
#include "clients/cli/report.hpp"
#include "core/support/figures.hpp"
#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"

namespace dmdc {
namespace {

using TextRows = std::vector<std::vector<std::string>>;

constexpr std::size_t most_modes_shown = 24;
// A slower oscillation is easier to picture by its period.
constexpr double least_shown_frequency = 0.01;

std::string percent(const Json& share) {
  return share.is_number() ? figure(100 * share.get<double>(), 3) + " %" : "-";
}

// An error that is too small for the value's digits is left out.
std::string with_error(double value, double error) {
  constexpr double least_share = 1e-7;
  const bool shows = std::isfinite(error) && error > least_share * std::abs(value);
  if (!std::isfinite(value)) return "-";
  // The value keeps the digits that the error's first two reach.
  const double places = std::floor(std::log10(std::abs(value))) - std::floor(std::log10(error)) + 2;
  const int digits = shows ? static_cast<int>(std::clamp(places, 2.0, 7.0)) : 4;
  return text(figure(value, digits), shows ? " ± " + figure(error, 2) : "");
}

std::string rate_of(const Json& e) {
  const double frequency = number_or_nan(e.at("frequency"));
  const auto [low, high] = interval_in(e, "frequency_interval");
  if (frequency >= least_shown_frequency) return with_interval(frequency, {low, high}, "Hz");
  if (!(frequency > 0)) return "-";
  return "period " + duration_with(1 / frequency, {1 / high, low > 0 ? 1 / low : unbounded});
}

std::vector<std::string> mode_row(const Json& e) {
  const auto number = [&](const char* key) { return number_or_nan(e.value(key, Json())); };
  std::string value = complex_figure(number("re"), number("im"));
  if (number("im") > 0) value.replace(value.rfind('+'), 1, "±");
  const bool may_be_one = e.value("may_integrate", false);
  const bool grows = number("magnitude") >= 1 - stability_margin && !may_be_one;
  const auto [least, most] = interval_in(e, "damping_interval");
  return {value,
          figure(e["std_error"], 2),
          may_be_one
              ? "may integrate"
              : duration_with(-1 / number("growth_rate"), interval_in(e, "time_constant_interval")),
          rate_of(e),
          number("frequency") > 0
              ? with_interval(100 * number("damping_ratio"), {100 * least, 100 * most}, "%")
              : "-",
          figure(e["amplitude"], 3),
          e.value("source", "") == "disturbance" ? "disturbance" : (grows ? "unstable" : "")};
}

std::string modes_table(const Json& model) {
  TextRows rows = {
      {"eigenvalue", "std error", "time constant", "frequency", "damping", "amplitude", ""}};
  std::size_t hidden = 0;
  std::vector<Json> spectrum = model.at("spectrum");
  for (std::size_t i = 0; const Json& intervals : model.value("spectrum_intervals", Json()))
    spectrum.at(i++).update(intervals);
  std::ranges::stable_partition(
      spectrum, [](const Json& e) { return e.value("source", "") != "disturbance"; });
  for (const Json& e : spectrum) {
    const double im = number_or_nan(e["im"]);
    if (im < 0) continue;
    if (rows.size() > most_modes_shown ||
        (e["amplitude"].is_null() && number_or_nan(e["magnitude"]) < 0.05)) {
      hidden += im > 0 ? 2 : 1;
    } else {
      rows.push_back(mode_row(e));
    }
  }
  if (rows.size() == 1) return "";
  // Where nothing oscillates, two of the columns say nothing.
  if (std::all_of(rows.begin() + 1, rows.end(), [](const auto& row) { return row[3] == "-"; })) {
    for (auto& row : rows) row.erase(row.begin() + 3, row.begin() + 5);
  }
  return "Modes. An interval in brackets holds the truth 95 times in 100:\n" + columns(rows) +
         (hidden > 0 ? text("  and ", hidden, " smaller, which --json lists\n") : "") + '\n';
}

std::string operating_point(const Json& model) {
  if (!model.contains("operating_point")) return "";
  std::string values;
  for (const auto& [part, names] : {std::pair("x", "states"), {"u", "inputs"}}) {
    for (std::size_t i = 0; const Json& value : model["operating_point"].at(part))
      values += text(values.empty() ? "" : ", ", model.at(names).at(i++).get<std::string>(), ' ',
                     figure(value));
  }
  return wrapped(
      "The model is a polynomial. Its stability, modes and gains are those at " + values + '.', 2);
}

// Only the terms that stand clear of their errors, for the first few states.
std::string equations(const Json& model) {
  constexpr std::size_t most_states = 4;
  constexpr std::size_t most_terms = 24;
  constexpr double clear_errors = 4;
  const Json terms = model.value("terms", Json());
  std::string out;
  for (std::size_t state = 0;
       !terms.is_null() && state < std::min(model.at("states").size(), most_states); ++state) {
    TextRows rows;
    for (const Json& term : terms) {
      const double value = number_or_nan(term.at("coefficients").at(state));
      const double error = number_or_nan(term.at("std_errors").at(state));
      if (value == 0 || std::abs(value) < clear_errors * error) continue;
      rows.push_back({term.at("name").get<std::string>(), with_error(value, error)});
    }
    if (rows.size() > most_terms)
      return text("The equation has ", terms.size(),
                  " terms, which --json --include terms lists.\n\n");
    out += text("Terms of ", printable(model["states"][state].get<std::string>()), "[j+1]",
                rows.size() < terms.size() ? text(", without ", terms.size() - rows.size(),
                                                  " that are within their errors of 0")
                                           : "",
                ":\n", columns(rows), '\n');
  }
  return out;
}

std::string stability_lead(const Json& model) {
  std::string lead(stability_word(model));
  lead[0] = static_cast<char>(std::toupper(lead[0]));
  if (model.value("marginal", false)) return lead + ", within its error of the unit circle";
  const bool claims = model.at("stable") != true || model.at("warnings").empty();
  return claims && model.value("verdict", "") != "sound" ? lead + " as fitted" : lead;
}

std::string order_phrase(const Json& model) {
  const std::string method = model.value("method", "ls");
  if (!has_own_state(method_of(model)))
    return text(", at ranks p = ", model.at("p").get<Index>(),
                " and r = ", model.at("r").get<Index>());
  // The inputs on their way through a dead time are states of Ã, but no modes.
  const auto order = std::ranges::count_if(model.at("spectrum"),
                                           [](const Json& e) { return e.at("magnitude") != 0; });
  std::string lags;
  for (const Json& lag : model.at("input_lag"))
    lags += text(lags.empty() ? "" : ", ", lag.get<Index>());
  return text(", at order ", order, " by method ", printable(method),
              lags.empty() ? "" : ", with input lag " + lags);
}

std::string notes_of(const Json& model) {
  std::string out;
  for (const Json& note : model.value("notes", Json()))
    out += wrapped("Note: " + note.at("message").get<std::string>() + '.', 2);
  return out;
}

std::string quality_lines(const Json& model) {
  const Json& quality = model.at("quality");
  std::string out;
  if (quality.at("one_step_error").is_number()) {
    out += text("One-step error on the latest pairs: ", percent(quality.at("one_step_error")),
                " (repeating the last value: ", percent(quality.at("hold_error")), ")\n");
  }
  if (const double fit = number_or_nan(quality.value("free_run_fit", Json())); std::isfinite(fit))
    out += text("Free-run fit on the latest snapshots: ", figure(fit, 3), " %\n");
  if (number_or_nan(quality.at("discarded_energy")) > 1e-12)
    out += text("Energy outside max_rank: ", percent(quality.at("discarded_energy")), '\n');
  if (const std::uint64_t events = model.at("drift_events"); events > 0)
    out += text("Drift events: ", events, '\n');
  return out;
}

}  // namespace

std::string model_report(const Json& model) {
  const auto count = [&](const char* key) { return model.at(key).get<std::uint64_t>(); };
  std::string out =
      text(verdict_report(model), warnings_report(model.at("warnings")), notes_of(model), '\n',
           printable(model.at("stream").get<std::string>()), ": ", counted(count("n"), "state"),
           ", ", counted(count("l"), "input"), ", ", grouped(count("pairs")),
           count("pairs") == 1 ? " pair" : " pairs", ", dt ", figure(model.at("dt")), " s\n",
           stability_lead(model), ": spectral radius ", figure(model.at("spectral_radius"), 5),
           order_phrase(model), '\n', operating_point(model), '\n', modes_table(model),
           path_report(model), equations(model), quality_lines(model));
  if (out.ends_with("\n\n")) out.pop_back();
  return out;
}

}  // namespace dmdc
