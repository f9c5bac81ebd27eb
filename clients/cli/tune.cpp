#include <algorithm>
#include <iostream>
#include <limits>
#include <set>

#include "clients/cli/commands.hpp"
#include "clients/cli/offline.hpp"
#include "clients/cli/report.hpp"
#include "core/support/text.hpp"
#include "dmdc/tune.hpp"
#include "proto/config.hpp"
#include "proto/model_json.hpp"

namespace dmdc {
namespace {

// The flags for what differs from the defaults.
std::string changed_flags(const Json& config) {
  const Json defaults = to_json(Config());
  Json changes = Json::object();
  for (const auto& [key, value] : config.items()) {
    if (value != defaults[key]) changes[key] = value;
  }
  return changes.empty() ? "the defaults" : as_flags(changes);
}

// A fixed lift needs its delays, even before `tune` has chosen them.
Json with_delays_for_lift(Json fixed) {
  if (fixed.value("lift", Json()).is_object() && !fixed.contains("delays"))
    fixed["delays"] = fixed["lift"].value("delays", Json(1));
  return fixed;
}

// The settings that a trial has chosen, and those that the user has fixed.
Json config_of(const Trial& trial, const Json& fixed) {
  Config whole;
  whole.settings = trial.settings;
  const Json all = to_json(whole);
  Json config = Json::object();
  for (const std::string& key : trial.chosen) config[key] = all.at(key);
  config.update(fixed);
  return config;
}

// The best few trials, the chosen one, and the best of each family that is not among them.
std::string leaders_table(const Tuning& tuning, const Json& fixed) {
  constexpr std::size_t few = 5;
  std::vector<Trial> tried = tuning.trials;
  std::ranges::stable_sort(tried, std::greater{}, &Trial::fit);
  std::vector<std::vector<std::string>> rows = {
      {"settings", "order",
       tuning.compares_one_step ? "one-step fit on blocks" : "free-run fit on blocks"}};
  const Json chosen = config_of(tuning.choice, fixed);
  std::set<std::pair<Method, bool>> families;
  for (auto trial = tried.begin(); trial != tried.end(); ++trial) {
    const Json config = config_of(*trial, fixed);
    const bool repeats = trial != tried.begin() && (trial - 1)->fit - trial->fit < 1e-6;
    if (!families.emplace(trial->settings.method, config.contains("lift")).second &&
        (repeats || rows.size() > few) && config != chosen)
      continue;
    rows.push_back(
        {changed_flags(config), text(trial->order),
         std::isinf(trial->fit) ? "diverges" : figure(trial->fit, trial->fit > 99 ? 4 : 3) + " %"});
  }
  return columns(rows);
}

Tuning tune_files(Files& files, const Json& fixed, const Arguments& arguments) {
  std::vector<Series> record;
  const Index rows = files.read([&](const Series& series) { record.push_back(series); });
  TuneOptions options;
  options.settings = changed(Config(), with_delays_for_lift(fixed)).settings;
  for (const auto& item : fixed.items()) options.fixed.push_back(item.key());
  options.held_back = arguments.validate.value_or(options.held_back);
  options.new_estimator = [&](const Settings& settings) { return estimator_for(files, settings); };
  options.on_progress = [last = std::string_view()](std::string_view stage,
                                                    std::size_t scored) mutable {
    if (errors_are_terminal()) {
      std::cerr << "\r\033[Ktrying " << stage << ": " << scored << " scored" << std::flush;
    } else if (std::exchange(last, stage) != stage) {
      tell(text("trying ", stage));
    }
  };
  Estimator plain = estimator_for(files, options.settings);
  Index left = training_rows(rows, options.held_back);
  for (const Series& series : record) left -= plain.push_series(series, left);
  tell_losses(plain, arguments.files.size());
  Tuning tuning = tune(record, options);
  if (errors_are_terminal()) std::cerr << "\r\033[K";
  return tuning;
}

}  // namespace

int run_tune(const Arguments& arguments) {
  Files files(arguments.files, arguments.table, arguments.settings, false);
  const Json fixed = files.estimator_settings();
  const Tuning tuning = tune_files(files, fixed, arguments);
  const std::optional<std::string>& obstacle = tuning.obstacle;
  Json config = config_of(tuning.choice, fixed);
  const Model& model = tuning.model;
  Json checks = Json::parse(model_json(model, {}, {}, std::numeric_limits<std::size_t>::max()));
  const Json validation = validation_json(tuning.validation, model);
  if (files.grid()) config.update(files.settings());
  std::string caution = text("The best of ", tuning.trials.size(),
                             " was chosen on blocks of the fitted rows, so the "
                             "held-back rows had no part in that.");
  const bool acts_at_once = std::ranges::count(model.input_lag, 0) > 0;
  if (acts_at_once)
    caution +=
        " Use --input-lag 0 only if no controller computes the inputs from the same row's states.";
  if (tuning.compares_one_step) {
    const char* cause = tuning.in_a_loop ? " A controller seems to set the inputs, so"
                                         : " The inputs seldom move, so";
    caution += text(model.l == 0 ? " Without inputs," : cause,
                    " the settings were compared one step ahead.");
  }
  std::string alarm;
  if (obstacle) {
    alarm = text("This record cannot identify the plant, whatever the settings: ", *obstacle, ". ");
  } else if (acts_at_once && tuning.in_a_loop && !arguments.settings.contains("input_lag")) {
    alarm =
        "The inputs seem to follow the states. If a controller sets them, this model is not the "
        "plant: tune again with --input-lag 1. ";
  }
  if (!alarm.empty()) {
    checks["verdict"] = to_string(Verdict::doubtful);
    checks["grade"] = checks["quality"]["expected_fit"] = checks["quality"]["horizon"] = nullptr;
  }
  if (arguments.json) {
    show(dump({{"config", config},
               {"validation", validation},
               {"verdict", checks["verdict"]},
               {"grade", checks["grade"]},
               {"quality", checks["quality"]},
               {"warnings", checks["warnings"]},
               {"note", alarm + caution}}) +
         '\n');
  } else {
    const bool is_beaten =
        std::ranges::max(tuning.trials, {}, &Trial::fit).fit > tuning.choice.fit + 1e-6;
    const std::string reason =
        is_beaten ? "The others gain too little on this plainer model.\n" : "";
    show((alarm.empty() ? "" : wrapped(alarm, 0) + '\n') + leaders_table(tuning, fixed) +
         "\nUse: " + changed_flags(config) + '\n' + reason + '\n' +
         validation_report(validation, model.l > 0) + wrapped(caution, 0) + '\n' +
         verdict_report(checks) + warnings_report(checks["warnings"]));
  }
  return 0;
}

}  // namespace dmdc
