#include "clients/cli/tuner.hpp"

#include <algorithm>
#include <cmath>
#include <iostream>

#include "clients/cli/report.hpp"
#include "core/ingest/state.hpp"
#include "core/search/automatic.hpp"
#include "core/search/orders.hpp"
#include "core/settings/checks.hpp"
#include "core/support/text.hpp"
#include "proto/config.hpp"

namespace dmdc {
namespace {

// A more complex trial must gain this many points to win,
constexpr double least_gain = 0.01;
// and one that is not sound must have an error this much smaller than that of a sound `auto`.
constexpr double margin_of_sound = 0.05;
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
  if (automatic_ && std::ranges::any_of(automatic_->input_lag, [](Index lag) { return lag > 1; }))
    lags.push_back(files_->inputs() == 1 ? Json(automatic_->input_lag[0])
                                         : Json(automatic_->input_lag));
  if (files_->inputs() == 0) lags = Json::array({1});
  for (const Json& delays : choices("delays", {1, 2, 3, 4, 6, 8, 12, 16})) {
    const Index regressors = delays.get<Index>() * regressors_per_delay();
    if (!tried_.empty() &&
        (regressors > most_regressors || rows_per_regressor * regressors > training_))
      break;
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
void Tuner::try_ranks() {
  if (fixed_.contains("r")) return;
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
  if (!std::isnan(fit)) tried_.push_back({.config = config, .fit = fit, .order = model.r});
}

void Tuner::show_progress(std::string_view stage) {
  const bool is_new = std::exchange(stage_, stage) != stage;
  if (errors_are_terminal()) {
    std::cerr << "\r\033[Ktrying " << stage << ": " << tried_.size() << " scored" << std::flush;
  } else if (is_new) {
    tell(text("trying ", stage));
  }
}

const Tuner::Trial& Tuner::choice() const {
  if (tried_.empty())
    refuse(ErrorCode::not_ready,
           "no model could be fitted and scored on so few rows; give a longer record in which "
           "the states vary");
  const Trial* best = tried_.data();
  for (const Trial& trial : tried_) {
    if (trial.fit > best->fit + least_gain) best = &trial;
  }
  const Trial& last = tried_.back();
  const bool has_sound_auto = automatic_ && automatic_->verdict == Verdict::sound &&
                              automatic_->method == Method::automatic &&
                              last.config.value("method", "") == "auto";
  const bool is_close = 100 - best->fit >= (1 - margin_of_sound) * (100 - last.fit);
  return has_sound_auto && is_close ? last : *best;
}

std::vector<Tuner::Trial> Tuner::leaders(std::size_t count) const {
  std::vector<Trial> all = tried_;
  std::ranges::stable_sort(all, std::greater{}, &Trial::fit);
  std::vector<Trial> different;
  for (const Trial& trial : all) {
    const auto is_alike = [&](const Trial& other) {
      return other.config["delays"] == trial.config["delays"] &&
             other.config["input_lag"] == trial.config["input_lag"];
    };
    if (different.size() < count && std::ranges::none_of(different, is_alike))
      different.push_back(trial);
  }
  return different;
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
  if (config.is_null()) return fixed_;
  config.update(fixed_);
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
