// The method `subspace`: a system from the summary alone. The record serves only to check it.

#include <cmath>
#include <utility>

#include "core/families/innovations/innovation_fit.hpp"
#include "core/families/innovations/search/realisation.hpp"
#include "core/families/paper/paper_model.hpp"
#include "core/families/table.hpp"
#include "core/fit/rank.hpp"
#include "core/settings/checks.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// A state is kept if it tells this many times as much as chance does.
constexpr double beyond_chance_level = 1.5;

// Takes the rows of `data.Z` to [φ[j] x[j+1]], with a channel's delays side by side.
Matrix to_memory(const PairData& data, const Conditioning& conditioning) {
  const auto [k, l, delays, products] = data.layout;
  const Index m = conditioning.outputs();
  Matrix map = Matrix::Zero((m + l) * delays + m, data.layout.width());
  for (Index age = 0; age < delays; ++age) {
    for (Index i = 0; i < m; ++i)
      map.row(i * delays + age).segment(data.layout.state(age), k) = conditioning.to_outputs.row(i);
    for (Index i = 0; i < l; ++i)
      map((m + i) * delays + age, data.layout.input(age) + i) = conditioning.input_factor(i);
  }
  map.bottomRightCorner(m, k) = conditioning.to_outputs;
  return map * data.scale.asDiagonal();
}

// How many states stand out from chance.
Index count_telling(const Realisation& information) {
  return (information.strengths().array() > beyond_chance_level * information.chance()).count();
}

}  // namespace

std::unique_ptr<Fitted> fit_subspace(const FitRequest& request) {
  const Settings& settings = request.settings;
  Subject subject = request.subject(plain_settings(settings, request.input.Q.has_value()));
  const auto too_few = [&] { return paper_model(std::move(subject), Method::ls, as_measured); };
  const PairData& data = subject.data;
  Conditioning conditioning(data);
  const auto [k, l, delays, products] = data.layout;
  const Index m = conditioning.outputs();
  if (m == 0 || data.effective_pairs <= real((m + l) * delays + 1)) return too_few();

  const Matrix map = to_memory(data, conditioning);
  const Matrix rows = Matrix(map * data.Z).transpose() / data.size(0);
  Memory memory = empty_memory(FilterBasis::of_delays(delays), m, l);
  memory.samples = data.effective_pairs;
  memory.R = std::sqrt(memory.samples) * triangle_of(rows);
  const Matrix origin =
      stacked(conditioning.output_mean, conditioning.input_mean).transpose().replicate(delays, 1);
  memory.mean = map * data.mean - stacked(origin.reshaped(), conditioning.output_mean);
  memory.floor = conditioning.floor;
  memory.is_centred = data.centred;
  const Arx arx(memory);
  Realisation realisation(arx, Foresight::information, memory.width());
  Index order = count_telling(realisation);
  if (settings.r.rule != Rank::Rule::automatic) {
    // A model with fewer states than the data show should keep those that move the plant most.
    Realisation motion(arx, Foresight::motion, memory.width());
    const Index telling = std::exchange(order, requested_rank(settings.r, motion.strengths(), 0));
    if (order < telling) realisation = std::move(motion);
  }
  if (realisation.largest_order() == 0) return too_few();

  order = std::clamp<Index>(order, 1, realisation.largest_order());
  Trajectory record = subject.remembered();
  Signals signals = conditioning.signals_of(record, forgetting_factor(settings));
  InnovationModel model{.conditioning = std::move(conditioning),
                        .system = realisation.system(order),
                        .lags = lags_of(settings, l),
                        .covariance_root = realisation.covariance_root(order)};
  remove_needless_growth(model, record, signals);
  Matrix all;
  if (model.conditioning.channels.empty()) {
    const Matrix z = rows.leftCols(memory.width()) * realisation.to_state(order).transpose();
    const Matrix e = rows.rightCols(m) - z * model.system.C.transpose();
    const Matrix x =
        data.Z.bottomRows(k).transpose() * data.scale.tail(k).asDiagonal() / data.size(0);
    // The rows have no mean to fit, so the constant gets a row of its own.
    all = beside(beside(Vector::Zero(z.rows()), z), beside(e, x));
    all = stacked(Matrix::Identity(1, all.cols()), all);
  }
  return std::make_unique<InnovationFit>(std::move(subject), settings, std::move(model),
                                         std::move(record), std::move(signals), std::move(all));
}

}  // namespace dmdc
