#include "core/select/refits.hpp"

#include <algorithm>
#include <cmath>

#include "core/families/table.hpp"
#include "core/ingest/state.hpp"
#include "core/settings/checks.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// Leaving out a block hardly moves a fit that rests on this many times the rows of all the blocks,
// and on this many pairs for each regressor.
constexpr double records_in_a_long_fit = 2;
constexpr double pairs_in_a_long_fit = 50;
// Beyond this width of the summary, the refits would take a second.
constexpr Index widest_refitted = 300;

// The same method for some of the record's rows, which all count alike.
Settings for_a_part(const Fitted& fitted, Index rows) {
  const Subject& subject = fitted.subject;
  Settings settings = subject.settings;
  settings.method = fitted.method;
  settings.forgetting = settings.half_life = std::nullopt;
  settings.window.reset();
  settings.record = rows;
  if (!subject.data.tracked) return settings;
  // The coordinates are scaled already, and do not show the noise that their ranks were chosen by.
  settings.scale = {};
  settings.r = fitted.linear.A_tilde.rows();
  if (settings.known_B) {
    const Vector& units = subject.settings.scale.states;
    if (units.size() > 0) settings.known_B->array().colwise() /= units.array();
    settings.known_B = Matrix(subject.input.Q->transpose() * *settings.known_B);
  } else {
    settings.p = subject.fit.Omega_plus.V.cols();
  }
  return settings;
}

}  // namespace

Blocks blocks_of(const Subject& subject, const Trajectory& rows, double pairs) {
  const bool forgets = forgetting_factor(subject.settings) < 1;
  const Index count = forgets ? std::min(rows.size(), static_cast<Index>(pairs) + 1) : rows.size();
  const PairData& data = subject.data;
  return Blocks(rows.part(rows.size() - count, count),
                data.tracked ? std::optional(data.discarded.total / std::pow(data.size(0), 2))
                             : std::nullopt);
}

Refits::Refits(const Fitted& fitted)
    : blocks_(blocks_of(fitted.subject, fitted.subject.remembered(), fitted.effective_pairs)),
      is_own_fold_(fitted.effective_pairs >
                   std::max(records_in_a_long_fit * real(blocks_.rows().size()),
                            pairs_in_a_long_fit * real(fitted.subject.input.layout.next()))) {
  if (is_own_fold_ || fitted.subject.input.layout.width() > widest_refitted) return;
  const Settings settings = for_a_part(fitted, blocks_.rows().size());
  for (const Run& block : blocks_.held_back())
    summaries_.push_back(fit_input_of(blocks_.without(block), settings));
}

Folds Refits::folds_of(const Fitted& fitted) const {
  const Settings settings = for_a_part(fitted, blocks_.rows().size());
  std::size_t next = 0;
  return blocks_.folds_of(fitted.predictor, [&](const Run& /*block*/) -> Predictor::Pointer {
    if (is_own_fold_) return fitted.predictor;
    if (summaries_.empty()) return nullptr;
    const FitInput& summary = summaries_[next++];
    if (summary.all.pairs == 0 || fitted.predictor->order == 0) return nullptr;
    return family_of(settings).fit({summary, settings, fitted.subject.names})->predictor;
  });
}

Outlook outlook_of(const Fitted& fitted) {
  if (fitted.outlook) return *fitted.outlook;
  const Refits refits(fitted);
  return Outlook::of(refits.blocks(), refits.folds_of(fitted));
}

}  // namespace dmdc
