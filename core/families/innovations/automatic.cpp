#include "core/families/innovations/automatic.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/families/innovations/innovation_fit.hpp"
#include "core/families/innovations/search/orders.hpp"
#include "core/families/innovations/search/rounding.hpp"
#include "core/families/innovations/search/spikes.hpp"
#include "core/families/paper/paper_model.hpp"
#include "core/families/table.hpp"
#include "core/ingest/state.hpp"
#include "core/settings/checks.hpp"
#include "core/signals/feedback.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// With fewer snapshots, an order cannot be told from noise.
constexpr double least_searched = 30;
constexpr double snapshots_per_output = 3;
// A refresh goes on until the next step would be a fifth of a standard error.
constexpr SolverOptions to_the_end{.steps = 30, .least_gain = 0.04};
// Chance lowers the cost by up to about this much for each entry of a needless Kalman gain.
constexpr double chance_of_gain = 5;
// The filter's time constants in the length of the record, for the gain that is tried then.
constexpr double filter_memories_in_record = 20;
// Spikes that hold this share of the squared error may have misled a search.
constexpr double misleading_share = 0.05;

struct AutoSearch final : Search {
  void save_result(ByteWriter& writer) const override {
    const Matrix no_basis;
    writer(has_model, is_cut_short, Q ? *Q : no_basis);
    if (has_model) model.save_system(writer);
  }

  bool fits(const Layout& layout, Index states, bool tracked) const override {
    if (!has_model) return true;
    const Matrix& to_outputs = model.conditioning.to_outputs;
    const auto is_possible = [](Index lag) { return lag <= longest_lag; };
    return to_outputs.rows() > 0 && to_outputs.cols() == (Q ? Q->cols() : layout.k) &&
           tracked == (Q != nullptr) && (!Q || Q->rows() == states) &&
           std::ssize(model.lags) == layout.l &&
           (sets_lags(settings) ? model.lags == lags_of(settings, layout.l)
                                : std::ranges::all_of(model.lags, is_possible));
  }

  InnovationModel model;
  /// The basis of the coordinates that `model` takes, unless it is the identity.
  std::shared_ptr<const Matrix> Q;
  bool is_cut_short = false;  ///< By the bound on its work.
};

Trajectory remembered(const FitInput& input, const Settings& settings) {
  return input.record.latest(snapshots_remembered(settings, input.layout.l, most_searched),
                             input.layout.k);
}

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
  if (before != nullptr && before->has_model && before->suits(settings))
    given.order_so_far = before->model.system.order();
  return given;
}

struct Attempt {
  Conditioning conditioning;
  Signals signals;
  ScoredSystem found;
};

std::optional<Attempt> attempt(const Trajectory& recorded, const FitInput& input,
                               const Settings& settings, const Given& given, double& work_left) {
  std::optional<Conditioning> conditioning = conditioning_of(recorded, input, settings);
  if (!conditioning || conditioning->outputs() == 0) return std::nullopt;
  Signals signals = conditioning->signals_of(recorded, forgetting_factor(settings));
  if (signals.effective_size() <
      std::max(least_searched, snapshots_per_output * real(signals.x.rows())))
    return std::nullopt;
  thin_out_coarse_readings(signals);
  std::optional<ScoredSystem> found = search_orders(signals, given, work_left);
  if (!found) return std::nullopt;
  return Attempt{.conditioning = *std::move(conditioning),
                 .signals = std::move(signals),
                 .found = *std::move(found)};
}

// Searches again if the first system shows that other readings are the wild ones.
void search_past_spikes(Attempt& best, const Trajectory& as_read, const Given& given,
                        double& work_left) {
  if (best.signals.is_thinned()) return;
  const ScoredSystem& found = best.found;
  const double before = cost_of(found.system, Aligned(best.signals, found.lags)).value;
  judge_spikes(best.signals, as_read, best.conditioning, found.system, found.lags);
  const double after = cost_of(found.system, Aligned(best.signals, found.lags)).value;
  if (before - after < misleading_share * best.signals.effective_size()) return;
  std::optional<ScoredSystem> again = search_orders(best.signals, given, work_left);
  if (again && work_left > 0) best.found = *std::move(again);
}

// Takes the conditioning along to the basis that the stream has now.
void follow_basis(const AutoSearch& search, Conditioning& conditioning, const FitInput& input) {
  if (!input.Q || !search.Q) return;
  const Matrix overlap = search.Q->transpose() * *input.Q;
  conditioning.to_outputs = conditioning.to_outputs * overlap;
  conditioning.coordinate_mean = overlap.transpose() * conditioning.coordinate_mean;
  conditioning.coordinate_unit.setOnes(overlap.cols());
  conditioning.channels.clear();
}

// A plant that nothing disturbs has no Kalman gain. One that is fitted anyway ends up on the edge
// of the filter's stability, where it spoils the poles and their errors.
void drop_needless_gain(InnovationModel& plant, const Signals& signals) {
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
void fit_every_reading(InnovationModel& plant, Signals signals) {
  SolverOptions options = to_the_end;
  options.frees_gain = false;
  signals.x = std::exchange(signals.unthinned, {});
  Refined refined = refine(plant.system, Aligned(signals, plant.lags), options);
  if (std::isfinite(refined.cost)) plant.system = std::move(refined.system);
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
    model.drops_wild_inputs = other && other->found.score < best->found.score;
    if (model.drops_wild_inputs) {
      best = std::move(other);
      cleaned = std::move(calmer);
    }
  }
  if (!best) return search;
  search_past_spikes(*best, as_read, given, work_left);
  search.is_cut_short = work_left <= 0;
  search.has_model = true;
  model.conditioning = std::move(best->conditioning);
  model.system = std::move(best->found.system);
  model.lags = std::move(best->found.lags);
  model.is_most_likely = best->found.covariance_root.size() == 0;
  if (model.is_most_likely) {
    model.covariance_root.resize(parameters_of(model.system).size(), 0);
    drop_needless_gain(model, best->signals);
  } else {
    model.covariance_root = std::move(best->found.covariance_root);
    remove_needless_growth(model, cleaned, best->signals);
  }
  if (input.Q) search.Q = std::make_shared<const Matrix>(*input.Q);
  return search;
}

// The search's model on the record as that is now, and the search with that system in it.
std::unique_ptr<Fitted> refresh(AutoSearch search, const FitRequest& request) {
  const FitInput& input = request.input;
  Subject subject = request.subject(plain_settings(request.settings, input.Q.has_value()));
  std::unique_ptr<Fitted> fitted;
  if (search.has_model) {
    InnovationModel model = search.model;
    follow_basis(search, model.conditioning, input);
    const Trajectory as_read = remembered(input, request.settings);
    Trajectory cleaned = as_read;
    model.drop_wild(cleaned);
    search.misses_motion = model.conditioning.misses_motion_in(cleaned);
    Signals signals = model.conditioning.signals_of(cleaned, forgetting_factor(request.settings));
    judge_spikes(signals, as_read, model.conditioning, model.system, model.lags);
    thin_out_coarse_readings(signals);
    if (model.is_most_likely && signals.effective_size() >= least_searched) {
      SolverOptions options = to_the_end;
      options.frees_gain = model.is_disturbed;
      Refined refined = refine(model.system, Aligned(signals, model.lags), options);
      if (std::isfinite(refined.cost) && refined.jacobian.R.allFinite()) {
        search.model.system = model.system = std::move(refined.system);
        model.covariance_root = refined.jacobian.covariance_root(model.system);
        if (signals.is_thinned()) fit_every_reading(model, signals);
      }
    }
    fitted = std::make_unique<InnovationFit>(std::move(subject), request.settings, std::move(model),
                                             std::move(cleaned), std::move(signals));
  } else {
    fitted = paper_model(std::move(subject), Method::ls, as_measured);
  }
  if (search.is_cut_short) {
    add(fitted->findings, WarningCode::search_unfinished,
        Finding{.seen = "the search reached the bound on its work, so the order or a dead time may "
                        "be wrong",
                .advice = "set r or input_lag, lower record, or use fewer channels"});
  }
  fitted->search = std::make_shared<const AutoSearch>(std::move(search));
  return fitted;
}

std::unique_ptr<Fitted> stand_in(const FitRequest& request) {
  std::unique_ptr<Fitted> fitted =
      paper_model(request.subject(plain_settings(request.settings, request.input.Q.has_value())),
                  Method::ls, as_measured);
  Finding finding = search_beyond_bound(request.settings, request.record_size())
                        .value_or(Finding{.seen = "the search has not ended yet",
                                          .advice = "ask with fresh to wait for it"});
  finding.seen.insert(0, "this is the model of method \"ls\", as ");
  add(fitted->findings, WarningCode::search_unfinished, finding);
  return fitted;
}

}  // namespace

std::shared_ptr<const Search> search_automatic(const FitRequest& request) {
  return std::make_shared<const AutoSearch>(search_record(request));
}

std::shared_ptr<Search> load_automatic(ByteReader& reader) {
  const auto search = std::make_shared<AutoSearch>();
  Matrix Q;
  reader(search->has_model, search->is_cut_short, Q);
  if (Q.size() > 0) search->Q = std::make_shared<const Matrix>(std::move(Q));
  if (search->has_model) search->model.load_system(reader);
  return search;
}

std::unique_ptr<Fitted> fit_automatic(const FitRequest& request) {
  const auto* const last = dynamic_cast<const AutoSearch*>(request.search);
  if (!request.may_search) {
    return last != nullptr && last->can_refresh(request.settings, request.counts)
               ? refresh(*last, request)
               : stand_in(request);
  }
  if (last != nullptr && !last->is_due(request.settings, request.counts)) {
    std::unique_ptr<Fitted> fitted = refresh(*last, request);
    if (!fitted->search->misses_motion) return fitted;
  }
  return refresh(search_record(request), request);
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
