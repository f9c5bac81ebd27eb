#include "core/families/automatic/auto_search.hpp"

#include <algorithm>
#include <utility>

#include "core/families/automatic/automatic.hpp"
#include "core/families/automatic/contest.hpp"
#include "core/families/innovations/innovation_fit.hpp"
#include "core/families/innovations/most_likely.hpp"
#include "core/families/innovations/search/rounding.hpp"
#include "core/families/innovations/search/spikes.hpp"
#include "core/families/table.hpp"
#include "core/ingest/state.hpp"
#include "core/settings/checks.hpp"
#include "core/signals/dead_time.hpp"
#include "core/signals/feedback.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

constexpr double snapshots_per_output = 3;

// The record's own conditioning. Tracked directions are judged against what the stream has
// discarded.
std::optional<Conditioning> conditioning_of(Trajectory recorded, const FitInput& input,
                                            const Settings& settings) {
  const Settings plain = plain_settings(settings, input.Q.has_value());
  const std::vector<Run> all{{.length = recorded.size()}};
  recorded.x = bridged(recorded.x.transpose(), all).values.transpose();
  recorded.u = bridged(recorded.u.transpose(), all).values.transpose();
  Settings own = plain;
  own.delays = own.input_lag = 1;
  own.input_lags.clear();
  own.record = 0;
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

Given given_by(const Settings& settings, Index inputs, const AutoSearch* before) {
  Given given{.order = {}, .lags = {}, .delays = settings.delays, .order_so_far = {}};
  if (settings.r.rule == Rank::Rule::count) given.order = settings.r.count;
  if (sets_lags(settings)) given.lags = lags_of(settings, inputs);
  if (before != nullptr && before->has_model && !before->trial.has_chosen() &&
      before->suits(settings))
    given.order_so_far = before->model.system.order();
  return given;
}

struct Attempt {
  // Of the better family, for each reading.
  double score() const {
    const double own = systems.best.score / (signals.effective_size() * real(signals.x.rows()));
    return paths ? std::min(own, (compared->cost() + compared->price()) / compared->readings())
                 : own;
  }

  Conditioning conditioning;
  Signals signals;
  Given given;
  FoundSystems systems{};
  std::optional<PathSearch> paths{};
  std::optional<PathFit> compared{};  // The best of those, on the readings of the systems.
};

// The paths go first, since they are quick, and may spare the other family its high orders.
std::optional<Attempt> attempt(const Trajectory& recorded, const FitInput& input,
                               const Settings& settings, const Given& given, double& work_left) {
  std::optional<Conditioning> conditioning = conditioning_of(recorded, input, settings);
  if (!conditioning || conditioning->outputs() == 0) return std::nullopt;
  Attempt made{*conditioning, conditioning->signals_of(recorded, forgetting_factor(settings)),
               given};
  Signals& signals = made.signals;
  if (signals.effective_size() <
      std::max(least_searched, snapshots_per_output * real(signals.x.rows())))
    return std::nullopt;
  thin_out_coarse_readings(signals);
  const Lags& first_effects = made.given.first_effects =
      given.lags ? *given.lags : find_dead_times(signals);
  // An order or a lag that the user has set is one of a system.
  if (!given.order && !given.lags && !input.Q)
    made.paths = search_paths(signals, *conditioning, first_effects, work_left);
  if (made.paths) made.compared = on_the_same_readings(made.paths->best, signals, first_effects);
  if (const std::optional<PathFit>& paths = made.compared) {
    made.given.competitor = {paths->cost() / paths->readings(), paths->price(), paths->is_flawed()};
  } else {
    made.paths.reset();
  }
  std::optional<FoundSystems> found = search_orders(signals, made.given, work_left);
  if (!found) return std::nullopt;
  made.systems = *std::move(found);
  return made;
}

void choose_between_families(AutoSearch& search, Attempt& found) {
  const Signals& signals = found.signals;
  if (signals.u.rows() == 0) return;
  const Contest contest =
      found.compared ? hold_contest(*found.compared, search.model, signals) : Contest();
  if (contest.paths_win) search.paths = found.paths->best.structures();
  // Paths that are close behind have tried the other structures more thoroughly.
  const bool stands_alone = !found.compared || (!contest.paths_win && contest.gap > widest_gap / 2);
  const bool can_compare =
      search.model.is_most_likely && !search.model.conditioning.channels.empty() && !search.Q;
  if (stands_alone && can_compare)
    search.system_rivals = rivals_of(search.model, found.systems.others, signals);
  if (contest.paths_win && contest.gap < widest_gap && can_compare) {
    InnovationModel model = search.model;
    refit(model, signals);
    if (model.covariance_root.cols() > 0)
      search.system_rivals.push_back({std::move(model), contest.gap});
  }
  if (!found.paths) return;
  std::vector<box_jenkins::PathRival>& rivals = search.path_rivals;
  if (!contest.paths_win) rivals = found.paths->best.own_paths(search.model.conditioning);
  std::ranges::move(found.paths->rivals, std::back_inserter(rivals));
  for (Rival& rival : rivals) rival.gap += contest.paths_win ? 0 : contest.gap;
  std::erase_if(rivals, [](const Rival& rival) { return !(rival.gap < widest_gap); });
}

}  // namespace

void AutoSearch::save_result(ByteWriter& writer) const {
  const Matrix no_basis;
  writer(has_model, is_cut_short, Q ? *Q : no_basis);
  if (!has_model) return;
  model.save_system(writer);
  Fields<ByteWriter>{writer}.lags(first_effects);
  writer.list(paths, [&](const auto& structure) { save(structure, writer); });
  writer.list(path_rivals, [&](const auto& rival) { rival.save(writer); });
  writer.list(system_rivals, [&](const SystemRival& rival) {
    writer(rival.gap);
    rival.model.save_system(writer);
  });
  trial.save(writer);
}

std::shared_ptr<Search> load_automatic(ByteReader& reader) {
  const auto search = std::make_shared<AutoSearch>();
  Matrix Q;
  reader(search->has_model, search->is_cut_short, Q);
  if (Q.size() > 0) search->Q = std::make_shared<const Matrix>(std::move(Q));
  if (!search->has_model) return search;
  search->model.load_system(reader);
  Fields<ByteReader>{reader}.lags(search->first_effects);
  reader.list(search->paths, [&](auto& structure) { load(structure, reader); });
  reader.list(search->path_rivals, [&](auto& rival) { rival.load(reader); });
  reader.list(search->system_rivals, [&](SystemRival& rival) {
    reader(rival.gap);
    rival.model.load_system(reader);
  });
  search->trial.load(reader);
  return search;
}

bool AutoSearch::fits(const Layout& layout, Index states, bool tracked) const {
  if (!has_model) return true;
  const auto is_of_the_stream = [&](const InnovationModel& system) {
    // The model that the blocks have chosen may have taken its lags from the paths.
    const Index longest = trial.has_chosen() ? snapshots : longest_lag;
    const auto is_possible = [&](Index lag) { return lag <= longest; };
    return system.conditioning.to_outputs.cols() == (Q ? Q->cols() : layout.k) &&
           std::ssize(system.lags) == layout.l && system.later_taps.empty() &&
           (sets_lags(settings) ? system.lags == lags_of(settings, layout.l)
                                : std::ranges::all_of(system.lags, is_possible));
  };
  const auto has_each_input = [&](const auto& structure) {
    return std::ssize(structure.paths) == layout.l;
  };
  const auto is_a_path = [&](const auto& rival) {
    return rival.state < layout.k && rival.input < layout.l;
  };
  return is_of_the_stream(model) && tracked == (Q != nullptr) && (!Q || Q->rows() == states) &&
         std::ssize(first_effects) == layout.l && trial.fits(layout) &&
         (paths.empty() || paths.size() == model.conditioning.channels.size()) &&
         (!Q || (paths.empty() && path_rivals.empty() && system_rivals.empty())) &&
         std::ranges::all_of(paths, has_each_input) &&
         std::ranges::all_of(path_rivals, is_a_path) &&
         std::ranges::all_of(system_rivals, is_of_the_stream, &SystemRival::model);
}

Trajectory remembered(const FitInput& input, const Settings& settings) {
  return input.record.latest(snapshots_remembered(settings, input.layout.l, most_searched),
                             input.layout.k);
}

AutoSearch search_record(const FitRequest& request) {
  const FitInput& input = request.input;
  const Settings& settings = request.settings;
  if (const MaybeFinding excess = search_beyond_bound(settings, request.record_size()))
    refuse(ErrorCode::too_large, excess->message());
  const Trajectory as_read = remembered(input, settings);
  AutoSearch search;
  search.settings = settings;
  search.counts = request.counts;
  search.snapshots = as_read.size();
  if (real(as_read.size()) < least_searched) return search;
  const Given given =
      given_by(settings, input.layout.l, dynamic_cast<const AutoSearch*>(request.search));
  InnovationModel& model = search.model;
  Trajectory cleaned = as_read;
  drop_wild_states(cleaned);
  double work_left = most_search_work;
  std::optional<Attempt> best = attempt(cleaned, input, settings, given, work_left);
  // Only the plant's response can tell a pulse from a wild reading of an input.
  if (Trajectory calmer = cleaned; best && drop_wild_inputs(calmer)) {
    std::optional<Attempt> other = attempt(calmer, input, settings, given, work_left);
    model.drops_wild_inputs = other && other->score() < best->score();
    if (model.drops_wild_inputs) {
      best = std::move(other);
      cleaned = std::move(calmer);
    }
  }
  if (!best) return search;
  search_past_spikes(best->systems, best->signals, as_read, best->conditioning, best->given,
                     work_left);
  search.is_cut_short = work_left <= 0;
  search.has_model = true;
  search.first_effects = best->given.first_effects;
  if (input.Q) search.Q = std::make_shared<const Matrix>(*input.Q);
  model.conditioning = std::move(best->conditioning);
  adopt(model, best->systems.best, cleaned, best->signals);
  choose_between_families(search, *best);
  return search;
}

bool is_in_a_loop(const FitInput& input) {
  const Settings settings{.method = Method::automatic};
  Trajectory rows = remembered(input, settings);
  if (real(rows.size()) < least_searched) return false;
  drop_wild_states(rows);
  const std::optional<Conditioning> conditioning = conditioning_of(rows, input, settings);
  return conditioning && shows_feedback(conditioning->signals_of(rows, 1));
}

}  // namespace dmdc
