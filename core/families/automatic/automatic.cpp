// The method `auto`. Between searches, the model of the last one is refreshed on the record as that
// is then.

#include <utility>

#include "core/families/automatic/auto_checks.hpp"
#include "core/families/automatic/auto_search.hpp"
#include "core/families/automatic/path_system.hpp"
#include "core/families/innovations/most_likely.hpp"
#include "core/families/innovations/search/rounding.hpp"
#include "core/families/innovations/search/spikes.hpp"
#include "core/families/paper/paper_model.hpp"
#include "core/families/table.hpp"
#include "core/predictor/linear_rival.hpp"
#include "core/settings/checks.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// Takes the conditioning along to the basis that the stream has now.
void follow_basis(const AutoSearch& search, Conditioning& conditioning, const FitInput& input) {
  if (!input.Q || !search.Q) return;
  const Matrix overlap = search.Q->transpose() * *input.Q;
  conditioning.to_outputs = conditioning.to_outputs * overlap;
  conditioning.coordinate_mean = overlap.transpose() * conditioning.coordinate_mean;
  conditioning.coordinate_unit.setOnes(overlap.cols());
  conditioning.channels.clear();
}

std::shared_ptr<const Rival> as_rival(const SystemRival& other, double pairs) {
  InnovationModel model = other.model;
  model.extend_to_channels();
  model.scale = model.conditioning.coordinate_unit;
  model.input_scale.setOnes(std::ssize(model.lags));
  const auto predictor = std::make_shared<const InnovationPredictor>(std::move(model));
  const auto rival =
      std::make_shared<LinearRival>(predictor, predictor->linearise({}).modes, pairs);
  rival->gap = other.gap;
  return rival;
}

Rivals rivals_of(const InnovationFit& fit, const AutoSearch& search,
                 const std::optional<PathFit>& paths) {
  Rivals rivals;
  const InnovationModel& model = fit.own().model();
  if (paths) {
    for (box_jenkins::PathRival& own : paths->own_paths(model.conditioning)) {
      rivals.own_paths.push_back(own.rational());
      rivals.each.push_back(std::make_shared<box_jenkins::PathRival>(std::move(own)));
    }
  } else {
    rivals.each.push_back(std::make_shared<LinearRival>(
        std::static_pointer_cast<const LinearPredictor>(fit.predictor), fit.linear.modes,
        fit.effective_pairs));
    if (model.covariance_root.cols() == 0) rivals.inflation = unbounded;
  }
  for (const box_jenkins::PathRival& other : search.path_rivals)
    rivals.each.push_back(std::make_shared<box_jenkins::PathRival>(other));
  for (const SystemRival& other : search.system_rivals)
    rivals.each.push_back(as_rival(other, fit.effective_pairs));
  return rivals;
}

// Leaves in `search` the system to start from the next time.
std::unique_ptr<Fitted> on_the_record(AutoSearch& search, Subject subject,
                                      const FitRequest& request) {
  InnovationModel model = search.model;
  follow_basis(search, model.conditioning, request.input);
  const Trajectory as_read = remembered(request.input, request.settings);
  Trajectory cleaned = as_read;
  model.drop_wild(cleaned);
  search.misses_motion = model.conditioning.misses_motion_in(cleaned);
  Signals signals = model.conditioning.signals_of(cleaned, forgetting_factor(request.settings));
  std::optional<PathFit> paths;
  if (!search.paths.empty() && signals.effective_size() >= least_searched)
    paths = refit_paths(search.paths, signals, search.first_effects);
  if (paths && !simplify(*paths)) paths.reset();
  if (paths) {
    adopt(model, *paths);
    for (Index i = 0; const PathFit::Output& output : paths->outputs) {
      signals.x.row(i) = output.series.is_wild.select(unknown, signals.x.row(i).transpose());
      ++i;
    }
  } else {
    judge_spikes(signals, as_read, model.conditioning, model.system, model.lags);
    thin_out_coarse_readings(signals);
    search.model.system = refit(model, signals);
  }
  auto fit = std::make_unique<InnovationFit>(std::move(subject), request.settings, std::move(model),
                                             std::move(cleaned), std::move(signals));
  fit->rivals = rivals_of(*fit, search, paths);
  check_automatic(*fit, as_read, paths);
  return fit;
}

std::unique_ptr<Fitted> refresh(AutoSearch search, const FitRequest& request) {
  Subject subject = request.subject(plain_settings(request.settings, request.input.Q.has_value()));
  std::unique_ptr<Fitted> fitted = search.has_model
                                       ? on_the_record(search, std::move(subject), request)
                                       : paper_model(std::move(subject), Method::ls, as_measured);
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

}  // namespace dmdc
