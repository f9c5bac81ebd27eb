#include <algorithm>
#include <limits>
#include <set>

#include "clients/cli/commands.hpp"
#include "clients/cli/report.hpp"
#include "clients/cli/tuner.hpp"
#include "core/support/text.hpp"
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

// The best few trials, the chosen one, and the best of each method that is not among them.
std::string leaders_table(const Tuner& tuner) {
  constexpr std::size_t few = 5;
  std::vector<Tuner::Trial> tried = tuner.tried();
  std::ranges::stable_sort(tried, std::greater{}, &Tuner::Trial::fit);
  std::vector<std::vector<std::string>> rows = {
      {"settings", "order", tuner.judges_one_step() ? "one-step fit" : "free-run fit"}};
  std::set<std::string> methods;
  for (auto trial = tried.begin(); trial != tried.end(); ++trial) {
    const bool repeats = trial != tried.begin() && (trial - 1)->fit - trial->fit < 1e-6;
    if (!methods
             .insert(trial->config.contains("lift") ? "lift" : trial->config.value("method", "ls"))
             .second &&
        (repeats || rows.size() > few) && trial->config != tuner.choice().config)
      continue;
    rows.push_back({changed_flags(trial->config), text(trial->order),
                    figure(trial->fit, trial->fit > 99 ? 4 : 3) + " %"});
  }
  return columns(rows);
}

}  // namespace

int run_tune(const Arguments& arguments) {
  Files files(arguments.files, arguments.table, arguments.settings, false);
  Tuner search(files, files.estimator_settings(), arguments.validate.value_or(0.4));
  tell_losses(search.trained({}), arguments.files.size());
  search.try_all();
  const std::optional<std::string>& obstacle = search.obstacle();

  Json config = search.choice().config;
  const Model model = search.checked_model(config);
  const Json checks =
      Json::parse(model_json(model, {}, {}, std::numeric_limits<std::size_t>::max()));
  const Json validation = search.validation(model, config);
  if (files.grid_report()) config.update(files.settings());
  std::string caution =
      text("This fit is optimistic, because it is the best of ", search.tried().size(),
           " on the same rows. Check it on a fresh record.");
  const bool acts_at_once = std::ranges::count(model.input_lag, 0) > 0;
  if (acts_at_once)
    caution +=
        " Use --input-lag 0 only if no controller computes the inputs from the same row's states.";
  if (search.judges_one_step()) {
    caution += model.l == 0 ? " Without inputs, the settings were compared one step ahead."
                            : " A controller seems to set the inputs, so the settings were "
                              "compared one step ahead.";
  }
  std::string alarm;
  if (obstacle) {
    alarm = text("This record cannot identify the plant, whatever the settings: ", *obstacle, ". ");
  } else if (acts_at_once && search.in_a_loop() && !arguments.settings.contains("input_lag")) {
    alarm =
        "The inputs seem to follow the states. If a controller sets them, this model is not the "
        "plant: tune again with --input-lag 1. ";
  }
  const Json verdict = alarm.empty() ? checks["verdict"] : Json(to_string(Verdict::doubtful));
  if (arguments.json) {
    show(dump({{"config", config},
               {"validation", validation},
               {"verdict", verdict},
               {"warnings", checks["warnings"]},
               {"note", alarm + caution}}) +
         '\n');
  } else {
    const bool is_beaten =
        std::ranges::max(search.tried(), {}, &Tuner::Trial::fit).fit > search.choice().fit + 1e-6;
    const std::string reason =
        is_beaten ? "The others gain too little on this plainer model.\n" : "";
    show((alarm.empty() ? "" : wrapped(alarm, 0) + '\n') + leaders_table(search) +
         "\nUse: " + changed_flags(config) + '\n' + reason + '\n' +
         validation_report(validation, model.l > 0) + wrapped(caution, 0) + '\n' +
         verdict_report(verdict) + warnings_report(checks["warnings"]));
  }
  return 0;
}

}  // namespace dmdc
