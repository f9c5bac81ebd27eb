#include "core/trust/prediction.hpp"

#include <cmath>
#include <limits>

#include "core/support/text.hpp"
#include "core/trust/figures.hpp"

namespace dmdc {
namespace {

// A right model of a random walk only ties with holding, and chance may put it this far behind.
constexpr double tie = 1.05;
// On a plant at rest, holding is perfect. The model's error then counts only if it is at least this
// share of its error over all the pairs.
constexpr double least_share_of_usual = 0.5;

// The model's path from the inputs alone, less the record's mean. It counts only where a pair ends.
Matrix free_run(const Replay& replay) {
  const Fit& fit = replay.subject.fit;
  const PairData& data = replay.subject.data;
  const Index k = replay.layout.k;
  if (const LiftedFit* const lifted = replay.subject.lifted) {
    const Matrix path =
        lifted->free_run(replay.as_recorded, 0) * data.scale.tail(k).cwiseInverse().asDiagonal();
    return path.rowwise() - replay.x_mean.transpose();
  }
  const Vector to_next = data.mean(data.X_next_rows()) - data.mean(data.X_rows());
  const Vector constant = fit.B_tilde * (replay.u_mean - data.mean(data.Upsilon_rows())) +
                          fit.U_hat.transpose() * to_next;
  const Matrix drive = Matrix(fit.B_tilde * replay.u.transpose()).colwise() + constant;
  Matrix path = Matrix::Zero(fit.U_hat.cols(), replay.x.rows());
  Index last = -1;
  for (const Index j : replay.pairs.rows) {
    if (std::exchange(last, j) != j - 1)
      path.col(j - 1) = fit.U_hat.transpose() * replay.regressors(j).head(fit.U_hat.rows());
    path.col(j) = drive.col(j - replay.input_lag);
    path.col(j).noalias() += fit.A_tilde * path.col(j - 1);
  }
  const Matrix newest = fit.U_hat.topRows(k);
  const Vector level =
      data.mean.tail(k) - newest * Vector(fit.U_hat.transpose() * to_next) - replay.x_mean;
  return (Matrix(newest * path).colwise() + level).transpose();
}

Finding diverging_run() {
  return {.seen =
              "the model's free run diverges on the latest snapshots, so its terms may cancel only "
              "on the very data that it was fitted to",
          .advice = "use fewer delays or a smaller lift, unless the plant itself is unstable",
          .biased = true};
}

}  // namespace

MaybeFinding find_divergence(const Replay& replay) {
  const Subject& subject = replay.subject;
  // Only delayed snapshots can stand in for one another. Without them, growth is the plant's own.
  const bool plant_grows = replay.layout.delays == 1 && std::abs(subject.fit.eigen.values(0)) > 1;
  if (subject.lifted == nullptr || plant_grows ||
      !subject.lifted->free_run(replay.as_recorded, 0).array().isInf().any())
    return std::nullopt;
  return diverging_run();
}

double free_run_fit(const Replay& replay) {
  const Fit& fit = replay.subject.fit;
  const PairData& data = replay.subject.data;
  const bool stable =
      fit.eigen.values.size() == 0 || std::abs(fit.eigen.values(0)) < 1 - stability_margin;
  if (replay.layout.l == 0 || !stable) return unknown;
  const Sample& pairs = replay.pairs;
  Matrix measured = pairs.now(replay.x);
  Vector missed = (pairs.now(free_run(replay)) - measured).colwise().squaredNorm();
  if (!missed.allFinite()) return -std::numeric_limits<double>::infinity();
  const double weight = pairs.weights.squaredNorm();
  measured -= pairs.weights * (pairs.weights.transpose() * measured) / weight;
  Vector spread = measured.colwise().squaredNorm();
  if (data.tracked) {
    // The states themselves are not kept, so they are scored together.
    const double outside = data.discarded.total * weight / std::pow(data.size(0), 2);
    return 100 * (1 - std::sqrt((missed.sum() + outside) / (spread.sum() + outside)));
  }
  const auto varies = spread.array() > weight * (data.tolerance * replay.x_mean).array().square();
  return 100 * varies.select(1 - (missed.array() / spread.array()).sqrt(), 0).sum() /
         static_cast<double>(varies.count());
}

MaybeFinding loses_to_holding(const Replay& replay) {
  const Sample& pairs = replay.pairs;
  const double weight = pairs.weights.norm();
  const Vector errors = pairs.now(replay.errors).colwise().norm() / weight;
  const double usual = replay.fit_errors.norm() / replay.subject.data.size(0);
  if (errors.norm() <=
      std::max({tie * replay.steps.norm(), least_share_of_usual * usual, replay.floors.norm()}))
    return std::nullopt;

  std::string seen = "the model predicts the next snapshot worse than repeating the last one does";
  if (!replay.subject.data.tracked) {
    Index i = 0;
    (errors - replay.steps).maxCoeff(&i);
    const double scale = replay.subject.data.scale(replay.layout.next() + i);
    const double error = scale * errors(i);
    const double step = scale * replay.steps(i);
    seen += text(": it misses ", replay.subject.names.state(i), " by ", rounded(error, step),
                 ", where a step is ", rounded(step, error));
  }
  Remedy whole{.cure = {.settings = replay.subject.settings, .changed = {"r"}},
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
