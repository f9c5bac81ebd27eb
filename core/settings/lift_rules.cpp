#include "core/settings/lift_rules.hpp"

#include <cmath>
#include <iomanip>

#include "core/settings/rules.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// Higher powers differ too little from one another for double precision.
constexpr Index highest_degree = 9;

// The largest lift that is no larger than the one asked for, and fits.
std::string smaller_lift(Lift lift, Index channels) {
  const auto fits = [&] { return count_products(lift, channels) <= real(most_products); };
  const Index asked = lift.delays;
  for (; lift.degree > 1; --lift.degree) {
    for (lift.delays = std::min(asked, most_products); lift.delays > 0; --lift.delays) {
      if (fits()) {
        return text("use degree ", lift.degree, " and delays ", lift.delays,
                    " in lift, which make ", count_products(lift, channels));
      }
    }
  }
  return "give the stream fewer channels, or set lift to null";
}

}  // namespace

double count_products(const Lift& lift, Index channels) {
  const double factors = real(lift.delays) * real(channels);
  double with_lower_ones = 1;
  for (Index degree = 1; degree <= lift.degree; ++degree)
    with_lower_ones = with_lower_ones * (factors + real(degree)) / real(degree);
  return std::round(with_lower_ones) - 1 - factors;
}

void check_lift(const Settings& settings) {
  const Lift& lift = settings.lift;
  rule::Whole{.most = highest_degree}("lift.degree", lift.degree);
  rule::Whole()("lift.delays", lift.delays);
  if (!is_lifted(settings)) return;
  if (settings.method != Method::ls) {
    refuse(ErrorCode::bad_request,
           "lift works only with method \"ls\", as the others take the plant as linear; set method "
           "to \"ls\", and use delays for the states that are not measured, or set lift to null");
  }
  if (settings.known_B) {
    refuse(
        ErrorCode::bad_request,
        "with lift, B depends on the operating point, so it cannot be known; set known_B or lift "
        "to null");
  }
  if (settings.p.rule == Rank::Rule::count || settings.p.rule == Rank::Rule::energy) {
    refuse(ErrorCode::bad_request,
           "lift multiplies whole channels, so p cannot cut any direction; set p to \"auto\", or "
           "lift to null");
  }
  if (lift.delays > settings.delays) {
    refuse(ErrorCode::bad_request, "lift multiplies the latest ", lift.delays,
           " snapshots, but delays is ", settings.delays, "; set delays to ", lift.delays,
           " or more");
  }
}

void check_lift_size(const Settings& resolved, Index states, Index inputs) {
  if (!is_lifted(resolved)) return;
  const Lift& lift = resolved.lift;
  if (const double count = count_products(lift, states + inputs); count > real(most_products)) {
    refuse(ErrorCode::too_large, "lift of degree ", lift.degree, " over ",
           counted(lift.delays, "snapshot"), " of ", counted(states + inputs, "channel"), " makes ",
           std::setprecision(15), count, " products, but the limit is ", most_products, "; ",
           smaller_lift(lift, states + inputs));
  }
  if (const Index tracked = resolved.max_rank.value_or(states); tracked < states) {
    refuse(ErrorCode::bad_request, "lift needs every direction held, but max_rank is ", tracked,
           " for ", states, " states; set max_rank or lift to null");
  }
}

}  // namespace dmdc
