#pragma once

// What a model makes of its record. Every family gives one, and the checks know no more of it.

#include "core/predictor/simulator.hpp"
#include "core/trust/data/series.hpp"
#include "core/trust/finding.hpp"

namespace dmdc {

/// Some of the errors, which are tested together, and the series whose past may predict them.
struct Group {
  Matrix states, errors;
  Vector floors;
  Index order = 1;    ///< The lags of `states`, and of the inputs, that the model itself uses.
  Matrix directions;  ///< What each column stands for in the scaled coordinates of a snapshot.
};

/// What the past predicts of the errors, as words such as "12 % of the squared error of state 1".
struct Whiteness {
  std::optional<std::string> by_older_lags;
  bool is_sensor_noise = false;  ///< Whether those lags tell only as much as such noise would.
  std::optional<std::string> by_own_regressors;
  Sample pairs;  ///< Those that were tested.
};

/// What that means for a family.
struct Misfit {
  MaybeFinding finding{};
  /// For each eigenvalue, a bias that is too slight for a warning. It is empty if there is none.
  Vector slight_bias{};
  /// Whether the finding is only that a fit to these pairs alone would be another one.
  bool is_mismatch = false;
};

class Trace : public RecordSeries {
 public:
  using RecordSeries::RecordSeries;
  Trace(const Trace&) = delete;
  Trace& operator=(const Trace&) = delete;
  virtual ~Trace() = default;

  /// The data that the model rests on, for the check of their excitation. Null if there are none.
  virtual const RecordSeries* data() const { return this; }
  /// The errors in groups of a few, the slowest modes first.
  virtual std::vector<Group> groups() const = 0;
  /// `usable` are the pairs without outliers.
  virtual Misfit interpret(const Whiteness& whiteness, const Sample& usable) const = 0;
  /// The family's own checks, which come last.
  virtual void check_own(Findings& findings, Vector& slight_bias) const = 0;

  std::optional<Simulator> simulator;
  const Predictor* predictor = nullptr;
  const Modes* modes = nullptr;
  const Trajectory* rows = nullptr;
  Findings findings;  ///< What the family saw as it made this.

  Matrix errors;  ///< Of the one-step prediction of x. Zero where there is no pair.
  Matrix axes;    ///< Takes a row of x to the scaled coordinates of a snapshot.
  /// The best estimate of x, and the inputs that act on the next snapshot, to try products of.
  Matrix clean_x, acting;
  Index settled = 2;  ///< The depth in a run from which errors are alike in size.
  /// Whether the model is the subject's own regression. Its outliers and lags can then be tested.
  bool is_regression = false;
  bool is_exact = false;            ///< Whether every error is round-off, or too small to matter.
  bool errors_were_tested = false;  ///< Whether its family has done that in a way of its own.
  bool speaks_for_the_fit = false;  ///< Whether passing the checks makes the model sound.
};

/// Whether no eigenvalue's bias is worth a warning: each is within two standard errors, or 2 % of
/// its distance to the unit circle, which is about 2 % of a damping ratio or a time constant.
inline bool is_slight(const Vector& bias, const Eigen::VectorXcd& values,
                      const Vector& std_errors) {
  return !(bias.array() > (2 * std_errors.array()).max(0.02 * (1 - values.array().abs()).abs()))
              .any();
}

/// The regressors of the model itself, for one group.
inline Stage own_regressors(const Trace& trace, const Group& group) {
  const Index lag = trace.input_lag;
  return {Part(group.states, 1, group.order), Part(trace.u, lag, lag + group.order - 1)};
}

/// A flaw that makes up less than this share of the squared error is not worth a warning, however
/// sure it is. It adds a per cent to the errors' size.
inline constexpr double least_flaw = 0.02;

}  // namespace dmdc
