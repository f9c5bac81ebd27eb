#include "core/families/innovations/innovation_fit.hpp"

#include <ranges>
#include "core/families/innovations/likelihood/cost.hpp"
#include "core/families/paper/paper_model.hpp"
#include "core/ingest/state.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "core/trust/data/summary_checks.hpp"

namespace dmdc {
namespace {

// Keeps a regressor that is only round-off from explaining anything.
constexpr double extension_ridge = 1e-12;
// Calling an unstable plant stable is the worse mistake, so growth needs less proof than a warning.
constexpr double level_of_growth = 1e-4;
// A stable system that follows the record this well from its inputs alone is no unstable plant.
constexpr double convincing_fit = 80;
// The limits on what `Model::latest` gives, unless a history needs more.
constexpr Index latest_snapshots = 256;
constexpr Index latest_numbers = 65'536;

MaybeFinding order_reduced(const Settings& settings, const System& system) {
  if (settings.r.count <= system.order()) return std::nullopt;
  return Finding{
      .seen = text("lowered r from ", settings.r.count, " to ", system.order(),
                   ", as the snapshots that the state is taken from hold no more directions"),
      .advice =
          settings.method == Method::subspace ? "ask for less, or raise delays" : "ask for less"};
}

bool runs_freely(InnovationModel model, const Trajectory& rows, const Aligned& aligned) {
  const Signals& signals = *aligned.signals;
  if (signals.u.rows() == 0) return false;
  const Matrix states = FilterPath(model.system, aligned).states_after(model.system, signals.runs);
  // It is scored on its own outputs.
  model.C = model.system.C;
  model.level = model.system.level;
  model.scale.setOnes(model.C.rows());
  const Matrix path =
      Simulator(InnovationPredictor(std::move(model)), for_a_free_run(rows, signals), states)
          .free_run(0, filter_lead_in);
  Score score(path.rows());
  for (Index j = 0; j < path.cols(); ++j)
    score.add(signals.x.col(j), path.col(j), signals.weights(j));
  return score.fit() > convincing_fit;
}

}  // namespace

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

InnovationFit::InnovationFit(Subject checked, const Settings& settings, InnovationModel found,
                             Trajectory record, Signals given, Matrix products)
    : Fitted(std::move(checked), settings.method),
      rows(std::move(record)),
      signals(std::move(given)),
      aligned(signals, found.lags, found.later_taps),
      path(found.system, aligned) {
  const PairData& data = subject.data;
  // The paper's fit tells what the data lack. `auto` rests on the record, and is judged on that.
  findings = check_summary(subject, modes_of(subject.fit, data).std_error);
  std::erase_if(findings, [&](const auto& entry) {
    return entry.first == WarningCode::rank_reduced ||
           (method == Method::automatic && entry.first != WarningCode::rank_limit);
  });
  add(findings, WarningCode::rank_reduced, order_reduced(settings, found.system));
  subject.settings = settings;
  if (method == Method::automatic)
    effective_pairs = signals.effective_size() - real(signals.runs.size());
  delays = (found.system.order() + found.system.outputs() - 1) / found.system.outputs();

  extend(found, std::move(products));
  found.scale = data.scale.tail(data.layout.k);
  found.input_scale = data.scale(data.Upsilon_rows());
  predictor = std::make_shared<InnovationPredictor>(std::move(found));
  linear = predictor->linearise({});
  take_latest();
}

// Takes the system's outputs to all the coordinates.
void InnovationFit::extend(InnovationModel& model, Matrix products) const {
  const Conditioning& conditioning = model.conditioning;
  const System& system = model.system;
  model.level = conditioning.coordinate_mean;
  if (!conditioning.channels.empty()) return model.extend_to_channels();
  if (products.size() == 0) {
    const Matrix x = bridged(rows.x.transpose(), signals.runs).values.colwise() - model.level;
    products = stacked(stacked(Matrix::Ones(1, x.cols()), path.filtered), stacked(path.noise, x))
                   .transpose();
    const auto whole = !signals.x.array().isNaN().colwise().any().transpose();
    products.array().colwise() *= whole.select(signals.weights.array().sqrt(), 0);
  }
  const Index regressors = 1 + system.order() + system.outputs();
  const Index k = products.cols() - regressors;
  const Matrix R =
      triangle_of(stacked(products / products.col(0).norm(),
                          extension_ridge * Matrix::Identity(regressors, products.cols())));
  const Matrix G =
      solve_upper(R.topLeftCorner(regressors, regressors), R.topRightCorner(regressors, k));
  if (conditioning.offset) model.level += G.row(0).transpose();
  model.C = G.middleRows(1, system.order()).transpose();
  model.noise = stacked(system.noise * G.bottomRows(system.outputs()), R.bottomRightCorner(k, k));
}

// The end of the latest run, with the filter's estimate for each missing reading.
void InnovationFit::take_latest() {
  const Index wanted =
      std::max(predictor->reach, std::min(latest_snapshots, latest_numbers / subject.data.states));
  const bool goes_on = !signals.runs.empty() && signals.runs.back().end() == signals.size();
  const Index count = goes_on ? std::min(wanted, signals.runs.back().length) : 0;
  if (count == 0 || count < latest.size()) {
    // A record that is shorter than the delays leaves only those to go by.
    if (signals.size() > latest.size()) latest.x.resize(0, latest.x.cols());
    return;
  }
  const Rows x = rows.x.bottomRows(count);
  const Rows estimates = predictor->output(path.filtered.rightCols(count)).transpose();
  latest = Trajectory::of_one_run(
      x.array().isNaN().select(estimates, x),
      bridged(rows.u.transpose(), signals.runs).values.rightCols(count).transpose());
  filtered_state = path.filtered.rightCols(1);
  state = filtered_state + correction_gain(system()) * path.noise.col(signals.size() - 1);
}

Matrix InnovationFit::step_response(Index input, Index steps, Index every) const {
  const LinearSystem plant = own().system();
  return own().model().conditioning.to_outputs *
         Matrix(plant.C * plant.states_after_a_step(input, steps, every));
}

StepErrors InnovationFit::score() const {
  const PairData& data = subject.data;
  std::vector<Index> next;
  std::vector<Index> last;
  for (const Run& run : std::views::reverse(signals.runs)) {
    for (Index j = run.end() - 1; j > run.first + predictor->order && std::ssize(next) < held_block;
         --j) {
      if (rows.x.middleRows(j - 1, 2).hasNaN()) continue;
      next.push_back(j);
      last.push_back(j - 1);
    }
  }
  const auto scaled = [&](const Matrix& x) -> Matrix {
    return (linear.scale.cwiseInverse().asDiagonal() * x).colwise() - data.mean.tail(x.rows());
  };
  // What falls outside the tracked directions is taken as white noise.
  const double outside = data.discarded.total * real(next.size()) / std::pow(data.size(0), 2);
  return StepErrors::of(scaled(rows.x(last, Eigen::all).transpose()),
                        scaled(rows.x(next, Eigen::all).transpose()),
                        scaled(predictor->output(path.predicted(Eigen::all, next))),
                        {.snapshots = outside, .steps = 2 * outside});
}

Trajectory for_a_free_run(Trajectory rows, const Signals& signals) {
  rows.u = bridged(rows.u.transpose(), signals.runs).values.transpose();
  for (const Run& run : signals.runs) rows.breaks[static_cast<std::size_t>(run.first)] = 1;
  return rows;
}

void remove_needless_growth(InnovationModel& model, const Trajectory& rows,
                            const Signals& signals) {
  const Eigensystem eigen = eigensystem(model.system.A);
  const Index growing = (eigen.values.array().abs() > 1).count();
  if (growing == 0 || signals.runs.empty() || !eigen.left.topRows(growing).allFinite()) return;
  const Aligned aligned(signals, model.lags);
  InnovationModel stable = model;
  for (Index i = 0; i < growing; ++i) {
    if (eigen.values(i).imag() >= 0)
      stable.system = with_mode_reflected(std::move(stable.system), eigen, i);
  }
  const Vector move = parameters_of(stable.system) - parameters_of(model.system);
  stable.system = with_stable_filter(std::move(stable.system));
  const double rise = cost_of(stable.system, aligned).value - cost_of(model.system, aligned).value;
  if ((std::isnan(rise) || is_significant(rise, 1, {.level = level_of_growth})) &&
      !runs_freely(stable, rows, aligned))
    return;
  stable.covariance_root = beside(stable.covariance_root, move);
  model = std::move(stable);
}

}  // namespace dmdc
