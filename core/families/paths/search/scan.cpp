#include "core/families/paths/search/scan.hpp"

#include <cmath>

#include "core/families/paths/search/correlation.hpp"
#include "core/linalg/linalg.hpp"
#include "core/support/real.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc::box_jenkins {
namespace {

// The ratios of the times that are tried, and the damping of the resonances.
constexpr double lag_ratio = 2.2;
constexpr double resonance_ratio = 1.4;
constexpr double scanned_damping = 0.2;

struct Winner {
  double explained = -1;
  Transfer transfer{};
};

// A filter commutes with a correlation. So the correlations of the input are worked out once, and
// each shape then filters them backwards.
class Scanner {
 public:
  Scanner(const Target& target, const Input& input, const Disturbance& noise)
      : rows_(input.values.size()),
        places_(std::clamp<Index>(static_cast<Index>(input.most_dead) + 1, 1, rows_)) {
    const Index count = target.columns.cols();
    Table table;
    table.resize(rows_, count + 1);
    for (Index c = 0; c < count; ++c) table.col(c) = target.columns.col(c);
    table.col(count) = input.values;
    const NoiseFilter filter = noise.filter();
    const std::vector<Four> gains(static_cast<std::size_t>(rows_), steady_gains(filter, rows_));
    whiten(filter, gains, table.width(), table.strip(), table.strip());
    input_ = table.col(count);
    Matrix basis(rows_, count);
    for (Index c = 0; c < count; ++c) {
      Vector column = table.col(c);
      for (Index before = 0; before < c; ++before)
        column -= basis.col(before).dot(column) * basis.col(before);
      basis.col(c) = column.normalized();
    }
    backwards_ = correlations(input_, basis).colwise().reverse();
  }

  // Updates the winner at any dead time, and the one at a short dead time.
  void try_shape(Transfer transfer, Winner& any, Winner& soon) const {
    interruption_point();
    const Eigen::ArrayXd explained = explained_by(transfer);
    const auto short_ones = static_cast<Index>(1.5 + 0.3 * transfer.slowest());
    for (const auto& [winner, count] :
         {std::pair(&any, places_), {&soon, std::min(places_, short_ones)}}) {
      Index dead = 0;
      const double most = explained.head(count).maxCoeff(&dead);
      transfer.theta(0) = real(dead);
      if (most > winner->explained) *winner = {most, transfer};
    }
  }

 private:
  // The share of the target that the shape explains, at each dead time.
  Eigen::ArrayXd explained_by(const Transfer& transfer) const {
    const Sampled path = transfer.sampled();
    const Index width = transfer.shape.zeros + 1;
    Matrix states(width, rows_);
    const auto respond = [&](const double* u) {
      forced_states(path, u, width, {.data = states.data(), .rows = rows_, .stride = width});
    };
    // The energies of the first column and the last, and their product, within the record.
    respond(input_.data());
    Eigen::Array3Xd energy(3, places_);
    Eigen::Array3d sums = Eigen::Array3d::Zero();
    for (Index j = 0; j < rows_; ++j) {
      const double first = states(0, j);
      const double last = states(width - 1, j);
      sums += Eigen::Array3d(first * first, last * last, first * last);
      if (rows_ - 1 - j < places_) energy.col(rows_ - 1 - j) = sums;
    }
    constexpr double least_own_share = 1e-9;
    energy.topRows(2) = energy.topRows(2) * (1 + least_own_share) + 1e-30;
    Eigen::ArrayXd first;
    Eigen::ArrayXd last;
    for (Index c = 0; c < backwards_.cols(); ++c) {
      respond(backwards_.col(c).data());
      first = states.row(0).tail(places_).reverse();
      last = states.row(width - 1).tail(places_).reverse();
      if (c + 1 == backwards_.cols()) break;
      energy.row(0) -= first.square();
      energy.row(1) -= last.square();
      energy.row(2) -= first * last;
    }
    Eigen::ArrayXd explained = first.square() / energy.row(0).transpose();
    if (width == 1) return explained;
    const Eigen::ArrayXd ratio = energy.row(2) / energy.row(0);
    const Eigen::ArrayXd own = energy.row(1).transpose() - ratio * energy.row(2).transpose();
    return explained + (last - ratio * first).square() / own.max(1e-6 * energy.row(1).transpose());
  }

  Index rows_, places_;
  Vector input_;
  Matrix backwards_;
};

}  // namespace

Target::Target(const Series& series, Likelihood& likelihood, const Estimate& so_far,
               std::size_t input) {
  const Index rows = series.size();
  std::vector<Vector> others{Vector::Ones(rows)};
  Vector wanted = interpolated(series.y, series.weights);
  if (std::isfinite(so_far.score)) {
    const Evaluation& at = likelihood.evaluate(so_far);
    wanted = interpolated(at.residual(), series.weights);
    if (so_far.has_slope()) others.emplace_back(at.plain.col(1));
    for (const Layout::Place& place : Layout(so_far, series).places) {
      const Vector part =
          at.plain.combined(at.beta.segment(place.beta, place.numerator), place.beta);
      if (place.input == input) {
        wanted += part;
        continue;
      }
      // Another path may still change its size, and come a little sooner or later.
      Vector slope = Vector::Zero(rows);
      slope.tail(rows - 1) = part.tail(rows - 1) - part.head(rows - 1);
      others.insert(others.end(), {part, slope});
    }
  }
  columns.resize(rows, std::ssize(others) + 1);
  for (Index c = 0; const Vector& other : others) columns.col(c++) = other;
  columns.rightCols(1) = wanted;
}

std::vector<Transfer> scan(const Target& target, const Input& input, const Disturbance& noise,
                           Scan kind) {
  const Scanner scanner(target, input, noise);
  const double rows = real(input.values.size());
  std::vector<Transfer> found;
  const auto sweep = [&](double shortest, double longest, double ratio, const auto& shape_for) {
    Winner any;
    Winner soon;
    const auto count = static_cast<int>(std::log(longest / shortest) / std::log(ratio));
    for (int i = 0; i <= count; ++i)
      scanner.try_shape(shape_for(shortest * std::pow(ratio, i)), any, soon);
    if (any.explained < 0 || soon.explained < 0) return;
    if (kind != Scan::short_dead) found.push_back(any.transfer);
    const bool is_late = any.transfer.dead() > 2 + any.transfer.slowest();
    if (kind == Scan::short_dead || (kind == Scan::shapes && is_late))
      found.push_back(soon.transfer);
  };
  sweep(0.5, rows / 2, lag_ratio, [](double lag) { return Transfer::of(0, {.lags = {lag}}); });
  if (kind != Scan::shapes) return found;
  sweep(1, rows / 4, lag_ratio,
        [](double lag) { return Transfer::of(0, {.lags = {lag, lag}}, 1); });
  sweep(0.6, rows / 20, resonance_ratio,
        [](double T) { return Transfer::of(0, {.resonances = {{T, scanned_damping}}}); });
  return found;
}

}  // namespace dmdc::box_jenkins
