#pragma once

#include "core/families/paths/likelihood/likelihood.hpp"
#include "core/predictor/rival.hpp"
#include "core/support/bytes.hpp"

namespace dmdc::box_jenkins {

/// One path of a fitted structure, with the errors of its parameters.
class PathRival final : public Rival {
 public:
  Response step_response(Index of_input, const Matrix& to_states, Index steps,
                         Index every) const override;
  std::vector<PathFigures> figures(const Matrix& to_states, Index inputs) const override;
  std::vector<Pole> poles() const override;
  Rational rational() const;

  void save(ByteWriter& writer) const;
  void load(ByteReader& reader);

  /// What it may say beside its response.
  enum class Claim {
    all,
    size,     ///< Its shape was only assumed, to bound a path that does not show.
    onset,    ///< It has a needless mode that is slower than the record, and so no gain.
    endless,  ///< It has such a mode for a reason, so its gain may be of any size.
  };

  Index state = 0;  ///< The record's coordinate.
  Index input = 0;
  Transfer transfer{};
  Vector numerator{};
  Matrix root{};  ///< Of the covariance of `numerator` and then `Transfer::theta`.
  double sooner = unknown,
         later = unknown;  ///< The errors of the dead time, if it has any to give.
  Claim claim = Claim::all;
};

/// The paths of an estimate, each as a rival. Their numerators are in the series' units.
std::vector<PathRival> paths_of(const Estimate& estimate, const Matrix& covariance_root,
                                const Series& series, Likelihood& likelihood);

void save(const Structure& structure, ByteWriter& writer);
void load(Structure& structure, ByteReader& reader);

}  // namespace dmdc::box_jenkins
