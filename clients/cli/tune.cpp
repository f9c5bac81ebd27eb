// Picks settings by the free-run fit on held-back rows. The one-step fit would not do: it rewards a
// model for copying the last value, and cannot see that it diverges.

#include <algorithm>
#include <cmath>
#include <iostream>
#include <limits>

#include "clients/cli/commands.hpp"
#include "clients/cli/offline.hpp"
#include "clients/cli/report.hpp"
#include "clients/cli/validation.hpp"
#include "core/settings/checks.hpp"
#include "core/support/text.hpp"
#include "proto/config.hpp"
#include "proto/model_json.hpp"

namespace dmdc {
namespace {

// A more complex candidate must gain this many points to win.
constexpr double least_gain = 0.01;
// Beyond this many regressors a candidate takes too long.
constexpr Index most_regressors = 160;

struct Candidate {
  Json config;
  double fit = 0;
  Index order = 0;
};

class Search {
 public:
  Search(Table& table, const Json& fixed, double held_back) : table_(table), fixed_(fixed) {
    Index rows = 0;
    for (Series series; table.read(series); record_.push_back(series)) rows += series.x.rows();
    training_ = training_rows(rows, held_back);
  }

  // Delays and lag need a pass over the rows. The other settings are tried on its summary.
  void try_structures(bool may_act_at_once) {
    Json lags = may_act_at_once ? Json{1, 0, 2, 3, 5} : Json{1, 2, 3, 5};
    if (table_.inputs() == 0) lags = Json::array({1});
    const Index n = table_.states();
    const Index tracked =
        std::min(n, resolve_settings(settings_of({}), n, table_.inputs()).max_rank.value_or(n));
    for (const Json& delays : choices("delays", {1, 2, 3, 4, 6, 8, 12, 16})) {
      const Index regressors = delays.get<Index>() * (tracked + table_.inputs());
      if (!tried_.empty() && (regressors > most_regressors || 4 * regressors > training_)) break;
      for (const Json& lag : choices("input_lag", lags)) {
        const Json structure = {{"delays", delays}, {"input_lag", lag}};
        Estimator estimator = trained(structure);
        try_variants(
            estimator, structure,
            {{{"r", "auto"}}, {{"r", "full"}, {"p", "full"}}, {{"r", "auto"}, {"method", "tls"}}});
      }
    }
  }

  // Lower ranks, for the most promising structures.
  void try_ranks() {
    std::vector<Candidate> leaders = tried_;
    std::ranges::stable_sort(leaders, std::greater{}, &Candidate::fit);
    std::vector<Json> seen;
    for (const Candidate& leader : leaders) {
      const Json structure = {{"delays", leader.config["delays"]},
                              {"input_lag", leader.config["input_lag"]}};
      if (fixed_.contains("r") || seen.size() == 2) break;
      if (std::ranges::count(seen, structure) > 0) continue;
      seen.push_back(structure);
      Estimator estimator = trained(structure);
      const bool can_scale = estimator.settings().max_rank >= estimator.states();
      for (Index r = 1; r < leader.order; r += 1 + r / 4) {
        try_variants(estimator, structure, {{{"r", r}}, {{"r", r}, {"method", "tls"}}});
        if (can_scale) try_variants(estimator, structure, {{{"r", r}, {"scale", "auto"}}});
      }
    }
  }

  const std::vector<Candidate>& tried() const { return tried_; }

  const Candidate& best() const {
    if (tried_.empty())
      refuse(ErrorCode::not_ready,
             "no model could be fitted and scored on so few rows; give a longer record in which "
             "the states vary");
    const Candidate* best = tried_.data();
    for (const Candidate& candidate : tried_) {
      if (candidate.fit > best->fit + least_gain) best = &candidate;
    }
    return *best;
  }

  Model checked_model(const Json& config) const { return named_model(trained(config), table_); }

  // Why no settings can find the plant in these rows, if that is so.
  std::optional<std::string> obstacle() const {
    const Estimator estimator = trained({{"offset", true}});
    if (estimator.counts().pairs == 0) return std::nullopt;
    for (const Warning& warning : named_model(estimator, table_).warnings) {
      if (warning.code == "not_identifiable") return warning.message;
    }
    return std::nullopt;
  }

  Json validation(const Model& model, const Json& config) const {
    return validated(model, settings_of(config), true).result();
  }

  Counts counts() const { return trained({}).counts(); }

 private:
  Json choices(const char* key, const Json& usual) const {
    return fixed_.contains(key) ? Json::array({fixed_[key]}) : usual;
  }

  Json with_fixed(Json config) const {
    if (config.is_null()) return fixed_;
    config.update(fixed_);
    return config;
  }

  Settings settings_of(const Json& config) const {
    return changed(Config(), with_fixed(config)).settings;
  }

  Estimator trained(const Json& config) const {
    Estimator estimator = estimator_for(table_, settings_of(config));
    Index left = training_;
    for (auto series = record_.begin(); left > 0; left -= series++->x.rows())
      push_first(estimator, *series, std::min(left, series->x.rows()));
    return estimator;
  }

  Validator validated(const Model& model, const Settings& settings, bool one_step) const {
    Validator validator(model, settings, one_step);
    for (const Series& series : record_) validator.add(series, training_);
    return validator;
  }

  void try_variants(Estimator& estimator, const Json& structure,
                    const std::vector<Json>& variants) {
    for (const Json& offset : choices("offset", {true, false})) {
      for (const Json& variant : variants) {
        Json config = structure;
        config["offset"] = offset;
        config.update(variant);
        config = with_fixed(config);
        if (std::ranges::count(tried_, config, &Candidate::config) == 0) try_one(estimator, config);
      }
    }
  }

  void try_one(Estimator& estimator, const Json& config) {
    if (errors_are_terminal())
      std::cerr << "\r\033[Ktrying candidate " << tried_.size() + 1 << std::flush;
    Settings unchecked = settings_of(config);
    unchecked.record = 0;  // The held-back rows judge a candidate.
    estimator.configure(unchecked);
    try {
      const Model model = estimator.model();
      const double fit = validated(model, estimator.settings(), false).free_run_fit();
      if (!std::isnan(fit)) tried_.push_back({.config = config, .fit = fit, .order = model.r});
    } catch (const Error& error) {
      if (error.code() != ErrorCode::not_ready) throw;
    }
  }

  const Table& table_;
  const Json& fixed_;
  std::vector<Series> record_;
  Index training_ = 0;
  std::vector<Candidate> tried_;
};

// The flags for what differs from the defaults.
std::string changed_flags(const Json& config) {
  const Json defaults = to_json(Config());
  Json changes = Json::object();
  for (const auto& [key, value] : config.items()) {
    if (value != defaults[key]) changes[key] = value;
  }
  return changes.empty() ? "the defaults" : as_flags(changes);
}

std::string leaders_table(std::vector<Candidate> tried) {
  std::ranges::stable_sort(tried, std::greater{}, &Candidate::fit);
  std::vector<std::vector<std::string>> rows = {{"settings", "order", "free-run fit"}};
  for (auto candidate = tried.begin(); candidate != tried.end() && rows.size() <= 5; ++candidate) {
    if (candidate != tried.begin() && (candidate - 1)->fit - candidate->fit < 1e-6) continue;
    rows.push_back({changed_flags(candidate->config), text(candidate->order),
                    figure(candidate->fit, 3) + " %"});
  }
  return columns(rows);
}

}  // namespace

int run_tune(const Arguments& arguments) {
  const File file(arguments.file, false);
  Table table(file.open(), file.name(), arguments.table);
  Search search(table, arguments.settings, arguments.validate.value_or(0.4));
  for (const std::string& note : table.notes()) tell(note);
  tell_losses(search.counts());
  const std::optional<std::string> obstacle = search.obstacle();
  // Under pure feedback, an input that acts at once fits perfectly: it is the controller's inverse.
  search.try_structures(!obstacle);
  search.try_ranks();
  if (errors_are_terminal()) std::cerr << "\r\033[K";

  const Json& config = search.best().config;
  const Model model = search.checked_model(config);
  const Json checks =
      Json::parse(model_json(model, {}, {}, std::numeric_limits<std::size_t>::max()));
  const Json validation = search.validation(model, config);
  std::string caution =
      text("This fit is optimistic, because it is the best of ", search.tried().size(),
           " on the same rows. Check it on a fresh record.");
  if (config["input_lag"] == 0)
    caution +=
        " Use --input-lag 0 only if no controller computes the inputs from the same row's states.";
  const std::string alarm =
      obstacle
          ? text("This record cannot identify the plant, whatever the settings: ", *obstacle, ". ")
          : "";
  const Json verdict = obstacle ? Json(to_string(Verdict::doubtful)) : checks["verdict"];
  if (arguments.json) {
    show(dump({{"config", config},
               {"validation", validation},
               {"verdict", verdict},
               {"warnings", checks["warnings"]},
               {"note", alarm + caution}}) +
         '\n');
  } else {
    const bool is_beaten =
        std::ranges::max(search.tried(), {}, &Candidate::fit).fit > search.best().fit + 1e-6;
    const std::string reason = is_beaten ? text("The others gain at most ", least_gain,
                                                " points on these plainer settings.\n")
                                         : "";
    show((obstacle ? wrapped(alarm, 0) + '\n' : "") + leaders_table(search.tried()) +
         "\nUse: " + changed_flags(config) + '\n' + reason + '\n' + validation_report(validation) +
         wrapped(caution, 0) + '\n' + verdict_report(verdict) +
         warnings_report(checks["warnings"]));
  }
  return 0;
}

}  // namespace dmdc
