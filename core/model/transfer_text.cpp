#include "core/model/transfer_text.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iomanip>
#include <numbers>

#include "core/model/stability.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

constexpr Index highest_written_order = 2;
constexpr Index most_formulas = 32;
// Smaller eigenvalues may be the zeros that delays bring, as round-off has scattered them.
constexpr double least_lasting_pole = 0.02;
constexpr Index most_states_with_delays = 12;
// A term that moves the response by less than this share, even at Nyquist's frequency, is left out.
constexpr double negligible_term = 0.05;
// A zero whose time constant is so many times the slowest pole's is at the origin.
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

// `slowest` is the longest time constant.
Factors factors_of(Quadratic terms, double step, double slowest) {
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
  } else if (std::abs(linear) * nyquist > negligible_term) {
    factors.parts.push_back(polynomial(0, linear, 1));
  }
  return factors;
}

std::string formula(Factors above, const Factors& below, double delay) {
  if (above.lowest == 0) return "0";
  above.parts.insert(above.parts.begin(), coefficient(above.lowest / below.lowest));
  if (delay > 0) above.parts.push_back(text("exp(-", coefficient(delay), " s)"));
  const bool one_factor = below.parts.size() == 1;
  return text(above.joined(), one_factor ? " / " : " / (", below.joined(), one_factor ? "" : ")");
}

bool is_worth_a_try(const Model& model) {
  const auto lasts = [](const Eigenvalue& e) { return std::abs(e.value) > least_lasting_pole; };
  return model.l > 0 && model.n * model.l <= most_formulas && model.r <= most_states_with_delays &&
         std::ranges::count_if(model.spectrum, lasts) <= highest_written_order;
}

}  // namespace

TimeUnit time_unit_for(double seconds) {
  constexpr TimeUnit minute{.symbol = "min", .seconds = 60};
  constexpr TimeUnit hour{.symbol = "h", .seconds = 3600};
  constexpr double most_seconds = 1000;
  if (seconds >= 2 * hour.seconds) return hour;
  return seconds >= most_seconds ? minute : TimeUnit{.symbol = "s"};
}

std::optional<TransferText> transfer_text(const Model& model) {
  if (!is_worth_a_try(model)) return std::nullopt;
  const Continuous system = model.continuous();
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
  for (Index state = 0; state < model.n; ++state) {
    std::vector<std::string>& row = result.formulas.emplace_back();
    for (Index input = 0; input < model.l; ++input) {
      const Quadratic above = numerator_of(unit * system.A, unit * system.B.col(input),
                                           system.C.row(state), system.D(state, input));
      row.push_back(formula(factors_of(above, step, slowest / unit), below,
                            system.input_delay(input) / unit));
    }
  }
  return result;
}

}  // namespace dmdc
