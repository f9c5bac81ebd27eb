#include "core/families/polynomial/terms.hpp"

#include <cmath>
#include <iomanip>
#include <utility>

#include "core/support/real.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// Plain powers are easiest to read. They are used while their sum cancels by less than this factor.
constexpr double most_cancellation = 1e5;

// Zero, or else a round number near the channel's mean.
double centre_for(double mean, double deviation, Index degree) {
  if (deviation == 0 || std::pow(std::abs(mean) / deviation, real(degree)) < most_cancellation)
    return 0;
  const double power = std::floor(std::log10(deviation));
  const double step = std::pow(10, std::abs(power));
  return power < 0 ? std::round(mean * step) / step : std::round(mean / step) * step;
}

Term::Factor factor_in(Index column, const Polynomial& polynomial, const Lags& lags,
                       const Vector& centres) {
  const Layout& layout = polynomial.layout();
  Term::Factor factor;
  if (column >= layout.state(0)) {
    factor.channel = (column - layout.state(0)) % layout.k;
    factor.age = (column - layout.state(0)) / layout.k;
  } else {
    const Index input = (column - layout.input(0)) % layout.l;
    factor.channel = layout.k + input;
    factor.age = (column - layout.input(0)) / layout.l + lags[static_cast<std::size_t>(input)] - 1;
  }
  factor.centre = centres(factor.channel);
  return factor;
}

std::string factor_name(const Term::Factor& factor, const ChannelNames& names, Index states) {
  const bool is_state = factor.channel < states;
  std::string name =
      is_state ? names.plain_state(factor.channel) : names.plain_input(factor.channel - states);
  name += factor.age == 0 ? "[j]" : text("[j", std::showpos, -factor.age, ']');
  if (factor.centre != 0)
    name = text('(', name, factor.centre > 0 ? " - " : " + ", std::setprecision(15),
                std::abs(factor.centre), ')');
  return factor.power == 1 ? name : text(name, '^', factor.power);
}

}  // namespace

std::vector<Term> terms_of(const Polynomial& polynomial, const Lags& lags,
                           const ChannelNames& names) {
  const Monomials& monomials = polynomial.monomials();
  const Vector centres =
      polynomial.means().binaryExpr(polynomial.deviations(), [&](double mean, double deviation) {
        return centre_for(mean, deviation, monomials.degree());
      });
  const Polynomial::Expansion expansion = polynomial.about(centres);

  std::vector<Term> terms;
  for (Index column = 0; column < monomials.end(); ++column) {
    if (expansion.is_fitted(column) == 0) continue;
    Term term{.name = {},
              .factors = {},
              .coefficients = expansion.coefficients.row(column),
              .std_errors = expansion.std_errors.row(column)};
    for (Index last = 0; const Index factor : monomials.factors_of(column)) {
      if (std::exchange(last, factor) == factor) {
        ++term.factors.back().power;
      } else {
        term.factors.push_back(factor_in(factor, polynomial, lags, centres));
      }
    }
    for (const Term::Factor& factor : term.factors)
      term.name +=
          (term.name.empty() ? "" : "*") + factor_name(factor, names, polynomial.layout().k);
    if (term.name.empty()) term.name = "1";
    terms.push_back(std::move(term));
  }
  return terms;
}

}  // namespace dmdc
