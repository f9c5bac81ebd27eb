#include "clients/cli/model_report.hpp"

#include <algorithm>
#include <cctype>
#include <cmath>

#include "clients/cli/report.hpp"
#include "core/support/figures.hpp"
#include "core/support/text.hpp"
#include "core/support/wording.hpp"
#include "proto/text/encoding.hpp"

namespace dmdc {
namespace {

using TextRows = std::vector<std::vector<std::string>>;

constexpr std::size_t most_modes_shown = 24;
constexpr std::size_t most_gains_shown = 16;
// A slower oscillation is easier to picture by its period.
constexpr double least_shown_frequency = 0.01;

// That of a later release counts as the default.
Method method_of(const Json& model) {
  return method_named(model.value("method", "")).value_or(Method{});
}

std::string percent(const Json& share) {
  return share.is_number() ? figure(100 * share.get<double>(), 3) + " %" : "-";
}

// An error that is too small for the value's digits is left out.
std::string with_error(double value, double error, std::string_view unit) {
  constexpr double least_share = 1e-7;
  const bool shows = std::isfinite(error) && error > least_share * std::abs(value);
  if (!std::isfinite(value)) return "-";
  // The value keeps the digits that the error's first two reach.
  const double places = std::floor(std::log10(std::abs(value))) - std::floor(std::log10(error)) + 2;
  const int digits = shows ? static_cast<int>(std::clamp(places, 2.0, 7.0)) : 4;
  return text(figure(value, digits), shows ? " ± " + figure(error, 2) : "", unit.empty() ? "" : " ",
              unit);
}

std::string duration(double seconds, double error = 0) {
  const TimeUnit unit = time_unit_for(std::abs(seconds));
  return with_error(seconds / unit.seconds, error / unit.seconds, unit.symbol);
}

std::vector<std::string> mode_row(const Json& e, double dt) {
  const auto number = [&](const char* key) { return number_or_nan(e.value(key, Json())); };
  const double time = -1 / number("growth_rate");
  const double frequency = number("frequency");
  std::string value = complex_figure(number("re"), number("im"));
  if (number("im") > 0) value.replace(value.rfind('+'), 1, "±");
  const bool may_be_one = e.value("may_integrate", false);
  std::string rate = "-";
  if (frequency >= least_shown_frequency) {
    rate = with_error(frequency, number("frequency_error"), "Hz");
  } else if (frequency > 0) {
    rate = "period " + duration(1 / frequency, number("frequency_error") / (frequency * frequency));
  }
  return {
      value,
      figure(e["std_error"], 2),
      may_be_one ? "may integrate"
                 : duration(time, time * time * number("std_error") / (number("magnitude") * dt)),
      rate,
      frequency > 0 ? with_error(100 * number("damping_ratio"), 100 * number("damping_error"), "%")
                    : "-",
      figure(e["amplitude"], 3),
      number("magnitude") >= 1 - stability_margin && !may_be_one ? "unstable" : ""};
}

std::string modes_table(const Json& model) {
  TextRows rows = {
      {"eigenvalue", "std error", "time constant", "frequency", "damping", "amplitude", ""}};
  std::size_t hidden = 0;
  for (const Json& e : model.at("spectrum")) {
    const double im = number_or_nan(e["im"]);
    if (im < 0) continue;
    if (rows.size() > most_modes_shown ||
        (e["amplitude"].is_null() && number_or_nan(e["magnitude"]) < 0.05)) {
      hidden += im > 0 ? 2 : 1;
    } else {
      rows.push_back(mode_row(e, model.at("dt")));
    }
  }
  if (rows.size() == 1) return "";
  // Where nothing oscillates, two of the columns say nothing.
  if (std::all_of(rows.begin() + 1, rows.end(), [](const auto& row) { return row[3] == "-"; })) {
    for (auto& row : rows) row.erase(row.begin() + 3, row.begin() + 5);
  }
  return "Modes, each ± one standard error:\n" + columns(rows) +
         (hidden > 0 ? text("  and ", hidden, " smaller, which --json lists\n") : "") + '\n';
}

std::string gains_table(const Json& model) {
  if (model.value("inputs", Json()).empty()) return "";
  if (model.at("states").is_null())
    return "Gains: too many to list. A step response has those of the states that you choose.\n";
  const Json& gain = model.at("gain");
  if (gain.is_null()) return "Gains: none, as the states do not clearly settle after a step.\n";
  TextRows rows = {{""}};
  for (const Json& input : model["inputs"]) rows[0].push_back(input);
  bool has_gap = false;
  for (std::size_t i = 0; i < std::min(gain.size(), most_gains_shown); ++i) {
    rows.push_back({model["states"].at(i).get<std::string>()});
    for (const Json& entry : gain[i]) {
      rows.back().push_back(figure(entry));
      has_gap = has_gap || entry.is_null();
    }
  }
  return text("Gains, or how far each state moves in the end when an input rises by 1:\n",
              columns(rows), has_gap ? "  A dash marks a state that may not settle.\n" : "",
              gain.size() > most_gains_shown
                  ? text("  and ", gain.size() - most_gains_shown, " more, which --json lists\n")
                  : "");
}

std::string dead_times(const Json& model) {
  std::string times;
  for (std::size_t i = 0; const Json& input : model.value("inputs", Json())) {
    times += text(times.empty() ? "" : ", ", input.get<std::string>(), ' ',
                  duration(number_or_nan(model.at("dead_time").at(i++))));
  }
  if (times.empty()) return "";
  const bool found = searches(method_of(model));
  return wrapped(text("Dead times in whole steps",
                      model.at("n") == 1 ? "" : ", until the first state moves", ": ", times,
                      found ? "" : " (only method auto searches for them)"),
                 2) +
         '\n';
}

std::string transfer_functions(const Json& model) {
  if (model.contains("no_continuous"))
    return wrapped("No continuous model: " + model["no_continuous"].get<std::string>() + '.', 2) +
           '\n';
  const Json transfer = model.value("transfer_function", Json());
  if (transfer.is_null()) return "";
  TextRows rows;
  for (std::size_t state = 0; state < transfer.at("text").size(); ++state) {
    for (std::size_t input = 0; const Json& formula : transfer["text"][state]) {
      rows.push_back({text(model["states"].at(state).get<std::string>(), " from ",
                           model["inputs"].at(input++).get<std::string>(), ':'),
                      formula.get<std::string>()});
    }
  }
  const std::string unit = transfer.at("time_unit");
  return text(rows.size() == 1 ? "Transfer function" : "Transfer functions", ", with times in ",
              unit == "s" ? "seconds" : (unit == "h" ? "hours" : "minutes"), ":\n",
              columns(rows, 2), '\n');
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
      rows.push_back({term.at("name").get<std::string>(), with_error(value, error, "")});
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
  std::string lags;
  for (const Json& lag : model.at("input_lag"))
    lags += text(lags.empty() ? "" : ", ", lag.get<Index>());
  return text(", at order ", model.at("r").get<Index>(), " by method ", printable(method),
              lags.empty() ? "" : ", with input lag " + lags);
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
      text(verdict_report(model.value("verdict", Json())), warnings_report(model.at("warnings")),
           '\n', printable(model.at("stream").get<std::string>()), ": ",
           counted(count("n"), "state"), ", ", counted(count("l"), "input"), ", ",
           grouped(count("pairs")), count("pairs") == 1 ? " pair" : " pairs", ", dt ",
           figure(model.at("dt")), " s\n", stability_lead(model), ": spectral radius ",
           figure(model.at("spectral_radius"), 5), order_phrase(model), '\n',
           operating_point(model), '\n', modes_table(model), gains_table(model), dead_times(model),
           transfer_functions(model), equations(model), quality_lines(model));
  if (out.ends_with("\n\n")) out.pop_back();
  return out;
}

}  // namespace dmdc
