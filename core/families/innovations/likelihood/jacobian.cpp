#include "core/families/innovations/likelihood/jacobian.hpp"

#include <algorithm>
#include <cmath>

#include "core/linalg/kernels.hpp"
#include "core/support/underflow.hpp"

namespace dmdc {
namespace {

using kernels::columns_of;
using kernels::strip_rows;

// Keeps an entry that the signals say nothing of from making the others unknown too.
constexpr double least_damping = 1e-22;
// A refinement can leave a basis in which a first state is far from unit size. Too small a variance
// would then take it as known, and give a fast mode too small a standard error.
constexpr double diffuse_variance = 1e6;
// The rows of J that are folded into R at a time.
constexpr Index rows_in_slice = 128;

// The places that are left once the most independent of the columns of `moves` are held fixed. Its
// rows are changes of the basis, and its columns the entries that they move.
std::vector<Index> not_pinned(const Matrix& moves) {
  std::vector<Index> places = pivot_order(moves);
  places.erase(places.begin(), places.begin() + moves.rows());
  std::ranges::sort(places);
  return places;
}

// The derivatives of the state and the prediction, a row for each entry, in strips for the kernels.
class Sensitivities {
 public:
  Sensitivities(const System& system, const std::vector<Entry>& entries)
      : entries_(&entries),
        order_(system.order()),
        outputs_(system.outputs()),
        to_prediction_(system.C.transpose()),
        onward_(Matrix::Zero(order_ + outputs_, order_ + outputs_)),
        now_(Matrix::Zero(strip_rows * (order_ + outputs_), std::ssize(entries) / strip_rows + 1)),
        next_(now_),
        regressors_(Vector::Ones(order_ + system.B.cols() + 1 + outputs_)) {
    onward_.topLeftCorner(order_, order_) = system.A.transpose();
  }

  void restart() { now_.setZero(); }

  // Takes a step with the gains of `filter` along the states of `path`, and writes a column of
  // `rows` for each output.
  void step(const Filter& filter, const Filter& path, const Eigen::Ref<const Vector>& u,
            Eigen::Ref<Matrix> rows) {
    if (!filter.is_steady() || !steady_) {
      const Matrix gains = filter.gains();
      onward_.bottomLeftCorner(outputs_, order_) = -gains.bottomRows(order_).transpose();
      onward_.bottomRightCorner(outputs_, outputs_) = gains.topRows(outputs_).transpose();
      steady_ = filter.is_steady();
    }
    regressors_.head(order_) = path.state;
    now_.bottomRows(strip_rows * outputs_).setZero();
    add_direct(now_, false);
    kernels_->add_product(strips(now_, 0, order_), columns_of(to_prediction_),
                          strips(now_, order_, outputs_));

    regressors_.head(order_) = path.filtered;
    regressors_.segment(order_, u.size()) = u;
    regressors_.tail(outputs_) = path.noise;
    next_.setZero();
    add_direct(next_, true);
    kernels_->add_product(strips(now_, 0, onward_.rows()), columns_of(onward_),
                          strips(next_, 0, onward_.rows()));
    now_.swap(next_);
    for (Index i = 0; i < outputs_; ++i) {
      for (Index s = 0; s < now_.cols(); ++s) {
        std::copy_n(&now_((order_ + i) * strip_rows, s),
                    std::min(strip_rows, rows.rows() - s * strip_rows), &rows(s * strip_rows, i));
      }
      rows(rows.rows() - 1, i) = filter.white(i);
    }
  }

  // What has died away would go on as denormal numbers, which are slow.
  void drop_faded() { now_ = (now_.array().abs() < underflow::negligible).select(0, now_); }

 private:
  static kernels::Strips strips(Matrix& M, Index first, Index count) {
    return {.data = M.data() + first * strip_rows,
            .count = M.cols(),
            .cols = count,
            .stride = M.rows()};
  }

  void add_direct(Matrix& jacobian, bool of_state) const {
    for (std::size_t i = 0; i < entries_->size(); ++i) {
      const Entry& entry = (*entries_)[i];
      const auto place = static_cast<Index>(i);
      if ((entry.row < order_) == of_state)
        jacobian(entry.row * strip_rows + place % strip_rows, place / strip_rows) =
            regressors_(entry.column);
    }
  }

  const kernels::Table* kernels_ = &kernels::best();
  const std::vector<Entry>* entries_;
  Index order_, outputs_;
  Matrix to_prediction_;
  Matrix
      onward_;  // From the state's and the prediction's derivatives to the next state's, and to J.
  Matrix now_, next_;
  Vector regressors_;
  bool steady_ = false;
};

}  // namespace

Index count_unknowns(Index order, const Signals& signals) {
  const Index outputs = signals.x.rows();
  return order * (2 * outputs + signals.u.rows()) + (signals.offset ? outputs : 0);
}

std::vector<Entry> free_entries(const System& system, bool offset, bool frees_gain) {
  const Index r = system.order();
  const Index rows = r + system.outputs();
  const Index constant = r + system.B.cols();
  const Matrix AC = stacked(system.A, system.C);
  // The basis I + X moves A by A X − X A, and C by C X.
  Matrix moves = Matrix::Zero(r * r, rows * r);
  for (Index i = 0; i < r; ++i) {
    for (Index j = 0; j < r; ++j) {
      moves.row(i * r + j).segment(j * rows, rows) = AC.col(i);
      for (Index c = 0; c < r; ++c) moves(i * r + j, c * rows + i) -= system.A(j, c);
    }
  }
  std::vector<Entry> entries;
  for (const Index place : not_pinned(moves)) entries.push_back({place % rows, place / rows});
  for (Index column = r; column <= constant + (frees_gain ? system.outputs() : 0); ++column) {
    for (Index row = 0; row < r && column != constant; ++row) entries.push_back({row, column});
  }
  if (offset) {
    // Another origin of the state moves the drift and the level.
    for (const Index row : not_pinned((AC - Matrix::Identity(rows, r)).transpose()))
      entries.push_back({row, constant});
  }
  return entries;
}

Matrix Jacobian::damped(double damping) const {
  Matrix triangle = R;
  Matrix rows = Matrix::Zero(size(), size() + 1);
  rows.diagonal() = std::sqrt(std::max(damping, least_damping)) * sizes();
  fold(triangle, rows);
  return triangle.topRows(size());
}

Vector Jacobian::step(double damping) const {
  const Matrix triangle = damped(damping);
  return solve_upper(triangle.leftCols(size()), triangle.col(size()));
}

Vector Jacobian::step_within(double radius) const {
  constexpr int halvings = 8;
  Vector found = step(0);
  if (length(found) <= radius) return found;
  // No step is longer than the errors are, divided by the root of its damping.
  double low = least_damping;
  double high = std::pow(R.col(size()).norm() / radius, 2);
  for (int i = 0; i < halvings; ++i) {
    const double middle = std::sqrt(low * high);
    (length(step(middle)) > radius ? low : high) = middle;
  }
  return step(high);
}

double Jacobian::expected_gain(const Vector& step) const {
  const double before = R.col(size()).squaredNorm();
  const double after = (R.col(size()) - R.leftCols(size()) * step).squaredNorm();
  // The errors are a little below the noise where that is at its floor.
  return -readings * std::log1p(-(before - after) / std::max(before, readings));
}

Matrix Jacobian::of_parameters(const Matrix& steps, const System& system) const {
  const Index rows = system.order() + system.outputs();
  Matrix all = Matrix::Zero(rows * (rows + system.B.cols() + 1), steps.cols());
  for (Index i = 0; const auto& [row, column] : entries)
    all.row(column * rows + row) = steps.row(i++);
  return all;
}

Matrix Jacobian::covariance_root(const System& system) const {
  return of_parameters(invert_upper(damped(0).leftCols(size())), system);
}

Jacobian jacobian_of(const System& system, const Aligned& aligned, bool frees_gain) {
  return jacobian_of(system, aligned, free_entries(system, aligned.signals->offset, frees_gain));
}

Jacobian jacobian_of(const System& system, const Aligned& aligned, std::vector<Entry> entries) {
  const Signals& signals = *aligned.signals;
  const Index outputs = system.outputs();
  Jacobian jacobian;
  jacobian.entries = std::move(entries);
  const Index width = jacobian.size() + 1;
  jacobian.R = Matrix::Zero(width, width);
  Sensitivities sensitivities(system, jacobian.entries);
  Tally tally(system, signals);
  // A fitted first state follows each change of the system. The gains of a filter with a
  // diffuse start take that out of J.
  Filter diffuse(system, diffuse_variance * signals.first_variance);
  bool is_diffuse = false;

  Matrix columns = Matrix::Zero(width, std::max(rows_in_slice, outputs));
  Matrix slice(columns.cols(), width);
  Index filled = 0;
  const auto fold_slice = [&] {
    columns.rightCols(columns.cols() - filled).setZero();
    kernels::best().transpose(columns_of(columns), columns_of(slice));
    fold(jacobian.R, slice);
    sensitivities.drop_faded();
    filled = 0;
  };
  run_filter(system, aligned, [&](const Filter& filter, Index j, const Run& run) {
    const double weight = signals.weights(j);
    tally.add(filter, weight);
    if (j == run.first) {
      sensitivities.restart();
      is_diffuse = has_fitted_start(run);
      diffuse.restart();
      diffuse.state = filter.state;
    }
    if (is_diffuse) diffuse.observe(signals.x.col(j).data());
    if (filled + outputs > columns.cols()) fold_slice();
    auto rows = columns.middleCols(filled, outputs);
    sensitivities.step(is_diffuse ? diffuse : filter, filter, aligned.u.values.col(j), rows);
    is_diffuse = is_diffuse && !diffuse.is_steady();
    if (is_diffuse) diffuse.advance(aligned.u.values.col(j).data(), aligned.u.spread.col(j).data());
    if (weight != 1) rows *= std::sqrt(weight);
    filled += outputs;
  });
  fold_slice();
  jacobian.cost = tally.cost();
  jacobian.readings = tally.readings();
  return jacobian;
}

}  // namespace dmdc
