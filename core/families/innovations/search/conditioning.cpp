#include "core/families/innovations/search/conditioning.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/families/innovations/search/orders.hpp"
#include "core/fit/rank.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// Up to a dozen states are fitted as they are, so that each reading can be missing by itself.
constexpr Index most_channels = 12;
// An error below this share of a channel's spread moves nothing. Single precision is about there.
constexpr double negligible_error = 1e-7;
// The data's round-off is magnified by up to this.
constexpr double round_off_share = 1e-13;
// The snapshots without a reading after which the state is as good as unknown, and a run ends.
constexpr Index longest_silence = 100;

std::vector<Run> runs_of(const Trajectory& recorded, const Matrix& x) {
  std::vector<Run> runs;
  bool broken = true;
  for (Index j = 0; j < recorded.size(); ++j) {
    broken = broken || recorded.follows_break(j) || j - runs.back().end() >= longest_silence;
    if (x.col(j).array().isNaN().all()) {
      // The latest run goes on to the latest snapshot.
      if (!broken && j + 1 == recorded.size()) runs.back().length = j + 1 - runs.back().first;
      continue;
    }
    if (std::exchange(broken, false)) runs.push_back({.first = j});
    runs.back().length = j + 1 - runs.back().first;
  }
  return runs;
}

// The outputs of a snapshot with missing readings, by least squares on the others.
Vector from_some(const Conditioning& conditioning, const Vector& x) {
  const auto missing = x.array().isNaN().eval();
  if (x.size() - missing.count() <
      std::min(2 * conditioning.outputs(), (x.size() + conditioning.outputs()) / 2))
    return Vector::Constant(conditioning.outputs(), std::numeric_limits<double>::quiet_NaN());
  // The rows of this are orthogonal, and each is as long as the inverse of its output's spread.
  const Matrix along = conditioning.to_outputs * conditioning.coordinate_unit.asDiagonal();
  const Vector lengths = along.rowwise().norm();
  Matrix rows = beside(along.transpose() * lengths.cwiseInverse().asDiagonal(),
                       missing.select(0, x - conditioning.coordinate_mean)
                           .cwiseQuotient(conditioning.coordinate_unit));
  rows.array().colwise() *= (!missing).cast<double>();
  const Index m = conditioning.outputs();
  const Matrix R = triangle_of(stacked(rows, negligible_error * Matrix::Identity(m, m + 1)));
  return solve_upper(R.topLeftCorner(m, m), R.topRightCorner(m, 1)).cwiseProduct(lengths);
}

}  // namespace

Conditioning::Conditioning(const PairData& data) : offset(data.centred) {
  const auto [k, l, delays, products] = data.layout;
  const Index next = data.layout.next();
  const double root_of_weight = data.size(0);
  coordinate_unit = data.scale.tail(k);
  coordinate_mean = data.mean.tail(k).cwiseProduct(coordinate_unit);

  const Svd found = left_svd(data.Z.bottomRows(k));
  const Index kept = k <= most_channels && !data.tracked
                         ? k
                         : significant_rank(found, data.tolerance * data.size.tail(k).norm(), data);
  if (kept == k && k <= highest_order) {
    for (Index i = 0; i < k; ++i) {
      if (data.moves(next + i)) channels.push_back(i);
    }
    to_outputs.setZero(std::ssize(channels), k);
    Index row = 0;
    for (const Index i : channels)
      to_outputs(row++, i) = root_of_weight / data.Z.row(next + i).norm();
  } else {
    const Index count = std::min(kept, highest_order);
    to_outputs = (root_of_weight * found.sigma.head(count).cwiseInverse()).asDiagonal() *
                 found.U.leftCols(count).transpose();
  }
  const Vector sizes = to_outputs.cwiseAbs() * data.size.tail(k) / root_of_weight;
  floor = negligible_error + round_off_share * (sizes.size() == 0 ? 0 : sizes.maxCoeff());
  to_outputs *= coordinate_unit.cwiseInverse().asDiagonal();
  output_mean = to_outputs * coordinate_mean;

  input_factor = input_mean = Vector::Zero(l);
  for (Index i = 0; i < l; ++i) {
    const Index row = data.layout.input(0) + i;
    if (!data.moves(row)) continue;
    const double factor = root_of_weight / data.Z.row(row).norm();
    input_factor(i) = factor / data.scale(row);
    input_mean(i) = factor * data.mean(row);
  }
}

Signals Conditioning::signals_of(const Trajectory& recorded, double forgetting) const {
  Signals signals;
  signals.floor = floor;
  signals.offset = offset;
  if (channels.empty()) {
    signals.x = Matrix(to_outputs * Matrix(recorded.x.transpose())).colwise() - output_mean;
    for (Index j = 0; j < recorded.size(); ++j) {
      if (signals.x.col(j).hasNaN()) signals.x.col(j) = from_some(*this, recorded.x.row(j));
    }
  } else {
    signals.x.resize(outputs(), recorded.size());
    Index row = 0;
    for (const Index i : channels) {
      signals.x.row(row) = to_outputs(row, i) * recorded.x.col(i).array() - output_mean(row);
      ++row;
    }
  }
  signals.u = (input_factor.asDiagonal() * recorded.u.transpose()).colwise() - input_mean;
  signals.runs = runs_of(recorded, signals.x);

  const Vector weights = row_weights(recorded.size(), forgetting).cwiseAbs2();
  signals.weights = Vector::Zero(recorded.size());
  for (const Run& run : signals.runs)
    signals.weights.segment(run.first, run.length) = weights.segment(run.first, run.length);
  if (const double squares = signals.weights.squaredNorm(); squares > 0)
    signals.weights *= signals.weights.sum() / squares;
  // This is the most that leaves a mean of 1 over all snapshots, as when each run is a short decay.
  signals.first_variance =
      real(signals.size()) / real(std::max<std::size_t>(signals.runs.size(), 1));
  return signals;
}

Matrix Conditioning::from_outputs() const {
  // In each coordinate's unit, the rows of `to_outputs` are orthogonal.
  const Matrix along = to_outputs * coordinate_unit.asDiagonal();
  return coordinate_unit.asDiagonal() * along.transpose() *
         along.rowwise().squaredNorm().cwiseInverse().asDiagonal();
}

Conditioning Conditioning::of_one_output(Index output) const {
  const Index channel = channels.at(static_cast<std::size_t>(output));
  Conditioning one = *this;
  one.to_outputs = to_outputs.block(output, channel, 1, 1);
  one.output_mean = output_mean.segment(output, 1);
  one.channels = {0};
  one.coordinate_mean = coordinate_mean.segment(channel, 1);
  one.coordinate_unit = coordinate_unit.segment(channel, 1);
  return one;
}

bool Conditioning::misses_motion_in(const Trajectory& recorded) const {
  const auto moves = [](const Vector& values) {
    return values.maxCoeff<Eigen::PropagateNumbers>() - values.minCoeff<Eigen::PropagateNumbers>() >
           negligible_error * values.cwiseAbs().maxCoeff<Eigen::PropagateNumbers>();
  };
  for (Index i = 0; i < recorded.u.cols() && recorded.size() > 0; ++i) {
    if (input_factor(i) == 0 && moves(recorded.u.col(i))) return true;
  }
  for (Index i = 0; i < recorded.x.cols() && recorded.size() > 0 && !channels.empty(); ++i) {
    if (to_outputs.col(i).isZero(0) && moves(recorded.x.col(i))) return true;
  }
  return false;
}

}  // namespace dmdc
