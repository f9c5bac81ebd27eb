#include "core/families/innovations/search/starts.hpp"

#include <algorithm>
#include <cmath>

#include "core/families/innovations/likelihood/first_state.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

constexpr Index short_memory = 16;
constexpr Index long_memory = 48;
// More regressors than these take too long.
constexpr Index most_in_short_memory = 160;
constexpr Index most_in_long_memory = 320;
constexpr double rows_per_regressor = 4;
// A filter with this pole delays slow motion by nine snapshots. Many of them in a chain tell apart
// slow modes that lie close together.
constexpr double warping_pole = 0.8;
// From five measured states on, one snapshot may hold the whole state.
constexpr Index many_states = 5;

// The limits on what the size of a run's first state is judged from.
constexpr Index snapshots_for_a_state = 64;
constexpr std::size_t runs_for_a_state = 32;
// The filter's uncertainty at the start of a run covers this many times those states.
constexpr double first_state_leeway = 3;

// A realisation has not seen the first snapshots of the runs, where a fast mode can be far larger
// than it ever is later. This gives the upper triangle R of a basis z = Rᵀ y that allows for those.
Matrix room_for_first_states(const System& system, const Aligned& aligned) {
  const Signals& signals = *aligned.signals;
  const Index r = system.order();
  const std::size_t runs = std::min(signals.runs.size(), runs_for_a_state);
  Matrix states(static_cast<Index>(runs), r);
  for (std::size_t i = 0; i < runs; ++i) {
    Run run = signals.runs[i];
    run.length = std::min(run.length, snapshots_for_a_state + 2 * r);
    states.row(static_cast<Index>(i)) = first_state(system, aligned, run);
  }
  return triangle_of(
      stacked(Matrix::Identity(r, r),
              first_state_leeway / std::sqrt(signals.first_variance * real(runs)) * states));
}

}  // namespace

Starts::Source::Source(Aligned signals, Memory regression, Index most_states)
    : aligned(std::move(signals)),
      memory(std::move(regression)),
      arx(memory),
      realisations{Realisation(arx, Foresight::motion, most_states),
                   Realisation(arx, Foresight::information, most_states)} {}

Index Starts::room(Index most_regressors) const {
  const Index channels = signals_->x.rows() + signals_->u.rows();
  // Each delay also takes a row from each run.
  const double affordable = signals_->effective_size() /
                            (rows_per_regressor * real(channels) + real(signals_->runs.size()));
  return std::max<Index>(1, std::min({most_regressors / channels, static_cast<Index>(affordable),
                                      signals_->longest_run() / 2}));
}

void Starts::add(const Lags& lags, const FilterBasis& basis) {
  Aligned aligned(*signals_, lags);
  Memory memory = memory_of(aligned, basis);
  if (memory.samples <= real(memory.width() + 1)) return;
  sources_.emplace_back(std::move(aligned), std::move(memory),
                        given_.order.value_or(highest_order));
}

void Starts::add_short_memories(const Lags& lags) {
  const Index size = std::min(short_memory, room(most_in_short_memory));
  add(lags, FilterBasis::of_delays(size));
  const FilterBasis far =
      FilterBasis::of_delays((size + 1) / 2).with_filters(size / 2, signals_->longest_run() / 4);
  if (far.size() > far.delays()) add(lags, far);
  if (size > 1 && signals_->x.rows() >= many_states) add(lags, FilterBasis::of_delays(1));
  if (given_.delays > 1 && given_.delays != size && given_.delays <= room(most_in_long_memory))
    add(lags, FilterBasis::of_delays(given_.delays));
}

void Starts::add_long_memories(const Lags& lags) {
  const Index for_order = 2 * given_.order.value_or(0) / signals_->x.rows();
  const Index size = std::min(std::max(long_memory, for_order), room(most_in_long_memory));
  FilterBasis warped = FilterBasis::of_delays(size);
  warped.poles.tail(2 * size / 3).setConstant(warping_pole);
  const bool fills = rows_per_regressor * real(warped.reach()) < real(signals_->longest_run());
  add(lags, fills ? warped : FilterBasis::of_delays(size));
  if (size > 1 && signals_->x.rows() >= many_states) add(lags, FilterBasis::of_delays(1));
}

Index Starts::largest_order() const {
  Index order = 0;
  for (const Source& source : sources_) {
    for (const Realisation& realisation : source.realisations)
      order = std::max(order, realisation.largest_order());
  }
  return order;
}

std::vector<Starts::Scored> Starts::scored(Index order) const {
  std::vector<Scored> all;
  for (const Source& source : sources_) {
    for (const Realisation& realisation : source.realisations) {
      if (order > realisation.largest_order()) continue;
      const System system = realisation.system(order);
      const Matrix R = room_for_first_states(system, source.aligned);
      Scored entry{.start = {.system = {}, .lags = source.aligned.lags},
                   .realisation = &realisation,
                   .to = invert_upper(R).transpose(),
                   .from = R.transpose()};
      ScoredSystem& start = entry.start;
      start.system = in_basis(system, entry.to, entry.from);
      start.score =
          settle_noise(start.system, source.aligned) + price_of(order, start.lags, *signals_);
      if (std::isfinite(start.score)) all.push_back(std::move(entry));
    }
  }
  std::ranges::stable_sort(all, {}, [](const Scored& entry) { return entry.start.score; });
  return all;
}

std::vector<ScoredSystem> Starts::of_order(Index order) const {
  std::vector<ScoredSystem> starts;
  std::ranges::transform(scored(order), std::back_inserter(starts), &Scored::start);
  return starts;
}

ScoredSystem Starts::with_covariance(Index order) const {
  Scored best = scored(order).at(0);
  Matrix& root = best.start.covariance_root = best.realisation->covariance_root(order);
  for (auto column : root.colwise())
    column =
        parameters_of(in_basis(with_parameters(best.start.system, column), best.to, best.from));
  return best.start;
}

}  // namespace dmdc
