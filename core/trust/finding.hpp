#pragma once

// What every check is given, and what it gives back.

#include <optional>
#include <string>
#include <vector>

#include "core/fit/dmdc.hpp"
#include "core/lift/lifted_fit.hpp"
#include "dmdc/model.hpp"

namespace dmdc {

/// How a message refers to a channel: by its name if it has one, or else as "state 2".
struct ChannelNames {
  std::string state(Index i) const;
  std::string input(Index i) const;
  /// For a table or a formula: the name alone, or else "x2" or "u2".
  std::string plain_state(Index i) const;
  std::string plain_input(Index i) const;

  std::vector<std::string> states, inputs;
};

/// A fit that is being checked.
struct Subject {
  const Fit& fit;
  const PairData& data;
  const Settings& settings;
  const FitInput& input;
  const ChannelNames& names;
  std::uint64_t last_snapshot;        ///< Its number, counted from 1 and with the missing ones.
  const LiftedFit* lifted = nullptr;  ///< With `lift`. `fit` is then its tangent.
};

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
};

/// The remedy, and then the same with total least squares if the method is `ls`.
std::vector<Remedy> also_with_tls(const Remedy& remedy);

using MaybeFinding = std::optional<Finding>;

/// A share as a message gives it, such as "12 %".
std::string per_cent(double share);
/// A measured number with three significant digits, or more if it needs them to differ from
/// `other`.
std::string rounded(double value, double other = 0);

}  // namespace dmdc
