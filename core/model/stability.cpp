#include "core/model/stability.hpp"

#include <algorithm>
#include <cmath>

#include "core/stats/significance.hpp"

namespace dmdc {
namespace {

// An eigenvalue may be off by two standard errors, and by round-off.
constexpr double errors_allowed = 2;
constexpr double round_off_allowed = 1e-9;

double plain_margin(const Eigenvalue& e) {
  return std::isfinite(e.std_error) ? errors_allowed * e.std_error : 0;
}

// A standard error is of first order, and overstates how far two close eigenvalues can part.
double margin_among_neighbours(const Eigenvalue& e, const Model& model) {
  const double margin = plain_margin(e);
  double gap = margin;
  for (const Eigenvalue& other : model.spectrum) {
    if (&other != &e) gap = std::min(gap, std::abs(other.value - e.value));
  }
  return std::sqrt(margin * gap);
}

// Round-off splits a double eigenvalue by its root, but leaves the sum of the two as it is.
bool is_split_one(const Eigenvalue& e, const Model& model) {
  return std::norm(e.value - 1.0) < round_off_allowed &&
         std::ranges::any_of(
             model.spectrum,
             [&](const Eigenvalue& other) {
               return &other != &e && std::abs(e.value + other.value - 2.0) < round_off_allowed;
             });
}

}  // namespace

bool is_marginal(const Model& model) {
  bool touches = false;
  for (const Eigenvalue& e : model.spectrum) {
    const double size = is_split_one(e, model) ? 1 : std::abs(e.value);
    if (size - plain_margin(e) - round_off_allowed > 1) return false;
    const double margin =
        size < model.spectral_radius ? margin_among_neighbours(e, model) : plain_margin(e);
    touches = touches || size + margin + round_off_allowed >= 1;
  }
  return touches;
}

bool is_clearly_unstable(const Model& model) {
  const auto grows = [&](const Eigenvalue& e) {
    const double excess = std::abs(e.value) - 1 - round_off_allowed;
    return excess > 0 && !is_split_one(e, model) &&
           (e.std_error == 0 || is_significant(std::pow(excess / e.std_error, 2), 1));
  };
  return model.verdict == Verdict::sound && std::ranges::any_of(model.spectrum, grows);
}

bool may_integrate(const Eigenvalue& e, const Model& model) {
  // A spare pole, which the data hardly place at all, has wide errors wherever it lies.
  constexpr double furthest = 0.1;
  const double distance = std::abs(e.value - 1.0);
  return is_split_one(e, model) ||
         (distance < furthest && distance <= margin_among_neighbours(e, model) + round_off_allowed);
}

}  // namespace dmdc
