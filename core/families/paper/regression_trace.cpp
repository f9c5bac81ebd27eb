#include "core/families/paper/regression_trace.hpp"

#include "core/families/paper/bias.hpp"
#include "core/families/paper/fast_modes.hpp"

namespace dmdc {
namespace {

// A flaw that fewer pairs than these hide can be many standard errors of a much longer fit.
constexpr double least_pairs_for_a_longer_fit = 200;
constexpr Index modes_in_group = 4;
// Only the slowest modes are checked, which bounds the time.
constexpr Index most_modes = 128;

// Columns that take the reduced state to real modal coordinates, or leave it as it is.
Matrix to_modes(const Fit& fit) {
  const Index r = fit.U_hat.cols();
  Matrix T = Matrix::Identity(r, r);
  if (r <= most_in_one_group || !fit.eigen.left.allFinite()) return T;
  for (Index i = 0; i < r; ++i) {
    const Eigen::VectorXcd left = fit.eigen.left.row(i).normalized();
    T.col(i) = fit.eigen.values(i).imag() < 0 ? Vector(left.imag()) : Vector(left.real());
  }
  return T;
}

class RegressionTrace final : public Trace {
 public:
  RegressionTrace(const Fitted& fitted, Trajectory remembered)
      : Trace(fitted.subject, remembered), linear_(&fitted.linear), rows_(std::move(remembered)) {
    predictor = fitted.predictor.get();
    modes = &linear_->modes;
    rows = &rows_;
    predicted_ = simulator.emplace(*predictor, rows_, predictor->estimate(rows_, Spikes::kept))
                     .predicted_states();
    errors = on_pairs(linear_->scale.cwiseInverse().asDiagonal() *
                      (rows_.x.transpose() - predictor->output(predicted_)));
    axes.setIdentity(x.cols(), x.cols());
    clean_x = x;
    acting.resize(u.rows(), u.cols());
    for (Index j = 0; j < u.rows(); ++j)
      acting.row(j) = u.row(std::clamp<Index>(j + 1 - input_lag, 0, u.rows() - 1));
    settled = reach + 1;
    is_regression = true;

    // A plant at rest has a steady error, which says nothing of its dynamics.
    Matrix left = pairs.now(errors);
    left -= pairs.weights * (pairs.weights.transpose() * left) / pairs.weights.squaredNorm();
    is_exact = (Matrix(left * directions).colwise().norm().transpose().array() <=
                pairs.weights.norm() * floors_along(directions).array())
                   .all();
    // A record without errors does not explain those of the pairs before it.
    const Sample with_a_past = pairs.where([&](Index j) { return pairs.depth(j) > reach; });
    speaks_for_the_fit =
        is_exact ? fit_is_exact
                 : 2 * with_a_past.effective_size() >= least_checked_pairs &&
                       pairs.effective_size() >=
                           std::min(least_pairs_for_a_longer_fit, subject.data.effective_pairs / 2);
  }

  // The channels with their delays, if they are few and the model keeps them whole. Otherwise its
  // reduced state, in groups of a few modes.
  std::vector<Group> groups() const override {
    const Fit& fit = subject.fit;
    const Matrix& D = directions;
    const Index r = fit.U_hat.cols();
    if (D.cols() > 0 && D.cols() <= most_in_one_group && r >= D.cols() * delays)
      return {{.states = x * D,
               .errors = errors * D,
               .floors = floors_along(D),
               .order = delays,
               .directions = D}};
    // A snapshot that has no state yet takes that of the next.
    Matrix states = simulator->estimates();
    const Matrix state_errors = on_pairs(states - predicted_);
    for (Index j = states.cols(); j-- > 0;) {
      if (states.col(j).hasNaN())
        states.col(j) = j + 1 < states.cols() ? Vector(states.col(j + 1)) : linear_->state_origin;
    }
    const Matrix T = to_modes(fit);
    std::vector<Group> groups;
    for (Index first = 0; first < std::min(r, most_modes);) {
      Index count = r <= most_in_one_group ? r : std::min(modes_in_group, r - first);
      // A conjugate pair stays together.
      if (first + count < r && fit.eigen.values(first + count).imag() < 0) ++count;
      const Matrix part = T.middleCols(first, count);
      const Matrix to_part = linear_->to_reduced.transpose() * part;
      groups.push_back({.states = states.transpose() * to_part,
                        .errors = state_errors * to_part,
                        .floors = Vector::Constant(count, floors.maxCoeff()),
                        .directions = fit.U_hat.topRows(x.cols()) * part});
      centre(groups.back().states, Vector::Ones(count), *pairs.depths);
      first += count;
    }
    return groups;
  }

  Misfit interpret(const Whiteness& whiteness, const Sample& usable) const override {
    return misfit_of_regression(*this, whiteness, usable);
  }

  void check_own(Findings& found, Vector& /*slight_bias*/) const override {
    if (found.empty()) add(found, WarningCode::modes_unresolved, find_unresolved_modes(*this));
  }

 private:
  // A series from a column for each snapshot, which is zero where there is no pair.
  Matrix on_pairs(const Matrix& columns) const {
    Matrix series = columns.transpose();
    for (Index j = 0; j < series.rows(); ++j) {
      if (pairs.depth(j) < reach) series.row(j).setZero();
    }
    return series;
  }

  const Linearisation* linear_;
  Trajectory rows_;
  Matrix predicted_;
};

}  // namespace

std::unique_ptr<Trace> regression_trace(const Fitted& fitted) {
  Trajectory remembered = fitted.subject.remembered();
  if (remembered.size() == 0 || fitted.subject.fit.U_hat.cols() == 0) return nullptr;
  return std::make_unique<RegressionTrace>(fitted, std::move(remembered));
}

}  // namespace dmdc
