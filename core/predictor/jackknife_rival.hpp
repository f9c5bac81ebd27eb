#pragma once

#include "core/predictor/linear_system.hpp"
#include "core/predictor/rival.hpp"

namespace dmdc {

/// A fit without a fifth of the rows strays by half a standard error.
inline constexpr double errors_in_a_stray = 2;

/// A linear plant whose errors are the scatter of other fits about it. Those of its likelihood hold
/// only if the plant is in the model's family.
class JackknifeRival final : public Rival {
 public:
  /// `folds` were each fitted without one block of the record. `alternatives` are other structures
  /// that simulate those blocks nearly as well. Each C gives the record's coordinates.
  JackknifeRival(const LinearSystem& own, const std::vector<LinearSystem>& folds,
                 const std::vector<LinearSystem>& alternatives, double pairs);

  Response step_response(Index input, const Matrix& to_states, Index steps,
                         Index every) const override;
  std::vector<PathFigures> figures(const Matrix& to_states, Index inputs) const override;
  std::vector<Pole> poles() const override;

 private:
  struct Plant {
    LinearSystem system;
    Eigen::VectorXcd values;
    double weight = 0;  // Of its squared difference from the model's own, in the variance.
  };

  template <class Of>
  Matrix scatter(const Of& figure_of) const;

  Plant own_;
  std::vector<Plant> others_;
  double pairs_;
};

}  // namespace dmdc
