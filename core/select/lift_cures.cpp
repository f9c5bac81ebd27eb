#include "core/select/lift_cures.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "core/settings/checks.hpp"
#include "core/settings/lift_rules.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

constexpr auto usual_lifts = std::to_array<Lift>({{.degree = 2},
                                                  {.degree = 3},
                                                  {.degree = 5},
                                                  {.degree = 2, .delays = 2},
                                                  {.degree = 3, .delays = 2}});
// Each is one more fit to the record, so they must be quick.
constexpr double most_products_in_a_cure = 120;
// Further delays make up for noise, and for states that are not measured.
constexpr Index further_delays = 4;

Remedy with_lift(const Settings& before, const Lift& lift, const std::vector<Index>& lags,
                 Index delays) {
  Remedy remedy{
      .cure = {.settings = before, .changed = {"lift"}, .needs_reset = true},
      .advice = text("start again, and set lift to degree ", lift.degree,
                     lift.delays > 1 ? text(" over the latest ", lift.delays, " snapshots") : "")};
  Settings& cured = remedy.cure.settings;
  const auto note = [&](const char* key, const auto& value) {
    remedy.cure.changed.emplace_back(key);
    remedy.advice += text(", ", key, " to ", value);
  };
  cured.lift = lift;
  cured.delays = std::max(delays, lift.delays);
  if (cured.delays != before.delays) note("delays", cured.delays);
  if (std::exchange(cured.method, Method::ls) != Method::ls) note("method", "\"ls\"");
  if (lags != lags_of(before, std::ssize(lags))) note("input_lag", set_lags(cured, lags));
  for (const auto& [key, rank] : {std::pair("r", &cured.r), {"p", &cured.p}}) {
    if (rank->rule == Rank::Rule::automatic || rank->rule == Rank::Rule::full) continue;
    *rank = {};
    note(key, "\"auto\"");
  }
  return remedy;
}

}  // namespace

std::vector<Remedy> lifts_to_try(const Subject& subject, const std::vector<Index>& lags,
                                 Index delays) {
  const Settings& settings = subject.settings;
  std::vector<Remedy> remedies;
  if (subject.data.tracked || settings.known_B) return remedies;
  for (const Index more : {Index{0}, further_delays}) {
    for (const Lift& lift : usual_lifts) {
      const bool is_larger = lift != settings.lift && lift.degree >= settings.lift.degree;
      if (is_larger && count_products(lift, subject.data.states + subject.data.layout.l) <=
                           most_products_in_a_cure)
        remedies.push_back(with_lift(settings, lift, lags, delays + more));
    }
  }
  return remedies;
}

}  // namespace dmdc
