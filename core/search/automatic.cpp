#include "core/search/automatic.hpp"

#include <algorithm>
#include <cmath>

#include "core/ingest/state.hpp"
#include "core/search/lags.hpp"
#include "core/search/orders.hpp"
#include "core/search/rounding.hpp"
#include "core/search/spikes.hpp"
#include "core/settings/checks.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// A longer record than this is fitted only on its end, which bounds the time and the memory.
constexpr Index most_fitted = 262'144;
// With fewer snapshots, an order cannot be told from noise.
constexpr double least_searched = 30;
constexpr double snapshots_per_output = 3;
// A search is due once the record has grown, or been renewed, by one part in this many.
constexpr Index renewal = 4;
// A refresh goes on until the next step would be a fifth of a standard error.
constexpr Patience to_the_end{.steps = 30, .least_gain = 0.04};
// Chance lowers the cost by up to about this much for each entry of a needless Kalman gain.
constexpr double chance_of_gain = 5;
// The gain that is tried then lets the filter forget so many times in the length of the record.
constexpr double filter_memories_in_record = 20;
// Spikes that hold this share of the squared error may have misled a search.
constexpr double misleading_share = 0.05;

std::uint64_t seen(const Counts& counts) { return counts.snapshots + counts.missing; }

Recorded remembered(const FitInput& input, const Settings& settings) {
  return input.record.latest(snapshots_remembered(settings, input.layout.l, most_fitted),
                             input.layout.k);
}

// The record's own conditioning. Tracked directions are judged against what the stream has
// discarded.
std::optional<Conditioning> conditioning_of(Recorded recorded, const FitInput& input,
                                            const Settings& settings) {
  const Settings plain = plain_settings(settings, input.Q.has_value());
  const std::vector<Run> all{{.length = recorded.size()}};
  recorded.x = bridged(recorded.x.transpose(), all).values.transpose();
  recorded.u = bridged(recorded.u.transpose(), all).values.transpose();
  Settings own = plain;
  own.delays = own.input_lag = 1;
  own.input_lags.clear();
  if (input.Q) own.scale = {};
  const FitInput rows = fit_input_of(recorded, own);
  if (rows.all.pairs == 0) return std::nullopt;
  PairData data(rows.all, rows, own);
  if (input.Q) {
    data.tracked = true;
    data.states = input.Q->rows();
    data.discarded.total = input.discarded.total * rows.all.weight / input.all.weight;
  }
  return Conditioning(data);
}

Given given_by(const Settings& settings, Index inputs, const Search* before) {
  Given given{.order = {}, .lags = {}, .delays = settings.delays, .order_so_far = {}};
  if (settings.r.rule == Rank::Rule::count) given.order = settings.r.count;
  if (settings.input_lag != 1 || !settings.input_lags.empty())
    given.lags = lags_of(settings, inputs);
  if (before != nullptr && before->plant && before->suits(settings))
    given.order_so_far = before->plant->system.order();
  return given;
}

struct Attempt {
  Conditioning conditioning;
  Signals signals;
  Candidate found;
};

std::optional<Attempt> attempt(const Recorded& recorded, const FitInput& input,
                               const Settings& settings, const Given& given) {
  std::optional<Conditioning> conditioning = conditioning_of(recorded, input, settings);
  if (!conditioning || conditioning->outputs() == 0) return std::nullopt;
  Signals signals = conditioning->signals_of(recorded, forgetting_factor(settings));
  if (signals.effective_size() <
      std::max(least_searched, snapshots_per_output * real(signals.x.rows())))
    return std::nullopt;
  thin_out_coarse_readings(signals);
  std::optional<Candidate> found = search_orders(signals, given);
  if (!found) return std::nullopt;
  return Attempt{.conditioning = *std::move(conditioning),
                 .signals = std::move(signals),
                 .found = *std::move(found)};
}

// Searches again if the first system shows that other readings are the wild ones.
void search_past_spikes(Attempt& best, const Recorded& as_read, const Given& given) {
  if (best.signals.is_thinned()) return;
  const Candidate& found = best.found;
  const double before = cost_of(found.system, Aligned(best.signals, found.lags)).value;
  judge_spikes(best.signals, as_read, best.conditioning, found.system, found.lags);
  const double after = cost_of(found.system, Aligned(best.signals, found.lags)).value;
  if (before - after < misleading_share * best.signals.effective_size()) return;
  if (std::optional<Candidate> again = search_orders(best.signals, given))
    best.found = *std::move(again);
}

// Takes the conditioning along to the basis that the stream has now.
void follow_basis(Search& search, Conditioning& conditioning, const FitInput& input) {
  if (!input.Q || !search.Q) return;
  const Matrix overlap = search.Q->transpose() * *input.Q;
  conditioning.to_outputs = conditioning.to_outputs * overlap;
  conditioning.coordinate_mean = overlap.transpose() * conditioning.coordinate_mean;
  conditioning.coordinate_unit.setOnes(overlap.cols());
  conditioning.channels.clear();
}

// A plant that nothing disturbs has no Kalman gain. One that is fitted anyway ends up on the edge
// of the filter's stability, where it spoils the poles and their errors.
void drop_needless_gain(Identified& plant, const Signals& signals) {
  const Aligned aligned(signals, plant.lags);
  const double allowance = chance_of_gain * real(plant.system.K.size() + 1);
  const double cost = settle_noise(plant.system, aligned);
  const std::optional<Refined> plain =
      refine_undisturbed(plant.system, aligned, {.bar = cost + allowance});
  if (!plain || !(plain->cost < cost + allowance)) return;
  // That edge can also hold a fit that does need a gain, so one is tried from further inside.
  const System alert = with_forgetting_filter(
      plain->system, 1 - filter_memories_in_record / signals.effective_size());
  const Refined other = refine(alert, aligned, {.bar = plain->cost});
  const double forgetting = 1 - std::abs(eigensystem(other.system.filter_matrix()).values(0));
  const bool is_inside = forgetting * signals.effective_size() > filter_memories_in_record / 2 &&
                         forgetting > 2 * (1 - std::abs(eigensystem(other.system.A).values(0)));
  plant.is_disturbed =
      other.cost + (is_inside ? allowance / chance_of_gain : allowance) < plain->cost;
  plant.system = plant.is_disturbed ? other.system : plain->system;
}

// Rounding errors mostly cancel over all the readings. They would mislead only the Kalman gain.
void fit_every_reading(Identified& plant, Signals signals) {
  Patience patience = to_the_end;
  patience.frees_gain = false;
  signals.x = std::exchange(signals.unthinned, {});
  Refined refined = refine(plant.system, Aligned(signals, plant.lags), patience);
  if (std::isfinite(refined.cost)) plant.system = std::move(refined.system);
}

void extend(Identification& found, const Recorded& cleaned) {
  const Identified& plant = found.plant;
  if (!plant.conditioning.channels.empty()) return extend_to_channels(found);
  const Track track(plant.system, Aligned(found.signals, plant.lags));
  const Matrix x = bridged(cleaned.x.transpose(), found.signals.runs).values.colwise() -
                   plant.conditioning.coordinate_mean;
  Matrix rows = stacked(stacked(Matrix::Ones(1, x.cols()), track.filtered), stacked(track.noise, x))
                    .transpose();
  const auto whole = !found.signals.x.array().isNaN().colwise().any().transpose();
  rows.array().colwise() *= whole.select(found.signals.weights.array().sqrt(), 0);
  extend_to_coordinates(found, rows);
}

}  // namespace

bool Search::suits(const Settings& now) const {
  Settings same = now;
  same.dt = settings.dt;
  same.record = settings.record;
  return is_same(same, settings);
}

bool Search::is_due(const Settings& now, const Counts& later) const {
  return !suits(now) || misses_motion || seen(later) < seen(counts) ||
         later.drift_events != counts.drift_events ||
         std::cmp_greater(seen(later) - seen(counts), snapshots / renewal) ||
         record_length(now) < snapshots;
}

Settings plain_settings(Settings settings, bool tracked) {
  if (settings.method == Method::automatic) {
    settings.offset = true;
    const Scale& scale = settings.scale;
    if (!tracked && scale.states.size() == 0 && scale.inputs.size() == 0)
      settings.scale.automatic = true;
  }
  settings.r = settings.p = {};
  return settings;
}

Search search_record(const FitInput& input, const Settings& settings, const Counts& counts,
                     const Search* before) {
  const Recorded as_read = remembered(input, settings);
  Search search{.settings = settings, .counts = counts, .snapshots = as_read.size()};
  if (real(as_read.size()) < least_searched) return search;
  const Given given = given_by(settings, input.layout.l, before);
  Recorded cleaned = as_read;
  drop_wild_states(cleaned);
  std::optional<Attempt> best = attempt(cleaned, input, settings, given);
  // Only the plant's response can tell a pulse from a wild reading of an input.
  if (best && drop_wild_inputs(cleaned)) {
    std::optional<Attempt> other = attempt(cleaned, input, settings, given);
    search.drops_wild_inputs = other && other->found.score < best->found.score;
    if (search.drops_wild_inputs) best = std::move(other);
  }
  if (!best) return search;

  search_past_spikes(*best, as_read, given);
  Candidate& found = best->found;
  const bool is_refined = found.draws_of_A.empty();
  search.plant = {.conditioning = std::move(best->conditioning),
                  .system = std::move(found.system),
                  .lags = std::move(found.lags),
                  .draws_of_A = std::move(found.draws_of_A),
                  .is_most_likely = is_refined};
  if (is_refined) {
    drop_needless_gain(*search.plant, best->signals);
  } else {
    remove_needless_growth(*search.plant, best->signals);
  }
  if (input.Q) search.Q = std::make_shared<const Matrix>(*input.Q);
  return search;
}

bool is_in_a_loop(const FitInput& input, const Settings& settings) {
  Recorded recorded = remembered(input, settings);
  if (real(recorded.size()) < least_searched) return false;
  drop_wild_states(recorded);
  const std::optional<Conditioning> conditioning = conditioning_of(recorded, input, settings);
  return conditioning && shows_feedback(conditioning->signals_of(recorded, 1));
}

Identification refresh(Search& search, const FitInput& input) {
  Identification found{
      .plant = search.plant.value(), .recorded = remembered(input, search.settings), .signals = {}};
  Identified& plant = found.plant;
  follow_basis(search, plant.conditioning, input);
  Recorded cleaned = found.recorded;
  drop_wild_states(cleaned);
  if (search.drops_wild_inputs) drop_wild_inputs(cleaned);
  search.misses_motion = plant.conditioning.misses_motion_in(cleaned);
  found.signals = plant.conditioning.signals_of(cleaned, forgetting_factor(search.settings));
  judge_spikes(found.signals, found.recorded, plant.conditioning, plant.system, plant.lags);
  thin_out_coarse_readings(found.signals);

  if (plant.is_most_likely && found.signals.effective_size() >= least_searched) {
    Patience patience = to_the_end;
    patience.frees_gain = plant.is_disturbed;
    Refined refined = refine(plant.system, Aligned(found.signals, plant.lags), patience);
    if (std::isfinite(refined.cost) && refined.slopes.R.allFinite()) {
      search.plant->system = plant.system = std::move(refined.system);
      plant.draws_of_A = refined.slopes.draws_of_A(plant.system.order());
      if (found.signals.is_thinned()) fit_every_reading(plant, found.signals);
    }
  }
  extend(found, cleaned);
  found.recorded = std::move(cleaned);
  return found;
}

}  // namespace dmdc
