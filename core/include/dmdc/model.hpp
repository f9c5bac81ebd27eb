#pragma once

#include <complex>
#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dmdc/error.hpp"
#include "dmdc/settings.hpp"

namespace dmdc {

/// The names by which messages and terms refer to the channels. Either list may be empty.
struct ChannelNames {
  /// For a sentence: `state "level"`, or else `state 2`. They count from 0.
  std::string state(Index i) const;
  std::string input(Index i) const;
  /// For a table or a formula: `level`, or else `x2`.
  std::string plain_state(Index i) const;
  std::string plain_input(Index i) const;

  std::vector<std::string> states{}, inputs{};
};

/// It holds the truth 95 times in 100. An end that the data do not bound is infinite.
struct Interval {
  double low = -std::numeric_limits<double>::infinity();
  double high = std::numeric_limits<double>::infinity();
};

enum class Source {
  plant,        ///< An input moves the mode, or there are no inputs.
  disturbance,  ///< Only something that is not measured does.
};

/// One eigenvalue of Ã. A figure that the data cannot give is NaN.
struct Eigenvalue {
  std::int64_t id = 0;  ///< Follows this eigenvalue from one model to the next.
  std::complex<double> value;
  double frequency = 0;        ///< arg λ / (2π dt), in Hz.
  double growth_rate = 0;      ///< ln|λ| / dt, per second.
  double damping_ratio = 0;    ///< −Re s / |s| for s = ln λ. Negative when the mode grows.
  double std_error = 0;        ///< Of λ. It is NaN where a check shows that the fit is biased.
  double amplitude = 0;        ///< The size of this mode in the latest snapshot.
  double residual = 0;         ///< The share of this mode's motion that the model does not explain.
  double frequency_error = 0;  ///< The standard error of `frequency`. It is NaN with `std_error`.
  double damping_error = 0;    ///< The same for `damping_ratio`.
  Source source = Source::plant;
  /// Unlike the standard errors, these allow for other structures that fit nearly as well.
  Interval growth_rate_interval{}, frequency_interval{}, damping_interval{};
};

struct Quality {
  /// ‖x′ − predicted‖ / ‖x′‖ on the latest pairs, by a model that has not learned them.
  double one_step_error = 0;
  /// The same for repeating the last value. A useful model does better.
  double hold_error = 0;
  /// The share of the snapshots' energy that fell outside `max_rank`.
  double discarded_energy = 0;
  /// The largest singular value of Ω over the p-th.
  double condition = 0;
  /// The number of equally weighted pairs that would tell as much as those in the fit.
  double effective_pairs = 0;
  /// How well the model follows the record from its inputs alone, in per cent. It is NaN without
  /// inputs, for an unstable model, and while the record is too short.
  double free_run_fit = std::numeric_limits<double>::quiet_NaN();
  /// The same to expect on new rows, from fits that lacked the rows that they were run on. It is 0
  /// for a model that does no better than a constant, and NaN where `Model::grade` is unset.
  double expected_fit = std::numeric_limits<double>::quiet_NaN();
  /// The steps for which a forecast misses by less than a quarter of the states' spread. No more
  /// than a fifth of the record is tried.
  std::optional<Index> horizon{};
};

/// A change of settings that removes the cause of a warning.
struct Cure {
  Settings settings;                 ///< All of them, ready for `Estimator::configure`.
  std::vector<std::string> changed;  ///< The names of those that differ.
  bool needs_reset = false;          ///< They need a new estimator, and the snapshots again.
};

/// A reason not to trust the model. Its message says what was seen, and what to do.
struct Warning {
  std::string code;
  std::string message;
  std::optional<Cure> cure{};
};

enum class Verdict {
  unchecked,  ///< No warning applies, but the record holds too little to tell.
  sound,      ///< It was checked against the record, and nothing is against it.
  doubtful,   ///< A warning applies.
};

/// "unchecked", "sound" or "doubtful".
std::string_view to_string(Verdict verdict);

/// How well a model simulates rows that it was not fitted to.
enum class Grade {
  good,   ///< `Quality::expected_fit` is at least 75.
  rough,  ///< It is at least 50.
  poor,
};

/// "good", "rough" or "poor".
std::string_view to_string(Grade grade);

/// In the user's units, with z[j] the model's own state:
///
///     z[j+1] = A z[j] + B u[j] + state_offset
///     x[j]   = C z[j] + D u[j] + output_offset
struct StateSpace {
  Matrix A, B, C, D;
  Vector state_offset, output_offset;
  double dt = 1;
};

/// The noise of a `StateSpace`. Its one-step errors e are added to x[j], and K e to z[j+1].
struct Noise {
  Matrix K;           ///< The Kalman gain.
  Matrix covariance;  ///< Of e, n × n.
};

/// The same plant in continuous time, for inputs that are held from one snapshot to the next. It
/// describes changes from rest, and its times are in seconds:
///
///     dz/dt = A z + B v,    x = C z + D v,    where v_i(t) = u_i(t − input_delay_i)
struct Continuous {
  Matrix A, B, C, D;
  Vector input_delay;
};

/// The response to a sine. Each frequency has a matrix of states × inputs.
struct Bode {
  std::vector<Matrix> magnitude;  ///< A plain ratio, not decibels.
  std::vector<Matrix> phase;      ///< In degrees, from −180 to 180, with the dead time.
};

/// The bounds of a step response, in the form of `Model::step_response`.
struct StepBand {
  std::vector<Rows> lower, upper;
};

/// The nearest model with one lag, gain exp(−dead_time s) / (time_constant s + 1), in seconds. For
/// an integrator, `time_constant` is infinite and `gain` is the slope a second.
struct Process {
  double gain = 0, time_constant = 0, dead_time = 0;
  double error = 0;  ///< Its largest miss of the step response, as a share of that one's peak.
};

/// The path from one input to one state. Its times are in seconds.
struct Path {
  Index state = 0, input = 0;
  double gain = 0;  ///< As in `Model::gain`.
  Interval gain_interval{};
  double dead_time = 0;
  Interval dead_time_interval{};
  bool integrates = false;  ///< Whether the state ramps, as far as the record can tell.
  double slope = 0;         ///< Of that ramp, a second. It is NaN for other paths.
  Interval slope_interval{};
  std::optional<Process> process{};  ///< Unset if the response grows, or is zero.
};

/// The paper's Ā and B̄, and the constant term: x[j+1] = A x[j] + B u[j] + offset.
struct FullModel {
  Matrix A, B;
  Vector offset;
};

/// The snapshots that a prediction starts from. `u` has a row for each `x` but the last, or for
/// every `x` when an input's lag is 0.
struct History {
  Rows x, u;
};

/// A value for each state and each input. Either may be left empty, for the mean of the data.
struct OperatingPoint {
  Vector x{}, u{};
};

/// One term of the equation for x[j+1] of a model with `lift`.
struct Term {
  /// (value − centre) to a power. The centre is 0 unless the channel's data lie far from that.
  struct Factor {
    Index channel = 0;  ///< From 0, the states first and then the inputs.
    Index age = 0;      ///< The value is that of row j − `age`. It is −1 for an input's lag of 0.
    double centre = 0;
    Index power = 1;
  };

  std::string name;  ///< Such as "x1[j]^2*u1[j-1]", or "1" for the constant.
  std::vector<Factor> factors;
  Vector coefficients, std_errors;  ///< For each state.
};

/// A prediction, and the reasons not to trust this one. Rows are NaN once a run has diverged.
struct Forecast {
  Rows x;
  std::vector<Warning> warnings;
  /// The band that was asked for, shaped as `x`. It is infinite if there are no errors to go by.
  Rows lower{}, upper{};
  /// The time of each row. It is empty after a `History`, or if the latest snapshot has no stamp.
  std::vector<double> t{};
};

struct ModelDetail;

/// A reduced model z[j+1] = Ã z[j] + B̃ u[j], with x ≈ Û z. It does not change once made.
///
/// With d delays, the x of `basis`, `modes` and `full` is the stack
/// [x[j]; …; x[j−d+1]; u[j−1]; …; u[j−d+1]]. The methods `subspace` and `automatic` have a state of
/// their own instead, which a Kalman filter estimates, and their x is one snapshot.
///
/// With `lift`, predictions come from a polynomial, and all that is linear here is its tangent at
/// `operating_point`.
struct Model {
  std::uint64_t pairs = 0;  ///< Pairs seen, forgotten ones too.
  Index n = 0, l = 0;       ///< States and inputs.
  Index p = 0, r = 0;       ///< The ranks used.
  double dt = 1;
  Matrix A_tilde, B_tilde;
  std::vector<Eigenvalue> spectrum;  ///< Largest magnitude first.
  /// These two leave out the disturbance's modes, where the model has a state of its own.
  double spectral_radius = 0;
  bool stable = true;  ///< As fitted. `verdict` and `std_error` say if the plant is so too.
  Vector omega_singular_values;  ///< Of Ω; of X when B is known.
  Vector x_next_singular_values;
  Quality quality;
  std::vector<Warning> warnings;

  Eigen::VectorXcd eigenvalues() const;
  bool has_warning(std::string_view code) const;

  /// Û, n × r. Its columns are orthonormal unless `scale` is set, or the state is the model's own.
  Matrix basis() const;
  /// The exact modes Φ, n × r, in the order of `spectrum`. Where λ = 0 the mode is Û w.
  Eigen::MatrixXcd modes() const;
  /// Takes memory in proportion to n². It is refused for a state that one snapshot does not fix.
  FullModel full() const;
  StateSpace state_space() const;
  /// Takes memory in proportion to n².
  Noise noise() const;

  /// The rows of x that a `History` needs. A filter does better with more.
  Index history_length() const;
  /// The stream's latest snapshots. Throws `not_ready` if a break has left too few.
  History latest() const;
  /// The z of `state_space` that goes with the first input after `history`.
  Vector initial_state(const History& history) const;
  /// Row i is the state i + 1 steps after the latest snapshot. Row 0 of `u` takes the place of
  /// that snapshot's input, or belongs to row 0 of the result when an input's lag is 0.
  Rows predict(const Rows& u) const;
  Rows predict(const Rows& u, const History& history) const;
  /// The same, with a warning if a model with `lift` leaves the range of its data, or diverges.
  Forecast forecast(const Rows& u) const;
  Forecast forecast(const Rows& u, const History& history) const;
  /// The same with a band that holds each reading to come with the probability `level`, such as
  /// 0.9. It is learnt from the errors on the latest snapshots, and then on `history`.
  Forecast forecast(const Rows& u, double level) const;
  Forecast forecast(const Rows& u, const History& history, double level) const;
  /// `steps` rows of the latest input: what `predict` takes if nobody touches the plant.
  Rows held_input(Index steps) const;
  /// The singular values of the transfer matrix, a row for each frequency in Hz.
  Rows frequency_response(const Vector& frequencies) const;

  // In these, `states` chooses among the states, counted from 0. If it is empty, they all count.

  /// How far each state moves in the end, for a rise of each input by 1. An entry is NaN if the
  /// state does not settle, or if the model's errors leave it open whether it does.
  Matrix gain(const std::vector<Index>& states = {}) const;
  /// For each input, the change of the states from rest after it has risen by 1. There are `steps`
  /// rows, and row j is j × `every` snapshots after the one in which the input rises.
  std::vector<Rows> step_response(Index steps, const std::vector<Index>& states = {},
                                  Index every = 1) const;
  StepBand step_band(Index steps, const std::vector<Index>& states = {}, Index every = 1) const;
  /// By state and then by input, up to 64 of them.
  std::vector<Path> paths() const;
  /// The snapshots that a step response needs to settle, or else to show that it does not.
  Index settling_steps() const;
  Bode bode(const Vector& frequencies, const std::vector<Index>& states = {}) const;
  /// Throws `bad_request`, and says why, if there is no real equivalent.
  Continuous continuous() const;

  /// The same model, linearised at another point. One without `lift` is the same everywhere.
  Model at(const OperatingPoint& point) const;
  /// Their sum is x[j+1]. There are none without `lift`.
  std::vector<Term> terms() const;

  /// Internal: what the functions above work from.
  std::shared_ptr<const ModelDetail> detail;

  Verdict verdict = Verdict::unchecked;
  /// The method that made it. That is `ls` while there are too few snapshots for the one asked for.
  Method method = Method::ls;
  std::vector<Index> input_lag{};                   ///< For each input, as it was set or found.
  std::optional<OperatingPoint> operating_point{};  ///< With `lift`.
  std::vector<Warning> notes{};  ///< What the fit made up for. They do not touch the verdict.
  /// Unset without inputs, or if the record cannot tell, as after a single step.
  std::optional<Grade> grade{};
};

}  // namespace dmdc
