#pragma once

#include "core/families/polynomial/selection.hpp"
#include "core/ingest/lifter.hpp"
#include "core/predictor/predictor.hpp"

namespace dmdc {

/// x[j+1] as a polynomial in the latest states and inputs, in the user's units. It is the
/// least-squares fit to a lifted summary, without the products that the data do not support.
class Polynomial {
 public:
  Polynomial(const Factor& factor, const Layout& layout, const Lifter& lifter);
  /// Reads what `save` wrote.
  Polynomial(ByteReader& reader, const Layout& layout, const Lift& lift);
  void save(ByteWriter& writer) const;

  const Layout& layout() const { return layout_; }
  const Monomials& monomials() const { return monomials_; }
  Index products_kept() const;
  /// The mean and the standard deviation of each channel, the states first.
  Vector means() const { return of_channels(centring_.origin); }
  Vector deviations() const { return of_channels(deviations_); }

  /// For a pair's row, of which only the columns before the products count.
  Vector next(const Vector& row) const;

  /// The parameters are the coefficients of the regressors that were kept, a row for each state.
  CovarianceRoot covariance_root() const;
  Polynomial perturbed(const Vector& step) const;
  /// How unlike the data it is that the channels stay at these values: the variance of the fit
  /// there, over its mean on the data.
  double leverage(const Vector& channels) const;

  /// A summary without products, whose linear fit is this one's tangent where the channels have
  /// these values. What the products could explain is taken out of it, so that the standard errors
  /// of that fit hold too.
  Factor tangent_at(const Vector& channels) const;

  /// The coefficients of the regressors, a row each, if the channels are taken about these values.
  struct Expansion {
    Matrix coefficients, std_errors;
    Vector is_fitted;  ///< Zero for a regressor that the fit has left out.
  };
  Expansion about(const Vector& channels) const;

 private:
  template <class Io>
  static void fields(Io& io, auto& self);
  void centre(const Factor& factor, const Lifter& lifter);
  void select(double pairs);
  Vector regressors_of(const Vector& row) const;
  Vector of_channels(const Vector& columns) const;
  Vector of_columns(const Vector& channels) const;

  Layout layout_;
  Monomials monomials_;
  Centring centring_;  // About the means, in standard deviations.
  Vector deviations_;  // Zero for a column that does not move.
  Factor data_;        // In that centring. The targets are as they came.
  Vector round_off_;   // Of each of its columns.
  Selection selection_;
  Matrix coefficients_;  // A row for each regressor.
  Matrix noise_;         // Rows whose Gram matrix is the covariance of a pair's errors.
};

}  // namespace dmdc
