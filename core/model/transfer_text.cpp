#include "core/model/transfer_text.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iomanip>
#include <numbers>

#include "core/model/continuous.hpp"
#include "core/model/model_detail.hpp"
#include "core/model/stability.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

constexpr Index highest_written_order = 2;
constexpr Index most_formulas = 32;
// With delays, smaller eigenvalues may be their zeros, as round-off has scattered them.
constexpr double least_pole_with_delays = 0.1;
constexpr Index most_states_with_delays = 24;
// A response that is smaller than this share of the others is round-off.
constexpr double negligible_formula = 1e-11;
// A term that moves the response by less than this share, even at Nyquist's frequency, is left out.
constexpr double negligible_term = 0.05;
// A zero whose time constant is a million times the slowest pole's is at the origin.
constexpr double zero_at_origin = 1e6;

// The coefficients of 1, s and s².
using Quadratic = std::array<double, 3>;

std::string coefficient(double value) {
  constexpr double all_digits_from = 999.5;
  constexpr double all_digits_to = 1e6;
  const double size = std::abs(value);
  return size >= all_digits_from && size < all_digits_to ? text(std::llround(value))
                                                         : text(std::setprecision(3), value + 0.0);
}

// Such as "(4 s^2 - 0.3 s + 1)".
std::string polynomial(double square, double linear, double constant) {
  std::string out = square == 0 ? coefficient(linear)
                                : text(coefficient(square), " s^2 ", linear < 0 ? "- " : "+ ",
                                       coefficient(std::abs(linear)));
  return text('(', out, " s ", constant < 0 ? "- 1)" : "+ 1)");
}

// A product of factors, each of which is s or has a constant term of ±1.
struct Factors {
  void add_pole(double pole) {
    lowest *= pole == 0 ? 1 : std::abs(pole);
    parts.push_back(pole == 0 ? "s" : polynomial(0, 1 / std::abs(pole), -pole));
  }

  std::string joined() const {
    if (std::ranges::count(parts, "s") == 2 && parts.size() == 2) return "s^2";
    std::string out;
    for (const std::string& part : parts) out += text(out.empty() ? "" : " ", part);
    return out;
  }

  double lowest = 1;  ///< What the polynomial was divided by.
  std::vector<std::string> parts{};
};

// The poles per unit of time, slowest first. One that may be an integrator is taken for one.
std::vector<std::complex<double>> poles_of(const Model& model, Index order, double step) {
  std::vector<std::complex<double>> poles;
  for (Index i = 0; i < order; ++i) {
    const Eigenvalue& e = model.spectrum[static_cast<std::size_t>(i)];
    poles.push_back(may_integrate(e, model) ? 0 : std::log(e.value) / step);
  }
  std::ranges::sort(poles, {}, [](std::complex<double> pole) { return std::abs(pole); });
  return poles;
}

Factors denominator_of(const std::vector<std::complex<double>>& poles) {
  Factors factors;
  if (poles[0].imag() != 0) {
    factors.lowest = std::norm(poles[0]);
    factors.parts = {polynomial(1 / factors.lowest, -2 * poles[0].real() / factors.lowest, 1)};
    return factors;
  }
  for (const std::complex<double> pole : poles) factors.add_pole(pole.real());
  return factors;
}

// Of c (s I − A)⁻¹ b + d, over det(s I − A).
Quadratic numerator_of(const Matrix& A, const Vector& b, const Vector& c, double d) {
  if (A.rows() == 1) return {c.dot(b) - d * A(0, 0), d, 0};
  const double determinant = A(0, 0) * A(1, 1) - A(0, 1) * A(1, 0);
  return {c.dot(A * b - A.trace() * b) + d * determinant, c.dot(b) - d * A.trace(), d};
}

// `slowest` is the longest time constant. A zero that is faster than a step cannot be told from a
// fraction of dead time, and so it changes `delay` instead.
Factors factors_of(Quadratic terms, double step, double slowest, double& delay) {
  Factors factors;
  for (int left = 2; left > 0; --left) {
    const bool vanishes_at_rest =
        zero_at_origin * std::abs(terms[0]) <=
        std::abs(terms[1]) / slowest + std::abs(terms[2]) / (slowest * slowest);
    if (!vanishes_at_rest || terms == Quadratic{}) break;
    factors.parts.emplace_back("s");
    terms = {terms[1], terms[2], 0};
  }
  factors.lowest = terms[0];
  if (terms[0] == 0) return {.lowest = 0};
  const double nyquist = std::numbers::pi / step;
  const double linear = terms[1] / terms[0];
  const double square = terms[2] / terms[0];
  if (std::abs(square) * nyquist * nyquist > negligible_term) {
    factors.parts.push_back(polynomial(square, linear, 1));
  } else if (std::abs(linear) * nyquist <= negligible_term) {
    return factors;
  } else if (std::abs(linear) <= step && linear <= delay) {
    delay -= linear;
  } else {
    factors.parts.push_back(polynomial(0, linear, 1));
  }
  return factors;
}

std::string formula(Factors above, Factors below, double delay) {
  if (above.lowest == 0) return "0";
  std::erase_if(above.parts, [&](const std::string& part) {
    const auto same = std::ranges::find(below.parts, part);
    if (same == below.parts.end()) return false;
    below.parts.erase(same);
    return true;
  });
  above.parts.insert(above.parts.begin(), coefficient(above.lowest / below.lowest));
  if (delay > 0) above.parts.push_back(text("exp(-", coefficient(delay), " s)"));
  if (below.parts.empty()) return above.joined();
  const bool one_factor = below.parts.size() == 1 || below.joined() == "s^2";
  return text(above.joined(), one_factor ? " / " : " / (", below.joined(), one_factor ? "" : ")");
}

// Whether the input moves the state by no more than round-off, beside what it does to the others
// and what the other inputs do to that state. Either alone could be a matter of units.
bool is_round_off(const Continuous& system, Index state, Index input, double dt) {
  const Matrix first = dt * Matrix(system.C * system.B);
  const Matrix sizes = system.D.cwiseAbs() + first.cwiseAbs() +
                       dt * dt * Matrix(system.C * Matrix(system.A * system.B)).cwiseAbs();
  return sizes(state, input) <
         negligible_formula * std::min(sizes.row(state).maxCoeff(), sizes.col(input).maxCoeff());
}

// Such as "(2 s^3 + 4 s^2 - 0.3 s + 1)", from the coefficients of 1, s and so on.
Factors numerator_factors(const Vector& terms) {
  Factors factors{.lowest = terms(0)};
  std::string sum;
  for (Index power = terms.size() - 1; power > 0; --power) {
    const double term = terms(power) / terms(0);
    sum += text(
        sum.empty() ? coefficient(term) : (term < 0 ? "- " : "+ ") + coefficient(std::abs(term)),
        power > 1 ? text(" s^", power, ' ') : " s ");
  }
  if (!sum.empty()) factors.parts = {text('(', sum, "+ 1)")};
  return factors;
}

// `step` is one of its rows in the unit of time.
std::string formula_of(Rational path, double step) {
  std::ranges::sort(path.poles, {}, [](std::complex<double> pole) { return std::abs(pole); });
  Factors below;
  for (const std::complex<double> pole : path.poles) {
    if (pole == 0.0) below.lowest *= step;
    if (pole.imag() >= 0) below.parts.push_back(denominator_of({pole / step}).parts.front());
  }
  for (Index power = 1; power < path.numerator.size(); ++power)
    path.numerator(power) *= std::pow(step, power);
  return formula(numerator_factors(path.numerator), below, path.dead * step);
}

TransferText text_of_paths(const Model& model) {
  const ModelDetail& detail = *model.detail;
  double slowest = model.dt;
  for (const Pole& pole : poles_among(detail.modes)) {
    if (std::abs(pole.s) > Spectrum::round_off)
      slowest = std::max(slowest, model.dt / std::abs(pole.s));
  }
  TransferText result{.unit = time_unit_for(slowest), .formulas = {}};
  result.formulas.assign(static_cast<std::size_t>(model.n),
                         {static_cast<std::size_t>(model.l), "0"});
  for (const Rational& path : detail.rivals.own_paths) {
    result.formulas[static_cast<std::size_t>(path.state)][static_cast<std::size_t>(path.input)] =
        formula_of(path, model.dt / result.unit.seconds);
  }
  return result;
}

bool is_worth_a_try(const Model& model) {
  const double least = model.detail->layout.delays > 1 ? least_pole_with_delays : 0;
  const auto lasts = [&](const Eigenvalue& e) {
    return !may_vanish(e) && std::abs(e.value) > least;
  };
  return model.l > 0 && model.n * model.l <= most_formulas && model.r <= most_states_with_delays &&
         std::ranges::count_if(model.spectrum, lasts) <= highest_written_order;
}

}  // namespace

std::optional<TransferText> process_text(const Path& path) {
  if (!path.process && path.gain == 0)
    return TransferText{.unit = time_unit_for(0), .formulas = {{"0"}}};
  if (!path.process) return std::nullopt;
  const auto [gain, lag, dead, error] = *path.process;
  const TimeUnit unit = time_unit_for(path.integrates ? dead : std::max(lag, dead));
  // A dead time far below the lag's last digit is only that of the fit.
  const double shown = !path.integrates && dead < lag / 1000 ? 0 : dead;
  const Rational form{.numerator = Vector::Constant(1, gain), .poles = {-1 / lag}, .dead = shown};
  return TransferText{.unit = unit, .formulas = {{formula_of(form, 1 / unit.seconds)}}};
}

std::optional<TransferText> transfer_text(const Model& model) {
  if (!model.detail->rivals.own_paths.empty() && model.n * model.l <= most_formulas)
    return text_of_paths(model);
  if (!is_worth_a_try(model)) return std::nullopt;
  const Continuous system = plainest_continuous(model);
  const Index order = system.A.rows();
  if (order == 0 || order > highest_written_order) return std::nullopt;

  double slowest = model.dt;
  for (const std::complex<double> pole : poles_of(model, order, model.dt)) {
    if (pole != 0.0) slowest = std::max(slowest, 1 / std::abs(pole));
  }
  TransferText result{.unit = time_unit_for(slowest), .formulas = {}};
  const double unit = result.unit.seconds;
  const double step = model.dt / unit;
  const Factors below = denominator_of(poles_of(model, order, step));
  const bool integrates = std::ranges::count(below.parts, "s") > 0;
  const Matrix gain = integrates ? model.gain() : Matrix();
  for (Index state = 0; state < model.n; ++state) {
    std::vector<std::string>& row = result.formulas.emplace_back();
    for (Index input = 0; input < model.l; ++input) {
      Quadratic above = numerator_of(unit * system.A, unit * system.B.col(input),
                                     system.C.row(state), system.D(state, input));
      // A state that has a gain does not feel the integrator.
      if (integrates && std::isfinite(gain(state, input))) above[0] = 0;
      if (is_round_off(system, state, input, model.dt)) above = {};
      double delay = system.input_delay(input) / unit;
      const Factors factors = factors_of(above, step, slowest / unit, delay);
      row.push_back(formula(factors, below, delay));
    }
  }
  return result;
}

}  // namespace dmdc
