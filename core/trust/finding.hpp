#pragma once

// What a check gives back.

#include <algorithm>
#include <map>

#include "core/support/wording.hpp"
#include "core/trust/codes.hpp"
#include "dmdc/model.hpp"

namespace dmdc {

/// A change of settings that may help. It becomes a warning's cure once it is shown to.
struct Remedy {
  Cure cure;
  std::string advice;
};

struct Finding {
  /// What was seen, and the advice of the first remedy or else its own.
  std::string message() const {
    return seen + "; " + (remedies.empty() ? advice : remedies[0].advice);
  }

  std::string seen;
  std::string advice;              ///< For when no remedy works.
  bool biased = false;             ///< Whether the standard errors say nothing.
  std::vector<Remedy> remedies{};  ///< The best first.
  bool for_auto = false;           ///< Whether the method `auto` allows for what was seen.
  std::optional<Index> input{};    ///< The one that an experiment should move.
  bool shows_change = false;       ///< Whether parts of the record call for different models.
};

using MaybeFinding = std::optional<Finding>;
using Findings = std::map<WarningCode, Finding>;

/// Keeps the first finding of each kind.
inline void add(Findings& findings, WarningCode code, MaybeFinding finding) {
  if (finding) findings.emplace(code, *std::move(finding));
}

/// Whether the user has given the lags, which a search then keeps.
inline bool sets_lags(const Settings& settings) {
  return settings.input_lag != 1 || !settings.input_lags.empty();
}

/// Gives the inputs these lags, and returns them as the setting is written: "3" or "[3,1]".
inline std::string set_lags(Settings& settings, const std::vector<Index>& lags) {
  const bool are_alike = std::ranges::count(lags, lags.at(0)) == std::ssize(lags);
  settings.input_lag = are_alike ? lags[0] : 1;
  settings.input_lags = are_alike ? std::vector<Index>() : lags;
  std::string list;
  for (const Index lag : settings.input_lags)
    list += (list.empty() ? '[' : ',') + std::to_string(lag);
  return are_alike ? std::to_string(lags[0]) : list + ']';
}

/// The remedy, and then the same with total least squares if the method is `ls`.
inline std::vector<Remedy> also_with_tls(const Remedy& remedy) {
  if (remedy.cure.settings.method != Method::ls) return {remedy};
  Remedy with_tls = remedy;
  with_tls.cure.settings.method = Method::tls;
  with_tls.cure.changed.emplace_back("method");
  with_tls.advice += " and method to \"tls\"";
  return {remedy, with_tls};
}

}  // namespace dmdc
