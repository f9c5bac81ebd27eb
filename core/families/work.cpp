#include "core/families/work.hpp"

#include <cmath>

#include "core/ingest/block.hpp"
#include "core/settings/lift_rules.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "core/trust/subject.hpp"

namespace dmdc {
namespace {

double snapshots_used(const Settings& settings, RecordSize record) {
  const Index most = searches(settings.method) ? most_searched : Subject::most_checked;
  return real(std::min(record.snapshots, snapshots_remembered(settings, record.inputs, most)));
}

}  // namespace

// The factors are the peaks of a daemon's resident memory, with 2 to 400 channels, rounded up.
double working_memory(const Settings& settings, RecordSize record) {
  const double bytes_a_snapshot = searches(settings.method) ? 1600 : 1000;
  constexpr double bytes_a_reading = 250;
  constexpr double bytes_a_pair_of_channels = 700;
  constexpr double bytes_a_regressor = 64;
  const double channels = real(record.states + record.inputs);
  const double regressors = real(settings.delays - 1) * channels +
                            count_products(settings.lift, record.states + record.inputs);
  return snapshots_used(settings, record) *
             (bytes_a_snapshot + bytes_a_reading * channels + bytes_a_regressor * regressors) +
         bytes_a_pair_of_channels * channels * channels;
}

MaybeFinding search_beyond_bound(const Settings& settings, RecordSize record) {
  // Each start is a regression on all the channels, and each input's lag is moved both ways.
  constexpr double regressions = 8;
  constexpr double snapshots_per_input = 10;
  const double l = real(record.inputs);
  const double snapshots = snapshots_used(settings, record);
  const double for_starts = regressions * std::pow(real(record.states) + l, 2);
  const double for_lags = sets_lags(settings) ? 0 : 2 * l * l * l;
  if (snapshots * (for_starts + for_lags) <= most_search_work / 2) return std::nullopt;
  const double affordable = std::floor(most_search_work / 2 / (for_starts + for_lags));
  const bool lags_cure = snapshots * for_starts <= most_search_work / 2;
  return Finding{
      .seen = text("a search on ", std::llround(snapshots), " snapshots of ",
                   counted(record.states, "state"), " and ", counted(record.inputs, "input"),
                   " is beyond the bound on its work"),
      .advice = text(R"(set method to "subspace" or "ls")",
                     affordable >= snapshots_per_input * l
                         ? text(", or record to at most ", std::llround(affordable))
                         : "",
                     lags_cure ? ", or give input_lag as a list" : "", ", or use fewer channels")};
}

}  // namespace dmdc
