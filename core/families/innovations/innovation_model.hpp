#pragma once

// The model of the methods `subspace` and `auto`: a `System`, whose state a Kalman filter
// estimates.

#include "core/families/innovations/likelihood/filter_path.hpp"
#include "core/families/innovations/search/conditioning.hpp"
#include "core/predictor/predictor.hpp"

namespace dmdc {

/// A system, and the way to it from a stream's coordinates and back.
struct InnovationModel {
  /// Sets to NaN the readings that lie far from their neighbours, as for the fit.
  void drop_wild(Trajectory& rows) const;
  /// These pass what a search finds, which is all before `C`.
  void save_system(ByteWriter& writer) const;
  void load_system(ByteReader& reader);

  /// Sets `C`, `level` and `noise`, where the outputs are channels.
  void extend_to_channels();

  Conditioning conditioning;
  System system;
  Lags lags;
  Matrix covariance_root{};     ///< Of `parameters_of` the system.
  bool is_most_likely = false;  ///< Whether it was refined on the record.
  bool is_disturbed = true;     ///< If not, K is held at zero.
  bool drops_wild_inputs = false;
  /// Whether it is a fit of paths, or of output error, in this form. Each of its states then
  /// belongs either to the plant or to a disturbance.
  bool is_of_paths = false;
  Taps later_taps{};

  /// For all the coordinates x: x = C z + level + rest, where the few rows of `noise` have the
  /// covariance of the rest as their Gram matrix.
  Matrix C{};
  Vector level{};
  Matrix noise{};
  Vector scale{}, input_scale{};  ///< Those of its `Linearisation`.
};

class InnovationPredictor final : public LinearPredictor {
 public:
  explicit InnovationPredictor(InnovationModel model);

  const InnovationModel& model() const { return model_; }
  /// Of the system's A.
  const Eigensystem& eigen() const { return eigen_; }

  Matrix estimate(const Trajectory& rows, Spikes spikes) const override;
  Linearisation linearise(const OperatingPoint& point) const override;
  CovarianceRoot covariance_root() const override { return {.left = model_.covariance_root}; }
  LinearSystem system_after(const Vector& step) const override;
  double std_error_of(const Gradient& gradient) const override;
  Pointer perturbed(const Vector& step) const override;
  void save(ByteWriter& writer) const override;

 private:
  Vector tap_factors() const;

  InnovationModel model_;
  Eigensystem eigen_;
  Index snapshots_ = 0;  // The fewest that show the whole state.
  Svd axes_;             // Of those.
};

/// The predictor of a model as a search has found it. It gives only the part of the coordinates
/// that lies along its outputs.
std::shared_ptr<const InnovationPredictor> predictor_of(InnovationModel model);

/// Sets the errors of `modes` from a covariance root of the system's parameters.
void set_errors(Modes& modes, const System& system, const Eigensystem& eigen, const Matrix& root);

}  // namespace dmdc
