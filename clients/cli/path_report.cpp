#include "clients/cli/path_report.hpp"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "clients/cli/intervals.hpp"
#include "clients/cli/report.hpp"
#include "core/support/text.hpp"
#include "core/support/wording.hpp"

namespace dmdc {
namespace {

using TextRows = std::vector<std::vector<std::string>>;

constexpr std::size_t most_paths_shown = 16;
constexpr std::size_t most_gains_shown = 16;
constexpr const char* gains_heading =
    "Gains, or how far each state moves in the end when an input rises by 1:\n";
// A model with one lag may miss the step response by these shares of its peak. Below the first it
// only repeats the transfer function, from the second its miss is told, and from the third it is
// left out.
constexpr double least_miss = 0.002;
constexpr double notable_miss = 0.02;
constexpr double worst_miss = 0.25;

std::string name_of(const Json& state, const Json& input) {
  return text(state.get<std::string>(), " from ", input.get<std::string>());
}

std::string_view unit_name(const Json& symbol) {
  if (symbol == "s") return "seconds";
  return symbol == "h" ? "hours" : "minutes";
}

bool may_be_zero(const Json& path) {
  const auto [low, high] = interval_in(path, "gain_interval");
  return path.at("gain") == 0 || (low <= 0 && high >= 0 && std::isfinite(high - low));
}

std::string gain_of(const Json& path) {
  if (path.at("integrates") == true) {
    return "integrates, at " + with_interval(number_or_nan(path.at("slope")),
                                             interval_in(path, "slope_interval"), "a second");
  }
  if (path.at("gain").is_null()) return "does not settle";
  return with_interval(path["gain"], interval_in(path, "gain_interval"));
}

// No record can tell an integrator from a lag that is far longer than itself.
std::string may_settle(const Json& path) {
  const auto [low, high] = interval_in(path, "gain_interval");
  if (path.at("integrates") != true || (low <= 0 && high >= 0)) return "";
  return "  " +
         wrapped(text("If ", name_of(path.at("state"), path.at("input")),
                      " settles at all, its gain is beyond ", figure(low > 0 ? low : high, 3), '.'),
                 4);
}

std::string paths_table(const Json& paths) {
  TextRows rows = {{"", "gain", "dead time"}};
  std::string ramps;
  bool has_interval = false;
  for (const Json& path : paths) {
    const Interval dead = interval_in(path, "dead_time_interval");
    const bool never_begins = may_be_zero(path) && !std::isfinite(dead.high);
    ramps += may_settle(path);
    has_interval = has_interval || std::isfinite(dead.high);
    rows.push_back({name_of(path.at("state"), path.at("input")), gain_of(path),
                    never_begins ? "no effect seen" : duration_with(path.at("dead_time"), dead)});
  }
  return gains_heading + columns(rows, 3) + ramps +
         (has_interval ? "" : "  The data give no intervals for these, so they may be far off.\n");
}

std::string gains_table(const Json& model) {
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
  return text(gains_heading, columns(rows),
              has_gap ? "  A dash marks a state that may not settle.\n" : "",
              gain.size() > most_gains_shown
                  ? text("  and ", gain.size() - most_gains_shown, " more, which --json lists\n")
                  : "");
}

std::string dead_times(const Json& model) {
  std::string times;
  for (std::size_t i = 0; const Json& input : model.at("inputs")) {
    times += text(times.empty() ? "" : ", ", input.get<std::string>(), ' ',
                  duration_with(number_or_nan(model.at("dead_time").at(i++))));
  }
  return wrapped(text("Dead times in whole steps",
                      model.at("n") == 1 ? "" : ", until the first state moves", ": ", times),
                 2);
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
      rows.push_back({name_of(model["states"].at(state), model["inputs"].at(input++)) + ':',
                      formula.get<std::string>()});
    }
  }
  return text(rows.size() == 1 ? "Transfer function" : "Transfer functions", ", with times in ",
              unit_name(transfer.at("time_unit")), ":\n", columns(rows, 2), '\n');
}

std::string nearest_processes(const Json& paths, bool has_formulas) {
  TextRows rows;
  for (const Json& path : paths) {
    if (path.at("process").is_null() || may_be_zero(path)) continue;
    const double miss = number_or_nan(path["process"].at("error"));
    if (!(miss < worst_miss) || (has_formulas && miss < least_miss)) continue;
    rows.push_back({name_of(path.at("state"), path.at("input")) + ':', path.at("text"),
                    text("in ", unit_name(path.at("time_unit")),
                         miss < notable_miss ? "" : ", off by up to " + per_cent(miss))});
  }
  if (rows.empty()) return "";
  return "The nearest with one lag or an integrator, as tuning rules take it:\n" +
         columns(rows, 3) + '\n';
}

}  // namespace

std::string path_report(const Json& model) {
  const Json paths = model.value("paths", Json());
  if (model.value("inputs", Json()).empty()) return transfer_functions(model);
  const bool are_few = !paths.empty() && paths.size() <= most_paths_shown;
  const bool are_found = searches(method_of(model));
  return text(are_few ? paths_table(paths) : gains_table(model) + dead_times(model),
              are_found ? "" : "  Only method auto searches for dead times.\n", '\n',
              transfer_functions(model),
              are_few ? nearest_processes(paths, !model.at("transfer_function").is_null()) : "");
}

}  // namespace dmdc
