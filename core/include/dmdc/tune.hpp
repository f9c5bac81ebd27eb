#pragma once

#include "dmdc/estimator.hpp"
#include "dmdc/validation.hpp"

namespace dmdc {

struct TuneOptions {
  Settings settings{};
  /// The names of those settings that must not be varied, such as "delays".
  std::vector<std::string> fixed{};
  double held_back = 0.4;  ///< The share of the rows, at the end, that scores the choice.
  /// Makes the empty estimator for a trial, for example to name its channels.
  std::function<Estimator(const Settings&)> new_estimator{};
  /// Told what is being tried, and how many trials have been scored.
  std::function<void(std::string_view stage, std::size_t scored)> on_progress{};
};

struct Trial {
  Settings settings;
  std::vector<std::string> chosen{};  ///< The names of those that the trial has set.
  double fit = 0;  ///< On held-back blocks, in per cent. The trials are compared by it.
  double free_run_fit = 0;
  Index order = 0;
};

struct Tuning {
  std::vector<Trial> trials;
  Trial choice;
  Model model;            ///< Of the choice, on the rows that were not held back.
  Validation validation;  ///< On the rows that were held back, and had no part in the choice.
  bool compares_one_step = false;
  bool in_a_loop = false;  ///< Whether the inputs seem to follow the states.
  /// Why no settings can find the plant in these rows, if that is so.
  std::optional<std::string> obstacle{};
};

/// Tries settings of every method on the first rows of a record, and scores the best on the rest.
/// Throws `not_ready` if nothing could be scored.
///
/// Each trial is fitted again without each of some blocks of those first rows, and run freely on
/// that block. The one-step fit would not do: it rewards a model for copying the last value, and
/// cannot see that it diverges. But a free run says nothing without inputs, and in a loop it
/// rewards the controller's inverse, so those are judged one step ahead.
Tuning tune(std::span<const Series> record, const TuneOptions& options = {});

}  // namespace dmdc
