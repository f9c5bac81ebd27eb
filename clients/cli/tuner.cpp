#include "clients/cli/tuner.hpp"

#include <algorithm>
#include <cmath>
#include <iostream>

#include "clients/cli/report.hpp"
#include "core/ingest/state.hpp"
#include "core/search/automatic.hpp"
#include "core/search/orders.hpp"
#include "core/settings/checks.hpp"
#include "core/settings/lift_rules.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "proto/config.hpp"

namespace dmdc {
namespace {

// A more complex trial must gain this many points to win,
constexpr double least_gain = 0.01;
// and one that is not sound must have an error this much smaller than that of a sound `auto`.
constexpr double margin_of_sound = 0.05;
// A lift must leave no more than this share of the best linear free run's error, and a larger lift
// this share of a smaller one's.
constexpr double share_left_by_lift = 0.8;
constexpr double share_left_by_larger_lift = 0.97;
// Where trials are compared one step ahead, it is enough to leave this share of that error.
constexpr double share_left_one_step = 0.5;
// A free run that fits less than this, in per cent, is no reason to prefer a model,
constexpr double least_telling_fit = 50;
// and errors below this are round-off.
constexpr double exact_error = 1e-4;
// A model without lag 0 that runs this well, in per cent, leaves a controller no part in the fit.
constexpr double least_fit_of_an_open_loop = 95;
constexpr std::size_t leaders_to_lift = 3;
constexpr Index most_lifted_delays = 3;
// Beyond this many regressors a trial takes too long. A realisation is quicker.
constexpr Index most_regressors = 160;
constexpr Index most_realised_regressors = 256;
constexpr Index rows_per_regressor = 4;

}  // namespace

Tuner::Tuner(Files& files, Json fixed, double held_back)
    : files_(&files), fixed_(std::move(fixed)) {
  training_ = training_rows(files.read([&](const Series& series) { record_.push_back(series); }),
                            held_back);
}

void Tuner::try_all() {
  look_at_the_record();
  if (allows("ls") || allows("tls")) {
    try_structures();
    try_ranks();
  }
  if (allows("subspace")) try_subspaces();
  const bool is_inverse = automatic_ && obstacle_ && !fixed_.contains("input_lag") &&
                          std::ranges::count(automatic_->input_lag, 0) > 0;
  if (automatic_ && (!is_inverse || tried_.empty()))
    score(*automatic_, with_fixed({{"method", "auto"}}));
  if (allows("ls") && !fixed_.contains("lift")) try_lifts();
  if (errors_are_terminal()) std::cerr << "\r\033[K";
}

void Tuner::look_at_the_record() {
  one_step_ = files_->inputs() == 0;
  Settings plain = settings_of({});
  plain.method = Method::ls;
  plain.offset = fixed_.value("offset", true);
  plain.record = std::max(record_length(plain),
                          std::min(training_, record_length({.method = Method::automatic})));
  Estimator estimator = trained({{"record", *plain.record}});
  if (estimator.counts().pairs == 0) return;
  estimator.configure(plain);
  for (const Warning& warning : named_model(estimator, *files_).warnings) {
    if (warning.code == "not_identifiable") obstacle_ = warning.message;
  }
  if (allows("auto")) {
    show_progress("method auto");
    automatic_ = named_model(trained({{"method", "auto"}}), *files_);
  }
  // Under feedback, an input that acts at once fits too well: it is the controller's inverse.
  in_a_loop_ =
      is_in_a_loop(EstimatorAccess::state(estimator).fit_input(), {.method = Method::automatic});

  const bool is_explained = automatic_ && automatic_->verdict == Verdict::sound;
  if (in_a_loop_ && is_explained) one_step_ = true;
  may_act_at_once_ = !obstacle_ && !(in_a_loop_ && is_explained);
}

// Delays and lag need a pass over the rows. The other settings are tried on its summary.
void Tuner::try_structures() {
  show_progress("least squares, with delays and lags");
  Json lags = may_act_at_once_ ? Json{1, 0, 2, 3, 5} : Json{1, 2, 3, 5};
  add_found_lags(lags);
  if (files_->inputs() == 0) lags = Json::array({1});
  for (const Json& delays : choices("delays", {1, 2, 3, 4, 6, 8, 12, 16})) {
    const Index regressors = delays.get<Index>() * regressors_per_delay();
    if (!tried_.empty() &&
        (regressors > most_regressors || rows_per_regressor * regressors > training_))
      break;
    for (const Json& lag : choices("input_lag", lags)) {
      const Json structure = {{"delays", delays}, {"input_lag", lag}};
      Estimator estimator = trained(structure);
      if (is_lift_fixed()) {
        try_variants(estimator, structure, {{{"offset", true}}});
        continue;
      }
      try_variants(
          estimator, structure,
          {{{"r", "auto"}}, {{"r", "full"}, {"p", "full"}}, {{"r", "auto"}, {"method", "tls"}}});
    }
  }
}

// Lower ranks, for the most promising structures.
void Tuner::try_ranks() {
  if (fixed_.contains("r") || is_lift_fixed()) return;
  show_progress("least squares, with lower ranks");
  for (const Trial& leader : leaders(2)) {
    const Json structure = {{"delays", leader.config["delays"]},
                            {"input_lag", leader.config["input_lag"]}};
    Estimator estimator = trained(structure);
    const bool can_scale = estimator.settings().max_rank >= estimator.states();
    for (Index r = 1; r < leader.order; r += 1 + r / 4) {
      try_variants(estimator, structure, {{{"r", r}}, {{"r", r}, {"method", "tls"}}});
      if (can_scale) try_variants(estimator, structure, {{{"r", r}, {"scale", "auto"}}});
    }
  }
}

void Tuner::try_subspaces() {
  show_progress("method subspace");
  Json lags = may_act_at_once_ && files_->inputs() > 0 ? Json{1, 0} : Json::array({1});
  for (const Trial& leader : leaders(1)) lags = Json::array({leader.config["input_lag"]});
  for (const Json& delays : choices("delays", {4, 8, 16, 32})) {
    const Index regressors = delays.get<Index>() * regressors_per_delay();
    if (!tried_.empty() &&
        (regressors > most_realised_regressors || rows_per_regressor * regressors > training_))
      break;
    for (const Json& lag : choices("input_lag", lags)) {
      const Json structure = {{"method", "subspace"}, {"delays", delays}, {"input_lag", lag}};
      Estimator estimator = trained(structure);
      try_variants(estimator, structure, {{{"r", "auto"}}});
      for (Index r = 1; r <= std::min(highest_order, regressors / 2); r += 1 + r / 4)
        try_variants(estimator, structure, {{{"r", r}, {"offset", true}}});
    }
  }
}

// Each lift needs a pass over the rows, so only the lags of the best linear models are tried.
void Tuner::try_lifts() {
  show_progress("products of states and inputs");
  Json lags = Json::array();
  add_found_lags(lags);
  for (const Trial& leader : leaders(leaders_to_lift)) {
    const Json lag = leader.config.value("input_lag", Json(1));
    if (std::ranges::count(lags, lag) == 0) lags.push_back(lag);
  }
  // A linear model's lag can be a poor guide, as the products may be all that an input does.
  if (std::ranges::count(lags, Json(1)) == 0) lags.push_back(1);
  const auto try_lag = [&](const Json& lag) {
    for (const Json& delays : choices("delays", {1, 2, 3, 4, 6, 10, 16}))
      try_lifts_of({{"delays", delays}, {"input_lag", lag}, {"offset", true}});
  };
  for (const Json& lag : choices("input_lag", lags)) try_lag(lag);
  if (tried_.empty() || !choice().config.contains("lift")) return;

  // What a linear model took for feedback may have been its own misfit.
  const auto seems_fed_back = [&] {
    return checked_model(choice().config).has_warning("not_identifiable");
  };
  if (obstacle_ && seems_fed_back()) return;
  const bool is_good = choice().free_run_fit > least_fit_of_an_open_loop;
  if (!fixed_.contains("input_lag") && files_->inputs() > 0 &&
      std::ranges::count(lags, Json(0)) == 0 && (may_act_at_once_ || is_good))
    try_lag(0);
  if (is_good && !seems_fed_back()) obstacle_.reset();
}

// A higher degree, or more snapshots in the products, is tried only while that has helped.
void Tuner::try_lifts_of(const Json& structure) {
  const Index delays = structure.at("delays");
  const Index channels = files_->states() + files_->inputs();
  const Trial* const linear = best_among(false);
  const double plain = linear != nullptr ? linear->fit : 0;
  for (Index snapshots = 1; snapshots <= std::min(delays, most_lifted_delays); ++snapshots) {
    bool has_helped = false;
    for (const Index degree : {2, 3, 5}) {
      const double regressors = count_products({.degree = degree, .delays = snapshots}, channels) +
                                real(delays * channels);
      if (regressors > most_regressors || rows_per_regressor * regressors > real(training_) ||
          (degree > 3 && !has_helped))
        break;
      Json config = structure;
      config["lift"] = {{"degree", degree}, {"delays", snapshots}};
      const std::size_t before = tried_.size();
      try {
        Estimator estimator = trained(config);
        try_variants(estimator, config, {{{"offset", true}}});
      } catch (const Error& error) {
        // The fixed settings rule a lift out.
        if (error.code() == ErrorCode::bad_request) return;
        throw;
      }
      has_helped = has_helped || (tried_.size() > before && tried_.back().fit > plain + least_gain);
    }
    if (!has_helped && snapshots > 1) return;
  }
}

void Tuner::try_variants(Estimator& estimator, const Json& structure,
                         const std::vector<Json>& variants) {
  for (const Json& offset : choices("offset", {true, false})) {
    for (const Json& variant : variants) {
      Json config = structure;
      config["offset"] = offset;
      config.update(variant);
      config = with_fixed(config);
      if (std::ranges::count(tried_, config, &Trial::config) > 0) continue;
      show_progress(stage_);
      Settings settings = settings_of(config);
      // The held-back rows judge a trial, but a realisation needs the record for its stability.
      if (settings.method != Method::subspace) settings.record = 0;
      estimator.configure(settings);
      try {
        score(estimator.model(), config);
      } catch (const Error& error) {
        if (error.code() != ErrorCode::not_ready) throw;
      }
    }
  }
}

void Tuner::score(const Model& model, const Json& config) {
  const Validator validator = validated(model, config, one_step_);
  const double fit = one_step_ ? validator.one_step_fit() : validator.free_run_fit();
  if (!std::isnan(fit))
    tried_.push_back(
        {.config = config, .fit = fit, .order = model.r, .free_run_fit = validator.free_run_fit()});
}

void Tuner::show_progress(std::string_view stage) {
  const bool is_new = std::exchange(stage_, stage) != stage;
  if (errors_are_terminal()) {
    std::cerr << "\r\033[Ktrying " << stage << ": " << tried_.size() << " scored" << std::flush;
  } else if (is_new) {
    tell(text("trying ", stage));
  }
}

const Tuner::Trial* Tuner::best_among(bool lifted) const {
  const Trial* best = nullptr;
  for (const Trial& trial : tried_) {
    if (trial.config.value("lift", Json()).is_null() == lifted) continue;
    if (lifted && best != nullptr && !std::isfinite(trial.free_run_fit)) continue;
    const bool gains =
        best == nullptr ||
        (lifted ? 100 - trial.fit < share_left_by_larger_lift * (100 - best->fit) - exact_error
                : trial.fit > best->fit + least_gain);
    if (gains) best = &trial;
  }
  return best;
}

const Tuner::Trial& Tuner::choice() const {
  if (tried_.empty())
    refuse(ErrorCode::not_ready,
           "no model could be fitted and scored on so few rows; give a longer record in which "
           "the states vary");
  const Trial* const linear = best_among(false);
  const Trial* const lifted = best_among(true);
  if (linear == nullptr) return *lifted;
  const bool is_clearly_better =
      lifted != nullptr && lifted->fit > linear->fit && lifted->free_run_fit > least_telling_fit &&
      std::ranges::all_of(tried_, [&](const Trial& other) {
        return other.config.contains("lift") ||
               100 - lifted->free_run_fit <
                   share_left_by_lift * (100 - other.free_run_fit) - exact_error;
      });
  // No free run follows a chaotic or a disturbed plant for long, so there it only has to stay
  // finite.
  const bool is_far_better_ahead =
      one_step_ && lifted != nullptr && std::isfinite(lifted->free_run_fit) &&
      100 - lifted->fit < share_left_one_step * (100 - linear->fit) - exact_error;
  if (is_clearly_better || is_far_better_ahead) return *lifted;

  const auto automatic = std::ranges::find_if(
      tried_, [](const Trial& trial) { return trial.config.value("method", "") == "auto"; });
  const bool has_sound_auto = automatic != tried_.end() && automatic_ &&
                              automatic_->verdict == Verdict::sound &&
                              automatic_->method == Method::automatic;
  const double error = 100 - linear->fit;
  if (!has_sound_auto || error < exact_error) return *linear;
  return error >= (1 - margin_of_sound) * (100 - automatic->fit) ? *automatic : *linear;
}

std::vector<Tuner::Trial> Tuner::leaders(std::size_t count) const {
  std::vector<Trial> all = tried_;
  std::ranges::stable_sort(all, std::greater{}, &Trial::fit);
  std::vector<Trial> different;
  for (const Trial& trial : all) {
    const auto is_alike = [&](const Trial& other) {
      return other.config.value("delays", Json()) == trial.config.value("delays", Json()) &&
             other.config.value("input_lag", Json()) == trial.config.value("input_lag", Json());
    };
    if (different.size() < count && std::ranges::none_of(different, is_alike))
      different.push_back(trial);
  }
  return different;
}

void Tuner::add_found_lags(Json& lags) const {
  if (!automatic_) return;
  const std::vector<Index>& found = automatic_->input_lag;
  if (std::ranges::any_of(found, [](Index lag) { return lag > 1; }))
    lags.push_back(found.size() == 1 ? Json(found[0]) : Json(found));
}

bool Tuner::allows(const char* method) const {
  if (fixed_.contains("method")) return fixed_["method"] == method;
  try {
    settings_of({{"method", method}});
    return true;
  } catch (const Error& /*it cannot be combined with the fixed settings*/) {
    return false;
  }
}

Json Tuner::choices(const char* key, const Json& usual) const {
  return fixed_.contains(key) ? Json::array({fixed_[key]}) : usual;
}

Json Tuner::with_fixed(Json config) const {
  if (config.is_null()) config = Json::object();
  config.update(fixed_);
  if (is_lift_fixed() && !fixed_.contains("delays"))
    config["delays"] =
        std::max(config.value("delays", Json(1)), fixed_["lift"].value("delays", Json(1)));
  return config;
}

Settings Tuner::settings_of(const Json& config) const {
  return changed(Config(), with_fixed(config)).settings;
}

Index Tuner::regressors_per_delay() const {
  const Index n = files_->states();
  const Settings resolved = resolve_settings(settings_of({}), n, files_->inputs());
  return std::min(n, resolved.max_rank.value_or(n)) + files_->inputs();
}

Estimator Tuner::trained(const Json& config) const {
  Estimator estimator = estimator_for(*files_, settings_of(config));
  Index left = training_;
  for (const Series& series : record_) push_some(estimator, series, left);
  return estimator;
}

Model Tuner::checked_model(const Json& config) const {
  return automatic_ && config.value("method", "") == "auto" ? *automatic_
                                                            : named_model(trained(config), *files_);
}

Validator Tuner::validated(const Model& model, const Json& config, bool one_step) const {
  Validator validator(model, settings_of(config), one_step);
  for (const Series& series : record_) validator.add(series, training_);
  return validator;
}

Json Tuner::validation(const Model& model, const Json& config) const {
  return validated(model, config, true).result();
}

}  // namespace dmdc
