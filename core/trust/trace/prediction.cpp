#include "core/trust/trace/prediction.hpp"

#include <cmath>
#include <limits>

#include "core/predictor/score.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// A right model of a random walk only ties with holding, and chance may put it this far behind.
constexpr double tie = 1.05;
// On a plant at rest, holding is perfect. The model's error then counts only if it is at least this
// share of its error over all the pairs.
constexpr double least_share_of_usual = 0.5;

Finding diverging_run() {
  return {.seen =
              "the model's free run diverges on the latest snapshots, so its terms may cancel only "
              "on the very data that it was fitted to",
          .advice = "use fewer delays or a smaller lift, unless the plant itself is unstable",
          .biased = true};
}

}  // namespace

FreeRun score_free_run(const Trace& trace) {
  const Predictor& predictor = *trace.predictor;
  const double radius = trace.modes->plant_radius();
  const bool is_scored = !predictor.lags.empty() && radius < 1 - stability_margin;
  // Only delayed snapshots can stand in for one another. Without them, growth is the plant's own.
  const bool must_not_diverge = predictor.range && (trace.delays > 1 || radius <= 1);
  if (!is_scored && !must_not_diverge) return {};

  const Matrix path = trace.simulator->free_run(0, predictor.has_filter ? filter_lead_in : 0);
  FreeRun run;
  if (must_not_diverge && path.array().isInf().any()) run.divergence = diverging_run();
  if (!is_scored) return run;
  const Sample& pairs = trace.pairs;
  Score score(path.rows());
  for (Index i = 0; i < pairs.size(); ++i) {
    score.add(trace.rows->x.row(pairs.row(i)).transpose(), path.col(pairs.row(i)),
              pairs.weights(i) * pairs.weights(i));
  }
  // Tracked states are not kept, so they are scored together.
  const PairData& data = trace.subject.data;
  run.fit = data.tracked ? score.pooled_fit(data.discarded.total / std::pow(data.size(0), 2))
                         : score.fit();
  return run;
}

MaybeFinding loses_to_holding(const Trace& trace) {
  const Sample& pairs = trace.pairs;
  const double weight = pairs.weights.norm();
  const Vector errors = pairs.now(trace.errors).colwise().norm() / weight;
  const double usual = trace.fit_errors.norm() / trace.subject.data.size(0);
  if (!(errors.norm() >
        std::max({tie * trace.steps.norm(), least_share_of_usual * usual, trace.floors.norm()})))
    return std::nullopt;

  std::string seen = "the model predicts the next snapshot worse than repeating the last one does";
  Index i = 0;
  (errors - trace.steps).maxCoeff(&i);
  if (const Vector axis = trace.axes.col(i); trace.subject.is_one_state(axis)) {
    const auto [state, unit] = trace.subject.largest_state(axis);
    const double error = unit * errors(i);
    const double step = unit * trace.steps(i);
    seen += text(": it misses ", trace.subject.names.state(state), " by ", rounded(error, step),
                 ", where a step is ", rounded(step, error));
  }
  Remedy whole{.cure = {.settings = trace.subject.settings, .changed = {"r"}},
               .advice = "set r to \"full\""};
  whole.cure.settings.r = Rank::full();
  return Finding{
      .seen = seen,
      .advice = "raise r and p, try method \"ls\", or reset the stream if the plant has changed",
      .biased = true,
      .remedies = {whole}};
}

MaybeFinding leaves_the_record(double free_run_fit) {
  if (!(free_run_fit < 0)) return std::nullopt;
  if (std::isinf(free_run_fit)) return diverging_run();
  return Finding{.seen = text("run from the inputs alone, the model ends up ",
                              rounded(1 - free_run_fit / 100, 1),
                              " times as far from the record as the record's own mean is"),
                 .advice = "do not simulate with it until its other warnings are mended",
                 .biased = true};
}

}  // namespace dmdc
