// The paper's own method. It takes every measurement as exact.

#include "core/fit/dmdc.hpp"
#include "core/methods/methods.hpp"

namespace dmdc {
namespace {

Matrix as_measured(const DataMatrices& measured, const Subspaces& /*spaces*/,
                   const PairData& /*data*/) {
  return measured.Omega;
}

}  // namespace

Fit least_squares(const PairData& data, const Settings& settings, Extent extent) {
  return fit_dmdc(data, settings, as_measured, extent);
}

}  // namespace dmdc
