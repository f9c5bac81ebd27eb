#include "core/trust/cures.hpp"

#include <algorithm>

#include "core/ingest/state.hpp"
#include "core/methods/methods.hpp"
#include "core/trust/examination.hpp"
#include "core/trust/fit_checks.hpp"

namespace dmdc {
namespace {

Findings findings_with(const Settings& settings, const FitInput& input, const Subject& original,
                       const Recorded& recorded) {
  const PairData data(input.all, input, settings);
  const Fit fit = describe(settings.method).fit(data, settings, Extent::modes);
  const Subject subject{fit, data, settings, input, original.names, original.last_snapshot};
  const EigenvalueErrors errors = eigenvalue_errors(fit, data);
  return examine(subject, errors, check_fit(subject, errors), recorded).findings;
}

// A cure that needs the past again is tried on the record alone.
std::optional<Findings> findings_afresh(Settings settings, const Subject& subject,
                                        const Recorded& recorded) {
  if (subject.data.tracked) return std::nullopt;
  settings.record = 0;
  EstimatorState state(recorded.x.cols(), recorded.u.cols(), settings);
  for (Index j = 0; j < recorded.size(); ++j) {
    if (recorded.follows_break(j)) state.break_run();
    if (!recorded.is_missing(j))
      state.append(recorded.x.middleRows(j, 1), recorded.u.middleRows(j, 1), {});
  }
  if (state.counts.pairs == 0) return std::nullopt;
  return findings_with(settings, state.fit_input(), subject, recorded);
}

bool works(const Cure& cure, WarningCode code, const Subject& subject, const Recorded& recorded) {
  const std::optional<Findings> after =
      cure.needs_reset ? findings_afresh(cure.settings, subject, recorded)
                       : findings_with(cure.settings, subject.input, subject, recorded);
  return after && std::ranges::none_of(*after, [&](const auto& entry) {
           return entry.first == code || entry.second.biased;
         });
}

}  // namespace

void try_remedies(const Subject& subject, const Recorded& recorded, Findings& findings) {
  for (auto& [code, finding] : findings) {
    std::vector<Remedy>& remedies = finding.remedies;
    const auto found = std::ranges::find_if(remedies, [&](const Remedy& remedy) {
      return works(remedy.cure, code, subject, recorded);
    });
    remedies = found == remedies.end() ? std::vector<Remedy>() : std::vector{*found};
    if (remedies.empty()) continue;
    std::erase_if(findings, [&](const auto& entry) {
      return entry.first > code && entry.first >= WarningCode::outliers;
    });
  }
}

}  // namespace dmdc
