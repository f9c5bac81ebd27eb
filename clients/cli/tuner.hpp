#pragma once

#include "clients/cli/offline.hpp"
#include "clients/cli/validation.hpp"

namespace dmdc {

/// Tries settings of every method on the first rows of some files, and scores them on the rest.
///
/// The score is the free-run fit. The one-step fit would not do: it rewards a model for copying the
/// last value, and cannot see that it diverges. But a free run says nothing without inputs, and in
/// a loop it rewards the controller's inverse, so those are judged one step ahead.
class Tuner {
 public:
  struct Trial {
    Json config;
    double fit = 0;
    Index order = 0;
    double free_run_fit = 0;
  };

  /// The settings in `fixed` are not varied.
  Tuner(Files& files, Json fixed, double held_back);

  void try_all();

  const std::vector<Trial>& tried() const { return tried_; }
  /// Throws if nothing could be scored.
  const Trial& choice() const;
  bool judges_one_step() const { return one_step_; }
  /// Whether the inputs seem to follow the states.
  bool in_a_loop() const { return in_a_loop_; }
  /// Why no settings can find the plant in these rows, if that is so.
  const std::optional<std::string>& obstacle() const { return obstacle_; }

  Estimator trained(const Json& config) const;
  Model checked_model(const Json& config) const;
  Json validation(const Model& model, const Json& config) const;

 private:
  void look_at_the_record();
  void try_structures();
  void try_ranks();
  void try_subspaces();
  void try_lifts();
  void try_lifts_of(const Json& structure);
  void try_variants(Estimator& estimator, const Json& structure, const std::vector<Json>& variants);
  void score(const Model& model, const Json& config);
  void show_progress(std::string_view stage);

  bool allows(const char* method) const;
  // The best of the trials with a lift, or of those without, unless a plainer one is nearly as
  // good.
  const Trial* best_among(bool lifted) const;
  // The best few trials that differ in their delays or lags.
  std::vector<Trial> leaders(std::size_t count) const;
  // Adds those of the method auto, as a setting, if it has found a dead time.
  void add_found_lags(Json& lags) const;
  bool is_lift_fixed() const { return !fixed_.value("lift", Json()).is_null(); }
  Json choices(const char* key, const Json& usual) const;
  Json with_fixed(Json config) const;
  Settings settings_of(const Json& config) const;
  Validator validated(const Model& model, const Json& config, bool one_step) const;
  Index regressors_per_delay() const;

  const Files* files_;
  Json fixed_;
  std::vector<Series> record_;
  Index training_ = 0;
  std::optional<std::string> obstacle_;
  std::optional<Model> automatic_;
  bool in_a_loop_ = false;
  bool one_step_ = false;
  bool may_act_at_once_ = true;
  std::string_view stage_;
  std::vector<Trial> tried_;
};

}  // namespace dmdc
