#include "core/model/own_state.hpp"

#include <algorithm>

#include "core/model/spectrum.hpp"
#include "core/search/automatic.hpp"
#include "core/search/spikes.hpp"
#include "core/trust/figures.hpp"

namespace dmdc {
namespace {

// Snapshots fix the state if their weakest direction is above this share of the strongest.
constexpr double fixes_the_state = 1e-6;
// No direction of the model's state is scaled down further than this.
constexpr double least_state_share = 1e-9;
// `Model::latest` gives up to so many snapshots and numbers, unless a history needs more.
constexpr Index latest_snapshots = 256;
constexpr Index latest_numbers = 65'536;
// The state before a history is taken to be of a usual size, give or take this variance.
constexpr double variance_before_a_history = 100;

// The factor from the record's coordinates to the model's.
Vector to_model(const ModelDetail& detail) {
  return detail.Q ? Vector(Vector::Ones(detail.layout.k)) : detail.state_scale.cwiseInverse();
}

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

Vector state_of(const Observer& observer, const Lags& lags, const Matrix& coordinates,
                const Rows& u) {
  const Index rows = coordinates.cols();
  Recorded recorded{.x = coordinates.transpose(),
                    .u = Rows::Constant(rows, std::ssize(lags), unknown),
                    .breaks = std::vector<std::uint8_t>(static_cast<std::size_t>(rows))};
  if (u.size() > 0) recorded.u.topRows(u.rows()) = u;
  Signals signals = observer.conditioning.signals_of(recorded, 1);
  signals.first_variance = variance_before_a_history;
  const Aligned aligned(signals, lags);
  // The first snapshots serve only to give the inputs that act on the others.
  const Index first = inputs_on_their_way(lags);
  signals.runs = {{.first = first, .length = rows - first}};
  return observer.to_reduced *
         Track(observer.system, aligned).state_after(observer.system, rows - 1);
}

// The end of the latest run, with the filter's estimate for each missing reading.
void take_latest(const Identification& found, const Track& track, Index states,
                 ModelDetail& detail) {
  const Signals& signals = found.signals;
  const Index wanted = std::max(detail.reach, std::min(latest_snapshots, latest_numbers / states));
  const bool goes_on = !signals.runs.empty() && signals.runs.back().end() == signals.size();
  const Index count = goes_on ? std::min(wanted, signals.runs.back().length) : 0;
  if (count == 0 || count < detail.latest_coordinates.cols()) {
    if (signals.size() > detail.latest_coordinates.cols())
      detail.latest_coordinates.resize(detail.layout.k, 0);
    return;
  }
  const Matrix x = found.recorded.x.bottomRows(count).transpose();
  const Matrix estimates =
      Matrix(found.C * track.filtered.rightCols(count)).colwise() + found.level;
  detail.latest_coordinates =
      to_model(detail).asDiagonal() * Matrix(x.array().isNaN().select(estimates, x));
  detail.latest_inputs =
      bridged(found.recorded.u.transpose(), signals.runs).values.rightCols(count).transpose();
  Observer& observer = detail.observer.value();
  observer.latest = observer.to_reduced * track.state_after(found.plant.system, signals.size() - 1);
}

}  // namespace

Vector filtered_state(const ModelDetail& detail, const Matrix& coordinates, const Rows& u) {
  return state_of(detail.observer.value(), detail.lags,
                  to_model(detail).cwiseInverse().asDiagonal() * coordinates, u);
}

Matrix filter_predictions(const ModelDetail& detail, const Matrix& coordinates, Recorded recorded) {
  const Observer& observer = detail.observer.value();
  recorded.x = coordinates.transpose();
  Recorded cleaned = recorded;
  drop_wild_states(cleaned);
  if (detail.search && detail.search->drops_wild_inputs) drop_wild_inputs(cleaned);
  Signals signals = observer.conditioning.signals_of(cleaned, 1);
  judge_spikes(signals, recorded, observer.conditioning, observer.system, detail.lags);
  const Track track(observer.system, Aligned(signals, detail.lags));

  Matrix z = Matrix::Constant(observer.to_reduced.rows(), signals.size(), unknown);
  for (const Run& run : signals.runs) {
    const Index count = run.length - detail.reach;
    if (count <= 0) continue;
    z.middleCols(run.end() - count, count) =
        observer.to_reduced * track.predicted.middleCols(run.end() - count, count);
  }
  return z;
}

Vector adopt_system(const Identification& found, const Eigensystem& eigen, const Track& track,
                    Model& model, ModelDetail& detail) {
  const System& system = found.plant.system;
  const Conditioning& conditioning = found.plant.conditioning;
  const Vector scale = to_model(detail);
  const Matrix C = scale.asDiagonal() * found.C;

  // The basis is the paper's, the principal axes of the snapshots, wherever those fix the state.
  Index snapshots = 0;
  const Svd axes = principal_axes(C, system.A, snapshots);
  const Vector sizes =
      axes.sigma.cwiseMax(axes.sigma(0) > 0 ? least_state_share * axes.sigma(0) : 1);
  const Matrix to = sizes.asDiagonal() * axes.V.transpose();
  const Matrix from = axes.V * sizes.cwiseInverse().asDiagonal();
  model.A_tilde = Matrix(to * system.A) * from;
  model.B_tilde = Matrix(to * system.B) * conditioning.input_factor.asDiagonal();
  detail.layout.delays = 1;
  detail.lags = found.plant.lags;
  detail.reach = snapshots + inputs_on_their_way(detail.lags);
  detail.U_hat = C * from;
  detail.origin = scale.cwiseProduct(found.level);
  detail.constant = to * Vector(system.drift - system.B * conditioning.input_mean);
  detail.Phi = times(C, eigen.right);
  detail.Phi.colwise().normalize();
  detail.correction = Matrix(Matrix(to * correction_gain(system)) * conditioning.to_outputs) *
                      scale.cwiseInverse().asDiagonal();
  detail.errors = found.noise * scale.asDiagonal();
  if (snapshots == 1) {
    detail.A_bar = Matrix(detail.U_hat * model.A_tilde) * detail.U_hat.transpose();
    detail.B_bar = Matrix(detail.U_hat * model.B_tilde) * detail.input_scale.asDiagonal();
    detail.offset = detail.origin - detail.A_bar * detail.origin + detail.U_hat * detail.constant;
  }

  Observer& observer = detail.observer.emplace(
      Observer{.conditioning = conditioning, .system = system, .to_reduced = to, .latest = {}});
  take_latest(found, track, model.n, detail);
  if (detail.latest_coordinates.cols() < detail.reach) {
    observer.latest.setZero(system.order());
    return Vector::Constant(system.order(), unknown);
  }
  // A record that is shorter than the delays leaves only those to go by.
  if (observer.latest.size() == 0)
    observer.latest = filtered_state(detail, detail.latest_coordinates, known_inputs(detail));
  const bool in_record = !found.signals.runs.empty();
  return amplitudes(
      eigen, in_record ? Vector(track.filtered.rightCols(1)) : Vector(from * observer.latest),
      found.C);
}

}  // namespace dmdc
