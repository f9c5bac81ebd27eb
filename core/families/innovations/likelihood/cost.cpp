#include "core/families/innovations/likelihood/cost.hpp"

#include <cmath>
#include <limits>

#include "core/support/real.hpp"

namespace dmdc {
namespace {

// The cost allows for a noise that is off, and does so well enough while the log of its variance
// is off by less than this.
constexpr double settled_noise = 0.3;
constexpr int most_noise_passes = 4;
// A Gram matrix says nothing of a direction below this share of its size.
constexpr double gram_round_off = 1e-14;

void add_outer(Matrix& upper, double weight, const Vector& v) {
  for (Index c = 0; c < v.size(); ++c) {
    for (Index i = 0; i <= c; ++i) upper(i, c) += weight * v(i) * v(c);
  }
}

}  // namespace

Tally::Tally(const System& system, const Signals& signals)
    : system_(&system),
      floor_(signals.floor),
      whitener_(system.whitener()),
      products_(Matrix::Zero(system.outputs(), system.outputs())),
      unseen_(products_),
      scratch_(system.outputs()) {}

void Tally::add(const Filter& filter, double weight) {
  log_dets_ += weight * filter.log_det();
  squares_ += weight * filter.white.squaredNorm();
  readings_ += weight * real(filter.readings());
  snapshots_ += weight;
  if (filter.is_steady()) {
    add_outer(products_, weight, filter.white);
    return;
  }
  const auto whitened = [&](const auto& errors) -> const Vector& {
    for (Index i = 0; i < scratch_.size(); ++i) {
      scratch_(i) = 0;
      for (Index c = 0; c <= i; ++c) scratch_(i) += whitener_(i, c) * errors(c);
    }
    return scratch_;
  };
  add_outer(products_, weight, whitened(filter.noise));
  unseen_.diagonal().array() += weight;
  for (Index i = 0; i < filter.readings(); ++i)
    add_outer(unseen_, -weight, whitened(filter.noise_root().row(i)));
}

Cost Tally::cost() const {
  // The floor counts as a noise of its own, which no system can explain.
  const Matrix floor = floor_ * floor_ * whitener_ * whitener_.transpose();
  const double scale = squares_ / readings_ + floor.trace() / real(floor.rows());
  Matrix shape =
      Matrix((products_ / scale + unseen_).selfadjointView<Eigen::Upper>()) / snapshots_ +
      floor / scale;
  shape.diagonal().array() += gram_round_off * shape.trace();
  const std::optional<Matrix> root = cholesky(shape);
  if (!root || !root->allFinite() || !std::isfinite(log_dets_))
    return {.value = std::numeric_limits<double>::infinity(), .noise = system_->noise};
  const double misshapen = shape.trace() - log_det(*root) - real(shape.rows());
  return {.value = log_dets_ + readings_ * std::log(scale) - snapshots_ * misshapen,
          .noise = std::sqrt(scale) * Matrix(*root * system_->noise)};
}

Cost cost_of(const System& system, const Aligned& aligned) {
  Tally tally(system, *aligned.signals);
  run_filter(system, aligned, [&](const Filter& filter, Index j, const Run& /*run*/) {
    tally.add(filter, aligned.signals->weights(j));
  });
  return tally.cost();
}

double settle_noise(System& system, const Aligned& aligned) {
  for (int pass = 1;; ++pass) {
    const Cost cost = cost_of(system, aligned);
    const double change = cost.noise.diagonal()
                              .cwiseQuotient(system.noise.diagonal())
                              .array()
                              .abs()
                              .log()
                              .abs()
                              .maxCoeff();
    system.noise = cost.noise;
    if (2 * change < settled_noise || pass == most_noise_passes) return cost.value;
  }
}

}  // namespace dmdc
