#include "core/families/innovations/innovation_model.hpp"

#include <algorithm>
#include "core/families/innovations/search/spikes.hpp"
#include "core/families/table.hpp"

namespace dmdc {
namespace {

// Snapshots fix the state if their weakest direction is above this share of the strongest.
constexpr double fixes_the_state = 1e-6;
// No direction of the model's state is scaled down further than this.
constexpr double least_state_share = 1e-9;
// The state before a history is taken to be of a usual size, give or take this variance.
constexpr double variance_before_a_history = 100;

// The SVD of the fewest snapshots, one above another, that the state's free motion needs to show.
Svd principal_axes(const Matrix& C, const Matrix& A, Index& snapshots) {
  Matrix all = C;
  Matrix later = C;
  for (snapshots = 1;; ++snapshots) {
    if (all.rows() >= A.rows()) {
      Svd found = svd(all);
      if (snapshots >= A.rows() || found.count_above(fixes_the_state * found.sigma(0)) == A.rows())
        return found;
    }
    later = later * A;
    all = stacked(all, later);
  }
}

// As `Modes::drive`. The inputs drive a mode if their effect on it is clear of its errors. Less is
// asked if that effect would give it a good part of its motion.
double drive_of(const InnovationModel& model, const Eigensystem& eigen, Index i) {
  constexpr double good_part = 0.3;
  constexpr double clear_errors = 4;
  constexpr double chance_errors = 2.5;
  // A mode at the edge of stability gathers an input's effect for this many steps.
  constexpr double longest_memory = 100;
  const System& system = model.system;
  const ComplexMatrix left = eigen.left.row(i).transpose().normalized();
  const double effect = times(system.B.transpose(), left).norm();
  if (model.is_of_paths) return effect / (Spectrum::round_off * system.B.norm());
  const std::complex<double> value = eigen.values(i);
  const double gathered =
      std::max(std::min(1 / std::abs(1.0 - value), longest_memory),
               1 / std::sqrt(std::max(1 - std::norm(value), 1 / longest_memory)));

  // A change of A turns the left eigenvector towards the other modes, which the inputs do move.
  ComplexMatrix shares = times(system.B.transpose(), eigen.left.transpose()).transpose();
  for (Index k = 0; k < shares.rows(); ++k)
    shares.row(k) *= k == i ? 0 : 1.0 / (value - eigen.values(k));
  const ComplexMatrix others = eigen.right.lazyProduct(shares);
  double variance = 0;
  for (Index c = 0; c < model.covariance_root.cols(); ++c) {
    const System change = with_parameters(system, model.covariance_root.col(c));
    variance += (times(change.B.transpose(), left) +
                 others.transpose().lazyProduct(times(change.A.transpose(), left)))
                    .squaredNorm();
  }
  const double needed = effect * gathered < good_part ? clear_errors : chance_errors;
  return effect / (needed * std::sqrt(variance) + Spectrum::round_off);
}

template <class Io>
void system_fields(Io& io, auto& model) {
  auto& [to_outputs, output_mean, input_factor, input_mean, channels, coordinate_mean,
         coordinate_unit, floor, offset] = model.conditioning;
  auto& [A, B, C, K, drift, level, noise] = model.system;
  const Fields<Io> list{io};
  list.lags(model.lags);
  io(to_outputs, A, floor, offset, model.is_most_likely, model.is_disturbed,
     model.drops_wild_inputs, model.is_of_paths);
  io.list(model.later_taps, [&](auto& tap) {
    io(tap.input, tap.lag);
    require_intact(tap.input >= 0 && tap.input < std::ssize(model.lags) &&
                       tap.lag > model.lags[static_cast<std::size_t>(tap.input)] &&
                       tap.lag < list.longest_lag,
                   "tap");
  });
  const auto [m, k, r, l] =
      std::array{to_outputs.rows(), to_outputs.cols(), A.rows(), std::ssize(model.lags)};
  io.list(channels, [&, k = k](auto& channel) {
    io(channel);
    require_intact(channel >= 0 && channel < k, "channel");
  });
  require_intact(
      m > 0 && k > 0 && r > 0 && A.cols() == r && (channels.empty() || std::ssize(channels) == m),
      "system");
  list(l, 1, input_factor, input_mean);
  list(k, 1, coordinate_mean, coordinate_unit);
  list(m, 1, output_mean, level);
  list(r, 1, drift);
  const Index taps = l + std::ssize(model.later_taps);
  list(r, taps, B);
  list(m, r, C);
  list(r, m, K);
  list(m, m, noise);
  list((r + m) * (r + taps + 1 + m), list.any, model.covariance_root);
}

template <class Io>
void stored_fields(Io& io, auto& model) {
  system_fields(io, model);
  const Fields<Io> list{io};
  const Index k = model.conditioning.to_outputs.cols();
  list(std::ssize(model.lags), 1, model.input_scale);
  list(k, 1, model.level, model.scale);
  list(k, model.system.order(), model.C);
  list(list.any, k, model.noise);
}

}  // namespace

void InnovationModel::save_system(ByteWriter& writer) const { system_fields(writer, *this); }
void InnovationModel::load_system(ByteReader& reader) { system_fields(reader, *this); }

void InnovationModel::drop_wild(Trajectory& rows) const {
  drop_wild_states(rows);
  if (drops_wild_inputs) drop_wild_inputs(rows);
}

void InnovationModel::extend_to_channels() {
  const Matrix from = conditioning.from_outputs();
  C = from * system.C;
  level = conditioning.coordinate_mean + from * system.level;
  noise = system.noise * from.transpose();
}

InnovationPredictor::InnovationPredictor(InnovationModel model)
    : model_(std::move(model)), eigen_(eigensystem(model_.system.A)) {
  const System& system = model_.system;
  lags = model_.lags;
  later_taps = model_.later_taps;
  A_ = system.A;
  B_ = system.B * tap_factors().asDiagonal();
  constant_ = system.drift - by_input(system.B, taps()) * model_.conditioning.input_mean;
  C_ = model_.C;
  level_ = model_.level;
  axes_ = principal_axes(model_.scale.cwiseInverse().asDiagonal() * C_, A_, snapshots_);
  order = system.order();
  reach = snapshots_ + inputs_on_their_way(lags, later_taps);
  has_filter = true;
}

Vector InnovationPredictor::tap_factors() const {
  Vector factors(model_.system.B.cols());
  for (Index i = 0; const Tap& tap : taps())
    factors(i++) = model_.conditioning.input_factor(tap.input);
  return factors;
}

Matrix InnovationPredictor::estimate(const Trajectory& rows, Spikes spikes) const {
  Trajectory cleaned = rows;
  if (spikes == Spikes::dropped) model_.drop_wild(cleaned);
  Signals signals = model_.conditioning.signals_of(cleaned, 1);
  if (spikes == Spikes::dropped)
    judge_spikes(signals, rows, model_.conditioning, model_.system, lags, later_taps);
  signals.first_variance = variance_before_a_history;
  signals.looks_ahead = false;
  const Aligned aligned(signals, lags, later_taps);
  // The first snapshots of a run serve only to give the inputs that act on the others.
  for (Run& run : signals.runs) {
    const Index waiting = std::min(inputs_on_their_way(lags, later_taps), run.length);
    run = {.first = run.first + waiting, .length = run.length - waiting};
  }
  return FilterPath(model_.system, aligned)
      .states_after(model_.system, signals.runs, snapshots_ - 1);
}

Linearisation InnovationPredictor::linearise(const OperatingPoint& /*point*/) const {
  const System& system = model_.system;
  const Vector to_scaled = model_.scale.cwiseInverse();
  const Matrix C = to_scaled.asDiagonal() * C_;
  // The basis is the paper's, the principal axes of the snapshots, wherever those fix the state.
  const Vector sizes =
      axes_.sigma.cwiseMax(axes_.sigma(0) > 0 ? least_state_share * axes_.sigma(0) : 1);
  Matrix to = sizes.asDiagonal() * axes_.V.transpose();
  Matrix from = axes_.V * sizes.cwiseInverse().asDiagonal();
  const bool is_fixed = snapshots_ == 1 && later_taps.empty();
  // Paths keep their own states, which a few snapshots of a slow plant would hardly tell apart.
  const bool keeps_basis = model_.is_of_paths && !is_fixed;
  if (keeps_basis) to = from = Matrix::Identity(order, order);
  Linearisation linear;
  linear.layout = {.k = C.rows(), .l = std::ssize(lags)};
  linear.scale = model_.scale;
  linear.input_scale = model_.input_scale;
  linear.A_tilde = Matrix(to * A_) * from;
  linear.B_tilde = to * B_;
  linear.U_hat = C * from;
  linear.origin = to_scaled.cwiseProduct(level_);
  linear.constant = to * constant_;
  if (is_fixed) {
    linear.A_bar = Matrix(linear.U_hat * linear.A_tilde) * linear.U_hat.transpose();
    linear.B_bar = Matrix(linear.U_hat * linear.B_tilde) * linear.input_scale.asDiagonal();
    linear.offset = linear.origin - linear.A_bar * linear.origin + linear.U_hat * linear.constant;
  }
  linear.correction =
      Matrix(Matrix(to * correction_gain(system)) * model_.conditioning.to_outputs) *
      model_.scale.asDiagonal();
  linear.errors = model_.noise * to_scaled.asDiagonal();
  linear.to_reduced = to;
  linear.state_origin.setZero(order);
  linear.has_own_state = !keeps_basis;

  Modes& modes = linear.modes = Modes::of(eigen_, times(C, eigen_.right), C_);
  modes.Phi.colwise().normalize();
  modes.to_amplitudes = times(from.transpose(), modes.to_amplitudes.transpose()).transpose();
  set_errors(modes, system, eigen_, model_.covariance_root);
  // The states have unit variance, so a mode's motion is as large as its left eigenvector.
  const ComplexMatrix left = eigen_.left.transpose();
  modes.residual = times(system.noise * system.K.transpose(), left)
                       .colwise()
                       .norm()
                       .cwiseQuotient(left.colwise().norm())
                       .cwiseMin(1);
  modes.models_noise = true;
  for (Index i = 0; i < order && !lags.empty(); ++i) modes.drive(i) = drive_of(model_, eigen_, i);
  return linear;
}

LinearSystem InnovationPredictor::system_after(const Vector& step) const {
  const System change = with_parameters(model_.system, step);
  return {A_ + change.A, B_ + change.B * tap_factors().asDiagonal(),
          C_ + model_.conditioning.from_outputs() * change.C, taps()};
}

double InnovationPredictor::std_error_of(const Gradient& gradient) const {
  const Matrix all = gradient.left * gradient.right.transpose();
  System slopes = with_parameters(model_.system, Vector::Zero(model_.covariance_root.rows()));
  slopes.A = all.topLeftCorner(order, order);
  slopes.B = all.topRightCorner(order, B_.cols()) * tap_factors().asDiagonal();
  slopes.C =
      model_.conditioning.from_outputs().transpose() * all.bottomLeftCorner(C_.rows(), order);
  return (model_.covariance_root.transpose() * parameters_of(slopes)).norm();
}

Predictor::Pointer InnovationPredictor::perturbed(const Vector& step) const {
  InnovationModel model = model_;
  model.system = stepped(model.system, step);
  const Matrix from = model.conditioning.from_outputs();
  model.C += from * Matrix(model.system.C - model_.system.C);
  model.level += from * Vector(model.system.level - model_.system.level);
  model.system = with_stable_filter(std::move(model.system));
  return std::make_shared<InnovationPredictor>(std::move(model));
}

void InnovationPredictor::save(ByteWriter& writer) const {
  writer(std::string(to_string(Method::subspace)));
  stored_fields(writer, model_);
}

Predictor::Pointer load_innovations(ByteReader& reader) {
  InnovationModel model;
  stored_fields(reader, model);
  return std::make_shared<InnovationPredictor>(std::move(model));
}

std::shared_ptr<const InnovationPredictor> predictor_of(InnovationModel model) {
  model.extend_to_channels();
  model.scale = model.conditioning.coordinate_unit;
  model.input_scale.setOnes(std::ssize(model.lags));
  return std::make_shared<const InnovationPredictor>(std::move(model));
}

void set_errors(Modes& modes, const System& system, const Eigensystem& eigen, const Matrix& root) {
  ComplexMatrix moves(system.order(), root.cols());
  for (Index i = 0; i < root.cols(); ++i)
    moves.col(i) = moves_of(eigen, with_parameters(system, root.col(i)).A);
  for (Index i = 0; i < moves.rows(); ++i) modes.set_errors(i, moves.row(i));
}

}  // namespace dmdc
