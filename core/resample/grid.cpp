#include "core/checks/snapshots.hpp"
#include "core/resample/resampler.hpp"
#include "core/settings/checks.hpp"
#include "dmdc/series.hpp"

namespace dmdc {

struct Grid::State {
  Resampler::Sink sink(const Take& take) {
    return [this, &take](double t, const Vector& values) {
      constexpr std::size_t numbers_in_batch = 1 << 16;
      made.t.push_back(t);
      numbers.insert(numbers.end(), values.begin(), values.end());
      if (numbers.size() >= numbers_in_batch) flush(take);
    };
  }

  void flush(const Take& take) {
    if (made.t.empty()) return;
    const auto all = Rows::Map(numbers.data(), std::ssize(made.t), states + inputs);
    made.x = all.leftCols(states);
    made.u = all.rightCols(inputs);
    take(made);
    made = {};
    numbers.clear();
  }

  Index states, inputs;
  Resampler resampler;
  std::vector<double> numbers{};
  Series made{.starts_run = true};
};

Grid::Grid(Index states, Index inputs, const Settings& settings) {
  Settings own = settings;
  own.resample = true;
  state_ = std::make_unique<State>(
      State{states, inputs, {states, inputs, resolve_settings(own, states, inputs)}});
}

Grid::Grid(Grid&& other) noexcept = default;
Grid& Grid::operator=(Grid&& other) noexcept = default;
Grid::~Grid() = default;

void Grid::add(const Series& readings, const Take& take) {
  const auto& [x, u, t, starts_run] = readings;
  check_shape(x, u, state_->states, state_->inputs);
  check_times(t, x.rows());
  if (x.rows() > 0) check_stamped(t);
  check_values("x", Rows(x.array().isInf().select(0, x)));
  check_values("u", Rows(u.array().isInf().select(0, u)));
  if (starts_run) finish(take);
  const Resampler::Sink keep = state_->sink(take);
  for (Index j = 0; j < x.rows(); ++j) {
    for (Index c = 0; c < state_->states + state_->inputs; ++c) {
      const double value = c < x.cols() ? x(j, c) : u(j, c - x.cols());
      if (std::isnan(value)) continue;
      state_->resampler.add({.channel = c,
                             .t = t[static_cast<std::size_t>(j)],
                             .value = std::isinf(value) ? NAN : value},
                            keep);
    }
  }
}

void Grid::finish(const Take& take) {
  state_->resampler.finish(state_->sink(take));
  state_->flush(take);
  state_->made.starts_run = true;
}

std::vector<Grid::Tally> Grid::tallies() const {
  std::vector<Tally> tallies;
  for (const ChannelTally& tally : state_->resampler.report().channels)
    tallies.push_back({tally.readings, tally.late, tally.wild, tally.silences, tally.unmatched});
  return tallies;
}

GridReport GridAccess::report(const Grid& grid) { return grid.state_->resampler.report(); }

}  // namespace dmdc
