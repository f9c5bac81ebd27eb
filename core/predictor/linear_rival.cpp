#include "core/predictor/linear_rival.hpp"

#include <random>

#include "core/support/real.hpp"

namespace dmdc {
namespace {

// A covariance with more directions than these is sampled, which leaves a standard error within
// about 7 % of its value.
constexpr Index most_directions = 96;
// The step of a difference, in standard errors, and the most that it may change an entry of A.
constexpr double probe = 1e-4;
constexpr double largest_move = 1e-7;

// Each is a Z of `CovarianceRoot::error`. Their outer products add up to the identity, or would on
// average.
class Directions {
 public:
  explicit Directions(const CovarianceRoot& root) : Z_(root.left.cols(), root.right.cols()) {}

  Index count() const { return std::min(Z_.size(), most_directions); }

  const Matrix& at(Index i) {
    if (Z_.size() <= most_directions) {
      Z_.setZero();
      Z_(i) = 1;
      return Z_;
    }
    for (double& entry : Z_.reshaped())
      entry = (random_() % 2 == 0 ? 1 : -1) / std::sqrt(real(most_directions));
    return Z_;
  }

 private:
  Matrix Z_;
  std::mt19937 random_;  // NOLINT(cert-msc32-c,cert-msc51-cpp): one model has one band.
};

}  // namespace

LinearRival::LinearRival(std::shared_ptr<const LinearPredictor> predictor, Modes modes,
                         double pairs)
    : predictor_(std::move(predictor)), modes_(std::move(modes)), pairs_(pairs) {
  modes_.Phi.resize(0, 0);
  modes_.to_amplitudes.resize(0, 0);
}

Rival::Response LinearRival::step_response(Index input, const Matrix& to_states, Index steps,
                                           Index every) const {
  const LinearSystem system = predictor_->system();
  // An input that never moved has zeros in B, which no error belongs to.
  if (by_input(system.B, system.taps).col(input).isZero(0)) return {};
  const Matrix own = system.C * system.states_after_a_step(input, steps, every);
  const CovarianceRoot root = predictor_->covariance_root();
  Directions directions(root);
  Matrix variance = Matrix::Zero(to_states.rows(), steps);
  for (Index i = 0; i < directions.count(); ++i) {
    const Vector error = root.error(directions.at(i));
    const auto response_after = [&](double errors) -> Matrix {
      const LinearSystem moved = predictor_->system_after(errors * error);
      return moved.C * moved.states_after_a_step(input, steps, every);
    };
    // A spare mode has huge errors that all but cancel, and takes a central difference.
    const double move = (predictor_->system_after(error).A - system.A).lpNorm<Eigen::Infinity>();
    const double step = std::min(probe, largest_move / move);
    const Matrix slope = move < 1
                             ? Matrix((response_after(step) - own) / step)
                             : Matrix((response_after(step) - response_after(-step)) / (2 * step));
    variance += Matrix(to_states * slope).cwiseAbs2();
  }
  return {.value = Matrix(to_states * own).transpose(), .error = variance.cwiseSqrt().transpose()};
}

std::vector<PathFigures> LinearRival::figures(const Matrix& to_states, Index inputs) const {
  std::vector<PathFigures> all(static_cast<std::size_t>(to_states.rows() * inputs));
  const LinearSystem system = predictor_->system();
  const SteadyState steady(system, modes_, modes_.std_error);
  if (!steady.exists) return all;
  const Index order = system.A.rows();
  const Matrix C = to_states * system.C;
  const Matrix gains = steady.gains(C, pairs_);
  // With S for the inverse of I − A outside P, a gain is C S B, and changes with A by
  // C (S dA S − S² dA P − P dA S²) B. A slope is C P B, and changes by C (S dA P + P dA S) B.
  const Matrix shifted = Matrix::Identity(order, order) - system.A + steady.P;
  const Matrix CP = Matrix(C * steady.P).transpose();
  const Matrix PB = steady.P * steady.B;
  const bool integrates = !steady.P.isZero(0);
  const Matrix CS = solve_real(shifted.transpose(), C.transpose() - CP);
  const Matrix CSS = integrates ? solve_real(shifted.transpose(), CS) : CP;
  const Matrix SSB = integrates ? solve_real(shifted, steady.levels) : PB;
  const double slowest_doubt = modes_.doubt_of_slowest_lag();
  for (Index place = 0; PathFigures& path : all) {
    const Index i = place / inputs;
    const Index j = place++ % inputs;
    if (steady.B.col(j).isZero(0)) continue;
    Gradient gradient(system);
    const auto ends_in = [&](const Matrix& left, const Matrix& right) {
      gradient.add_of_B(left.col(i), j);
      gradient.add_of_C(to_states.row(i), right.col(j));
    };
    if (std::isnan(gains(i, j))) {
      ends_in(CP, PB);
      gradient.add_of_A(CS.col(i), PB.col(j));
      gradient.add_of_A(CP.col(i), steady.levels.col(j));
      path.slope = {C.row(i).dot(steady.ramps.col(j)), predictor_->std_error_of(gradient)};
      path.gain.value = std::copysign(unbounded, path.slope.value);
      continue;
    }
    ends_in(CS, steady.levels);
    gradient.add_of_A(CS.col(i), steady.levels.col(j));
    if (integrates) {
      gradient.add_of_A(-CSS.col(i), PB.col(j));
      gradient.add_of_A(-CP.col(i), SSB.col(j));
    }
    // A gain is a ratio, and grows faster than it falls as a slow pole moves: Fieller's interval.
    const double error = predictor_->std_error_of(gradient);
    const double skew = 2 * std::min(slowest_doubt, error / std::abs(gains(i, j)));
    path.gain =
        Figure::of_size(gains(i, j), error / (1 + skew), skew < 1 ? error / (1 - skew) : unbounded);
  }
  return all;
}

}  // namespace dmdc
