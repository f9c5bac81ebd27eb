#include "core/model/stability.hpp"

#include <cmath>

#include "core/model/model_detail.hpp"

namespace dmdc {

Spectrum spectrum_with_errors(const Model& model) {
  // The zeros of inputs on their way come last, and take no part.
  const Index count = model.detail ? model.detail->modes.values.size() : std::ssize(model.spectrum);
  Spectrum spectrum{model.eigenvalues().head(count), Vector(count)};
  for (Index i = 0; i < count; ++i)
    spectrum.errors(i) = model.spectrum[static_cast<std::size_t>(i)].std_error;
  return spectrum;
}

bool is_marginal(const Model& model) {
  const Spectrum spectrum = spectrum_with_errors(model);
  Eigen::ArrayX<bool> is_background = Eigen::ArrayX<bool>::Zero(spectrum.values.size());
  if (model.detail) is_background = model.detail->modes.background();
  bool touches = false;
  for (Index i = 0; i < spectrum.values.size(); ++i) {
    if (is_background(i)) continue;
    const double size = spectrum.is_split_one(i) ? 1 : std::abs(spectrum.values(i));
    if (size - spectrum.margin(i) - Spectrum::round_off > 1) return false;
    const double margin =
        size < model.spectral_radius ? spectrum.margin_among_neighbours(i) : spectrum.margin(i);
    touches = touches || size + margin + Spectrum::round_off >= 1;
  }
  return touches;
}

bool is_clearly_unstable(const Model& model) {
  const Spectrum spectrum = spectrum_with_errors(model);
  for (Index i = 0; i < spectrum.values.size() && model.verdict == Verdict::sound; ++i) {
    if (spectrum.clearly_grows(i)) return true;
  }
  return false;
}

bool may_integrate(const Eigenvalue& e, const Model& model) {
  // Most modes are far from 1, and need no look at the others.
  if (std::abs(e.value - 1.0) > 0.5) return false;
  return spectrum_with_errors(model).may_integrate(&e - model.spectrum.data());
}

}  // namespace dmdc
