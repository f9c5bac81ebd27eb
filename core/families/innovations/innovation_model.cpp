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

template <class Io>
void system_fields(Io& io, auto& model) {
  auto& [to_outputs, output_mean, input_factor, input_mean, channels, coordinate_mean,
         coordinate_unit, floor, offset] = model.conditioning;
  auto& [A, B, C, K, drift, level, noise] = model.system;
  const Fields<Io> list{io};
  list.lags(model.lags);
  io(to_outputs, A, floor, offset, model.is_most_likely, model.is_disturbed,
     model.drops_wild_inputs);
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
  list(r, l, B);
  list(m, r, C);
  list(r, m, K);
  list(m, m, noise);
  list((r + m) * (r + l + 1 + m), list.any, model.covariance_root);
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

InnovationPredictor::InnovationPredictor(InnovationModel model)
    : model_(std::move(model)), eigen_(eigensystem(model_.system.A)) {
  const System& system = model_.system;
  A_ = system.A;
  B_ = system.B * model_.conditioning.input_factor.asDiagonal();
  constant_ = system.drift - system.B * model_.conditioning.input_mean;
  C_ = model_.C;
  level_ = model_.level;
  axes_ = principal_axes(model_.scale.cwiseInverse().asDiagonal() * C_, A_, snapshots_);
  lags = model_.lags;
  order = system.order();
  reach = snapshots_ + inputs_on_their_way(lags);
  has_filter = true;
}

Matrix InnovationPredictor::estimate(const Trajectory& rows, Spikes spikes) const {
  Trajectory cleaned = rows;
  if (spikes == Spikes::dropped) model_.drop_wild(cleaned);
  Signals signals = model_.conditioning.signals_of(cleaned, 1);
  if (spikes == Spikes::dropped)
    judge_spikes(signals, rows, model_.conditioning, model_.system, lags);
  signals.first_variance = variance_before_a_history;
  signals.looks_ahead = false;
  const Aligned aligned(signals, lags);
  // The first snapshots of a run serve only to give the inputs that act on the others.
  for (Run& run : signals.runs) {
    const Index waiting = std::min(inputs_on_their_way(lags), run.length);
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
  const Matrix to = sizes.asDiagonal() * axes_.V.transpose();
  const Matrix from = axes_.V * sizes.cwiseInverse().asDiagonal();
  Linearisation linear;
  linear.layout = {.k = C.rows(), .l = B_.cols()};
  linear.scale = model_.scale;
  linear.input_scale = model_.input_scale;
  linear.A_tilde = Matrix(to * A_) * from;
  linear.B_tilde = to * B_;
  linear.U_hat = C * from;
  linear.origin = to_scaled.cwiseProduct(level_);
  linear.constant = to * constant_;
  if (snapshots_ == 1) {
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
  linear.has_own_state = true;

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
  return linear;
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

void set_errors(Modes& modes, const System& system, const Eigensystem& eigen, const Matrix& root) {
  ComplexMatrix moves(system.order(), root.cols());
  for (Index i = 0; i < root.cols(); ++i)
    moves.col(i) = moves_of(eigen, with_parameters(system, root.col(i)).A);
  for (Index i = 0; i < moves.rows(); ++i) modes.set_errors(i, moves.row(i));
}

}  // namespace dmdc
