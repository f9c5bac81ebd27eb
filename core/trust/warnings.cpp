#include "core/trust/warnings.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "core/fit/rank.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// What the checks share. Each returns its message if its warning applies.
struct Case {
  const Decomposition& fit;
  const PairData& data;
  const Settings& settings;
  Matrix motion;    // Ûᵀ X′
  Matrix residual;  // What the regression leaves of it.

  Index p() const { return fit.Omega_plus.V.cols(); }
  Index r() const { return fit.U_hat.cols(); }
};

using Finding = std::optional<std::string>;

Matrix without(const Matrix& rows, const Matrix& space) {
  return rows - Matrix(rows * space) * space.transpose();
}

Finding few_pairs(const Case& c) {
  const Index unknowns = c.p() + (c.data.centred ? 1 : 0);
  const Index wanted = std::max<Index>(10, 2 * unknowns);
  const auto pairs = static_cast<Index>(std::lround(c.data.effective_pairs));
  if (pairs >= wanted) return std::nullopt;
  const bool forgets = c.settings.window || c.settings.forgetting || c.settings.half_life;
  return text("the fit rests on ", counted(pairs, "pair"), " for ", counted(unknowns, "unknown"),
              " a state, and needs at least ", wanted, "; send more snapshots",
              forgets ? ", or lengthen the memory" : "");
}

Finding rank_reduced(const Case& c) {
  std::string lowered;
  if (c.settings.r.count > c.r()) lowered = text("r from ", c.settings.r.count, " to ", c.r());
  if (c.settings.p.count > c.p() && !c.data.known_B) {
    lowered += text(lowered.empty() ? "" : " and ", "p from ", c.settings.p.count, " to ", c.p());
  }
  if (!lowered.empty()) {
    return text("lowered ", lowered,
                ", as the data hold no more directions above round-off; ask for less, or excite "
                "the plant more");
  }
  // A state in tiny units can be real, yet below the round-off of the others.
  const Layout& layout = c.data.layout;
  const double floor = c.data.round_off(c.data.X_next_rows());
  for (Index i = 0; i < layout.k && !c.data.tracked; ++i) {
    const auto row = c.data.Z.row(layout.next() + i);
    if (!c.data.moves(layout.next() + i) || row.norm() > floor) continue;
    std::vector<Index> all = c.data.X_next_rows();
    all.resize(static_cast<std::size_t>(layout.k));
    if (row_space(c.data, all).cols() <= left_svd(c.data.Z(all, Eigen::all)).count_above(floor))
      break;
    return text("state ", i + 1,
                " is so small beside the others that it counts as round-off; if it is real, set "
                "scale to \"auto\"");
  }
  return std::nullopt;
}

Finding input_not_excited(const Case& c) {
  if (c.data.known_B) return std::nullopt;
  std::string idle;
  Index count = 0;
  for (Index i = 0; i < c.data.layout.l; ++i) {
    if (c.data.moves(c.data.layout.input(0) + i)) continue;
    if (++count <= 8) idle += text(idle.empty() ? "" : ", ", i + 1);
  }
  if (count == 0) return std::nullopt;
  return text(count == 1 ? "input " : "inputs ", idle, count > 8 ? " and more" : "",
              count == 1 ? " is " : " are ", c.data.centred ? "constant" : "always zero",
              ", so B holds zeros there that mean nothing; vary each input, or leave it out");
}

Finding not_identifiable(const Case& c) {
  const PairData& data = c.data;
  Matrix inputs(0, data.Z.cols());
  for (const Index row : data.Upsilon_rows()) {
    if (data.moves(row)) inputs = stacked(inputs, data.Z.row(row).normalized());
  }
  if (data.known_B || inputs.rows() == 0) return std::nullopt;

  const Svd x = svd(data.X().topRows(data.layout.delays * data.layout.k));
  const Index states = std::min(x.count_above(data.round_off(data.X_rows())),
                                std::max(c.fit.states_used, c.p() - inputs.rows()));
  // With so few pairs anything follows from anything, which `few_pairs` says.
  if (data.pairs < states + inputs.rows() + (data.centred ? 1 : 0)) return std::nullopt;

  // The share of the inputs that is their own must be there, and must show through the noise.
  const double noise = c.motion.size() == 0 ? 0 : c.residual.norm() / c.motion.norm();
  const double least = std::clamp(3 * noise, 1e-4, 2e-2);
  if (left_svd(inputs).sigma.minCoeff() < 1e-4) {
    return "some inputs move together, so their columns of B cannot be told apart; vary them "
           "separately, or keep one of them";
  }
  if (left_svd(without(inputs, x.V.leftCols(states))).sigma.minCoeff() >= least)
    return std::nullopt;
  return "the inputs follow from the states, as under pure feedback or one steady sine, so A and B "
         "cannot be told apart and the eigenvalues may be far off; add an independent signal to "
         "the inputs, or set known_B";
}

Finding offset_suspected(const Case& c) {
  const double samples = c.data.effective_pairs - static_cast<double>(c.p());
  if (c.data.centred || samples < 5) return std::nullopt;
  const Matrix ones = c.data.Z.row(0).normalized();
  const Matrix constant = without(ones, c.fit.Omega_plus.V);

  if (constant.norm() < 1e-2 && ((c.fit.eigen.values.array() - 1).abs() < 1e-3).any()) {
    return "an eigenvalue at 1 seems to stand in for a constant operating point; set offset to "
           "true";
  }
  const double floor = 1e3 * c.data.round_off(c.data.X_next_rows());
  for (Index i = 0; i < c.r() && constant.norm() > 1e-8; ++i) {
    const double left = c.residual.row(i).norm();
    if (left <= floor) continue;
    const double share =
        std::pow(c.residual.row(i).dot(constant.row(0)) / constant.norm() / left, 2);
    if (share > 0.01 && beyond_chance(std::max(1 - share, 1e-30), 1, samples)) {
      return text("a constant term would remove ", std::lround(100 * share),
                  " % of the squared error in one direction, so the plant seems to work about an "
                  "operating point; set offset to true");
    }
  }
  return std::nullopt;
}

Finding rank_limit(const Case& c) {
  const PairData& data = c.data;
  const Index k = data.layout.k;
  const double floor = 1e3 * data.tolerance * data.size.tail(k).norm();
  if (!data.tracked || data.discarded.total <= floor * floor) return std::nullopt;

  const Vector sigma = left_svd(data.Z.bottomRows(k)).sigma;
  const double wanted_energy = c.settings.r.share * (sigma.squaredNorm() + data.discarded.total);
  if (count_above_noise(sigma, data) < k &&
      data.discarded.structured < 0.1 * data.discarded.total &&
      c.settings.r.count <= data.layout.stack() && wanted_energy <= sigma.squaredNorm()) {
    return std::nullopt;
  }
  return text("the data hold more than the ", k,
              " directions tracked, and what fell outside them is lost; start the stream again "
              "with a larger max_rank");
}

}  // namespace

std::vector<Warning> find_warnings(const Decomposition& fit, const PairData& data,
                                   const Settings& settings) {
  Case c{.fit = fit, .data = data, .settings = settings, .motion = {}, .residual = {}};
  c.motion = fit.U_hat.transpose() * data.X_next();
  c.residual = c.motion;
  if (data.known_B) c.residual -= fit.B_tilde * data.Upsilon();
  c.residual = without(c.residual, fit.Omega_plus.V);

  std::vector<Warning> warnings;
  const auto add = [&](const char* code, const Finding& finding) {
    if (finding) warnings.push_back({.code = code, .message = *finding});
  };
  add("few_pairs", few_pairs(c));
  add("rank_reduced", rank_reduced(c));
  add("input_not_excited", input_not_excited(c));
  add("not_identifiable", not_identifiable(c));
  add("offset_suspected", offset_suspected(c));
  add("rank_limit", rank_limit(c));
  return warnings;
}

}  // namespace dmdc
