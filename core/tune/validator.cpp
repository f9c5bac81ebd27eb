#include <algorithm>
#include <utility>
#include "core/checks/snapshots.hpp"
#include "core/checks/timeline.hpp"
#include "core/model/model_detail.hpp"
#include "core/predictor/score.hpp"
#include "core/predictor/simulator.hpp"
#include "core/support/real.hpp"
#include "core/trust/trace/range_watch.hpp"
#include "dmdc/validation.hpp"

namespace dmdc {
namespace {

// The limits on a block, which bound the memory.
constexpr Index rows_in_block = 8192;
constexpr Index numbers_in_block = 1 << 20;

}  // namespace

struct Validator::State {
  State(const Model& model, Index first_scored, std::optional<double> step, OnRow callback)
      : detail(model.detail),
        unscored(first_scored),
        dt(step),
        on_row(std::move(callback)),
        memory(predictor().memory()),
        block(model.n, std::clamp<Index>(numbers_in_block / model.n, 1, rows_in_block)),
        rows{.x = Rows(0, detail->layout.k), .u = Rows(memory + block.cols(), model.l)},
        watch(predictor(), *detail->names, "row"),
        free_run(model.n),
        one_step(model.n),
        hold(model.n) {}

  const Predictor& predictor() const { return *detail->predictor; }

  void add(const Eigen::Ref<const Vector>& x, const Eigen::Ref<const Vector>& u) {
    const Index place = std::ssize(numbers);
    block.col(place) = x;
    rows.u.row(rows.size() + place) = u;
    rows.breaks.push_back(std::exchange(is_broken, false) ? 1 : 0);
    numbers.push_back(row);
    if (place + 1 == block.cols()) score_block();
  }

  void score_block() {
    if (numbers.empty()) return;
    const Index earlier = rows.size();
    const Index size = earlier + std::ssize(numbers);
    const Trajectory all{
        .x = stacked(rows.x, detail->to_record(block.leftCols(size - earlier)).transpose()),
        .u = rows.u.topRows(size),
        .breaks = rows.breaks};
    const Index skipped = std::ranges::lower_bound(numbers, unscored) - numbers.begin();
    if (earlier + skipped < size) score(all, earlier + skipped, skipped);

    const Index kept = std::min(memory, size);
    rows.x = all.x.bottomRows(kept);
    rows.u.topRows(kept) = all.u.bottomRows(kept);
    rows.breaks.erase(rows.breaks.begin(), rows.breaks.end() - kept);
    last = block.col(size - earlier - 1);
    numbers.clear();
  }

  // From row `first` of `all` on, which is column `place` of the block.
  void score(const Trajectory& all, Index first, Index place) {
    const Simulator simulator(predictor(), all, predictor().estimate(all, Spikes::kept));
    const Matrix path = simulator.free_run(first, progress);
    const Matrix simulated = detail->from_record(path);
    const Matrix predicted = detail->from_record(simulator.one_step().rightCols(path.cols()));
    for (Index j = 0; j < path.cols(); ++j, ++place) {
      if (path.col(j).hasNaN()) continue;
      const auto x = block.col(place);
      const Index number = numbers[static_cast<std::size_t>(place)];
      const bool has_diverged = !path.col(j).allFinite();
      Vector run = simulated.col(j);
      if (has_diverged) run.setConstant(std::numeric_limits<double>::infinity());
      free_run.add(x, run);
      one_step.add(x, predicted.col(j));
      hold.add(x, place > 0 ? Vector(block.col(place - 1)) : last);
      ++scored;
      if (predictor().range)
        watch.see(static_cast<std::uint64_t>(number + 1), run, all.u.row(first + j));
      if (on_row) on_row(number, x, has_diverged ? Vector(run * NAN) : run, x - predicted.col(j));
    }
  }

  std::shared_ptr<const ModelDetail> detail;
  Index unscored;
  std::optional<double> dt;
  OnRow on_row;
  Index memory;  // The earlier rows that a block needs.

  Timeline timeline;
  Index row = 0;
  bool is_broken = true;
  Matrix block;                // The states of the rows that wait, a column each.
  std::vector<Index> numbers;  // Of those rows.
  Trajectory rows;             // The earlier ones, and the inputs and breaks of those that wait.
  Vector last;                 // The states of the row before the block.

  Simulator::Progress progress;
  RangeWatch watch;
  Score free_run, one_step, hold;
  Index scored = 0;
};

Validator::Validator(const Model& model, Index unscored, std::optional<double> dt, OnRow on_row)
    : state_(std::make_unique<State>(model, unscored, dt, std::move(on_row))) {}

Validator::Validator(Validator&& other) noexcept = default;
Validator& Validator::operator=(Validator&& other) noexcept = default;
Validator::~Validator() = default;

void Validator::add(const Series& series) {
  State& state = *state_;
  const auto& [x, u, t, starts_run] = series;
  const Index inputs = state.rows.u.cols();
  check_shape(x, u, state.block.rows(), inputs);
  check_times(t, x.rows());
  check_values("x", x);
  check_values("u", u);
  if (starts_run) {
    state.timeline.restart();
    state.is_broken = true;
  }
  for (Index j = 0; j < x.rows(); ++j, ++state.row) {
    if (!t.empty() && !state.timeline.advance(t[static_cast<std::size_t>(j)], state.dt))
      state.is_broken = true;
    const auto input = Vector::Map(u.data() + j * inputs, inputs);
    if (state.row + state.memory < state.unscored || x.row(j).hasNaN() || input.hasNaN()) {
      state.is_broken = true;
    } else {
      state.add(x.row(j).transpose(), input);
    }
  }
}

Validation Validator::result() {
  state_->score_block();
  return {.one_step_fit = state_->one_step.fit(),
          .free_run_fit = state_->free_run.fit(),
          .hold_fit = state_->hold.fit(),
          .free_run_rmse = state_->free_run.rmse(),
          .rows = state_->scored,
          .warnings = state_->watch.warnings()};
}

Index training_rows(Index rows, double held_back) {
  // A share that is meant to give a whole number must not fall short of it by round-off.
  return static_cast<Index>(real(rows) * (1 - held_back) + 1e-6);
}

}  // namespace dmdc
