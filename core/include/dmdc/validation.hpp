#pragma once

#include <functional>
#include <memory>

#include "dmdc/model.hpp"
#include "dmdc/series.hpp"

namespace dmdc {

/// A fit is 100 (1 − ‖x − x̂‖ / ‖x − mean x‖), averaged over the states that vary. It is −∞ for a
/// run that diverges, and NaN if no state varies.
struct Validation {
  double one_step_fit = 0;
  double free_run_fit = 0;          ///< From the inputs alone.
  double hold_fit = 0;              ///< Of repeating the last value.
  double free_run_rmse = 0;         ///< The mean over the states, in their units.
  Index rows = 0;                   ///< Those that were scored.
  std::vector<Warning> warnings{};  ///< Of the free run, as in a `Forecast`.
};

/// Scores a model on a record of any length, in constant memory. Bad rows throw `Error`.
class Validator {
 public:
  /// Takes a scored row's number from 0, its states, and their free run and one-step error.
  using OnRow = std::function<void(Index, const Vector&, const Vector&, const Vector&)>;

  /// The first `unscored` rows only lead up to the free run, which starts again from measured rows
  /// after each break or missing value. `dt` tells the breaks in stamps, as the setting does.
  Validator(const Model& model, Index unscored, std::optional<double> dt = {}, OnRow on_row = {});
  Validator(Validator&& other) noexcept;
  Validator& operator=(Validator&& other) noexcept;
  ~Validator();

  void add(const Series& series);
  /// Of the rows so far.
  Validation result();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// The rows to fit on, when this share of all is held back.
Index training_rows(Index rows, double held_back);

}  // namespace dmdc
