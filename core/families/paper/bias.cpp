#include "core/families/paper/bias.hpp"

#include "core/support/text.hpp"

namespace dmdc {
namespace {

// A right model's errors ε have the product `expected` with its reduced state z, summed over the
// pairs. The fit's have another, and the difference, divided by Σ z zᵀ, is the error of Ã.
Vector shifts(const Subject& subject, const Matrix& expected) {
  const Fit& fit = subject.fit;
  const PairData& data = subject.data;
  const Matrix z = fit.U_hat.transpose() * data.X();
  const Matrix errors =
      fit.U_hat.transpose() * data.X_next() - fit.A_tilde * z - fit.B_tilde * data.Upsilon();
  const Matrix sensitivity = fit.Omega_plus.inverse.leftCols(fit.U_hat.rows()) * fit.U_hat;
  const Matrix error_of_A =
      Matrix(errors * z.transpose() - expected) * Matrix(sensitivity.transpose() * sensitivity);
  return moves_of(fit.eigen, error_of_A).cwiseAbs();
}

// For errors that are sensor noise, which the fit meets again in each of its delayed states.
Vector bias_under_sensor_noise(const Trace& trace, const Sample& pairs) {
  // z is the sum of Ãᵐ⁻¹ times the error of m steps before, and errors further apart than the
  // delays share no noise.
  const Fit& fit = trace.subject.fit;
  const Matrix& D = trace.directions;
  const Matrix errors = trace.errors * D;
  const Matrix to_reduced = D.transpose() * fit.U_hat.topRows(trace.x.cols());
  const Matrix now = pairs.now(errors);
  Matrix product = Matrix::Zero(D.cols(), fit.U_hat.cols());
  for (Index m = trace.delays; m >= 1; --m) {
    product = Matrix(product * fit.A_tilde.transpose()) +
              Matrix(now.transpose() * pairs.lags(errors, m, m)) * to_reduced;
  }
  const double to_all_pairs = std::pow(trace.subject.data.size(0), 2) / pairs.weights.squaredNorm();
  return shifts(trace.subject, to_all_pairs * to_reduced.transpose() * product);
}

// Under sensor noise as large as a step, other flaws show only over many time constants. A record
// that is shorter than those, and is a small part of the fit, cannot rule them out.
bool noise_may_hide_more(const Trace& trace, const Sample& pairs) {
  constexpr double hiding_share = 0.3;
  constexpr double telling_time_constants = 20;
  const Subject& subject = trace.subject;
  const double kept = pairs.effective_size();
  const double slowest = (1 - subject.fit.eigen.values.array().abs()).abs().minCoeff();
  const Matrix& D = trace.directions;
  const Vector errors = pairs.now(trace.errors * D).colwise().norm() / pairs.weights.norm();
  const Vector steps = (trace.steps.asDiagonal() * D).colwise().norm();
  return 2 * kept < subject.data.effective_pairs && kept * slowest < telling_time_constants &&
         (errors.array() > hiding_share * steps.array()).any();
}

Remedy other_method(const Settings& settings) {
  Remedy remedy{.cure = {.settings = settings, .changed = {"method"}}, .advice = {}};
  Method& method = remedy.cure.settings.method;
  method = method == Method::ls ? Method::tls : Method::ls;
  remedy.advice = text("set method to \"", to_string(method), '"');
  return remedy;
}

Finding correlated(const Trace& trace, const std::string& explained, bool sensor_noise) {
  return {
      .seen = text("earlier snapshots predict ", explained,
                   sensor_noise ? ", so sensor noise biases the eigenvalues"
                                : ", so sensor noise, states that are not measured, dead time or a "
                                  "change in the plant bias the eigenvalues"),
      .advice = text("try more delays, as dmdc tune does, or average an oversampled signal down",
                     sensor_noise ? "" : ", or set half_life if the plant changes"),
      .biased = true,
      .remedies = {other_method(trace.subject.settings)},
      .for_auto = true};
}

Finding mismatched(const Trace& trace, const std::string& explained) {
  const bool known_B = trace.subject.data.known_B.has_value();
  return {.seen = text("a free fit to the latest ", counted(trace.pairs.size(), "pair"),
                       " would remove ", explained, ", so ", known_B ? "known_B is wrong, " : "",
                       "the plant has changed, earlier readings were bad, or a rank cuts too much"),
          .advice =
              text(known_B ? "correct or remove known_B, " : "",
                   "reset the stream, set half_life to follow a changing plant, or raise r and p"),
          .biased = true};
}

}  // namespace

Misfit misfit_of_regression(const Trace& trace, const Whiteness& whiteness, const Sample& usable) {
  const Subject& subject = trace.subject;
  const Modes& modes = *trace.modes;
  if (whiteness.pairs.size() == 0) return {};
  Vector bias;
  if (whiteness.by_older_lags) {
    Finding finding = correlated(trace, *whiteness.by_older_lags, whiteness.is_sensor_noise);
    if (!whiteness.is_sensor_noise) return {.finding = finding};
    const Sample deep =
        usable.where([&](Index j) { return usable.depth(j) >= trace.reach + trace.delays; });
    // Least squares takes up some of the errors' likeness, the more as they are a mode's motion.
    bias = bias_under_sensor_noise(trace,
                                   deep.size() > whiteness.pairs.size() ? deep : whiteness.pairs)
               .array() /
           (1 - modes.residual.array().square()).max(least_flaw / 2);
    if (!is_slight(bias, modes.values, modes.std_error)) return {.finding = finding};
    if (noise_may_hide_more(trace, usable)) {
      finding.seen = text(
          "sensor noise is about as large as a step, and the latest ",
          counted(usable.size(), "pair"),
          " span too few time constants to show what it hides, so the eigenvalues may be biased");
      finding.advice = "average the signal down, or raise record";
      return {.finding = finding};
    }
  } else if (subject.settings.method == Method::tls && !trace.fit_is_exact &&
             trace.speaks_for_the_fit) {
    // White errors make least squares right, so the bias is the distance to that.
    bias = shifts(subject, Matrix::Zero(modes.values.size(), modes.values.size()));
    if (!is_slight(bias, modes.values, modes.std_error)) {
      return {.finding =
                  Finding{.seen = "the errors show no sensor noise, so total least squares takes "
                                  "out noise that is not there and biases the eigenvalues",
                          .advice = "try method \"ls\"",
                          .biased = true,
                          .remedies = {other_method(subject.settings)}}};
    }
  }
  if (!whiteness.by_own_regressors) return {.slight_bias = bias};
  return {.finding = mismatched(trace, *whiteness.by_own_regressors),
          .slight_bias = bias,
          .is_mismatch = true};
}

}  // namespace dmdc
