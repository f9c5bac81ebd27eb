#include "core/trust/warnings.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "core/fit/rank.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// What the checks share. Each returns its message if its warning applies.
struct Case {
  const Fit& fit;
  const PairData& data;
  const Settings& settings;
  Matrix motion;    // Ûᵀ X′
  Matrix residual;  // What the regression leaves of it.

  Index p() const { return fit.Omega_plus.V.cols(); }
  Index r() const { return fit.U_hat.cols(); }
};

// A residual is real if it is this many times the round-off of the data, which a fit magnifies.
constexpr double clear_of_round_off = 1e3;

using Finding = std::optional<std::string>;

Matrix without(const Matrix& rows, const Matrix& space) {
  return rows - Matrix(rows * space) * space.transpose();
}

Finding few_pairs(const Case& c) {
  // With fewer pairs than these, a fit can follow their noise, and its residuals do not show that.
  constexpr Index least_pairs = 10;
  constexpr Index pairs_per_unknown = 2;
  const Index unknowns = c.p() + (c.data.centred ? 1 : 0);
  const Index wanted = std::max(least_pairs, pairs_per_unknown * unknowns);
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
  constexpr Index most_named = 8;
  std::string idle;
  Index count = 0;
  for (Index i = 0; i < c.data.layout.l; ++i) {
    if (c.data.moves(c.data.layout.input(0) + i)) continue;
    if (++count <= most_named) idle += text(idle.empty() ? "" : ", ", i + 1);
  }
  if (count == 0) return std::nullopt;
  return text(count == 1 ? "input " : "inputs ", idle, count > most_named ? " and more" : "",
              count == 1 ? " is " : " are ", c.data.centred ? "constant" : "always zero",
              ", so B holds zeros there that mean nothing; vary each input, or leave it out");
}

// The share of an input's motion that is its own, and follows neither from the states nor from the
// other inputs, must reach this: a fit would magnify any error of the data by its inverse.
constexpr double least_own_share = 1e-4;
// It must also be this many times the relative noise, to show through it.
constexpr double own_share_over_noise = 3;
// This much is enough in any noise, since more pairs then make up for the noise.
constexpr double ample_own_share = 2e-2;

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

  const double noise = c.motion.size() == 0 ? 0 : c.residual.norm() / c.motion.norm();
  const double least = std::clamp(own_share_over_noise * noise, least_own_share, ample_own_share);
  if (left_svd(inputs).sigma.minCoeff() < least_own_share) {
    return "some inputs move together, so their columns of B cannot be told apart; vary them "
           "separately, or keep one of them";
  }
  if (left_svd(without(inputs, x.V.leftCols(states))).sigma.minCoeff() >= least)
    return std::nullopt;
  return "the inputs follow from the states, as under pure feedback or one steady sine, so A and B "
         "cannot be told apart and the eigenvalues may be far off; add an independent signal to "
         "the inputs, or set known_B";
}

// With fewer spare pairs than this, a constant explains much of any residual.
constexpr double least_spare_pairs = 5;
// A mode stands in for a constant if its eigenvalue is this near to 1, and the regressors leave no
// more than this share of a constant signal. Both allow for a little noise.
constexpr double near_one = 1e-3;
constexpr double constant_imitated = 1e-2;
// If they leave less than the root of round-off, the rest has no direction to test.
constexpr double constant_spanned = 1e-8;
// A constant that removes less than this share of the squared error is not worth a warning.
constexpr double least_useful_share = 0.01;
// An exact fit leaves nothing, and the test of chance takes a logarithm.
constexpr double least_unexplained = 1e-30;

Finding offset_suspected(const Case& c) {
  const double samples = c.data.effective_pairs - static_cast<double>(c.p());
  if (c.data.centred || samples < least_spare_pairs) return std::nullopt;
  const Matrix ones = c.data.Z.row(0).normalized();
  const Matrix constant = without(ones, c.fit.Omega_plus.V);

  if (constant.norm() < constant_imitated &&
      ((c.fit.eigen.values.array() - 1).abs() < near_one).any()) {
    return "an eigenvalue at 1 seems to stand in for a constant operating point; set offset to "
           "true";
  }
  const double floor = clear_of_round_off * c.data.round_off(c.data.X_next_rows());
  for (Index i = 0; i < c.r() && constant.norm() > constant_spanned; ++i) {
    const double left = c.residual.row(i).norm();
    if (left <= floor) continue;
    const double share =
        std::pow(c.residual.row(i).dot(constant.row(0)) / constant.norm() / left, 2);
    if (share > least_useful_share &&
        beyond_chance(std::max(1 - share, least_unexplained), 1, samples)) {
      return text("a constant term would remove ", std::lround(100 * share),
                  " % of the squared error in one direction, so the plant seems to work about an "
                  "operating point; set offset to true");
    }
  }
  return std::nullopt;
}

Finding rank_limit(const Case& c) {
  // Pure noise has next to no energy in directions that stand out from the rest of their block.
  constexpr double structured_share = 0.1;
  const PairData& data = c.data;
  const Index k = data.layout.k;
  const double floor = clear_of_round_off * data.tolerance * data.size.tail(k).norm();
  if (!data.tracked || data.discarded.total <= floor * floor) return std::nullopt;

  const Vector sigma = left_svd(data.Z.bottomRows(k)).sigma;
  const double wanted_energy = c.settings.r.share * (sigma.squaredNorm() + data.discarded.total);
  if (count_above_noise(sigma, data) < k &&
      data.discarded.structured < structured_share * data.discarded.total &&
      c.settings.r.count <= data.layout.stack() && wanted_energy <= sigma.squaredNorm()) {
    return std::nullopt;
  }
  return text("the data hold more than the ", k,
              " directions tracked, and what fell outside them is lost; start the stream again "
              "with a larger max_rank");
}

struct WarningKind {
  std::string_view code;
  Finding (*check)(const Case&);
  bool voids_std_errors = false;
};

// The table of warnings, in the order in which a model lists them.
constexpr auto warning_kinds = std::to_array<WarningKind>({
    {.code = "few_pairs", .check = few_pairs},
    {.code = "rank_reduced", .check = rank_reduced},
    {.code = "input_not_excited", .check = input_not_excited},
    {.code = "not_identifiable", .check = not_identifiable, .voids_std_errors = true},
    {.code = "offset_suspected", .check = offset_suspected},
    {.code = "rank_limit", .check = rank_limit},
});

}  // namespace

std::vector<Warning> find_warnings(const Fit& fit, const PairData& data, const Settings& settings) {
  Case c{.fit = fit, .data = data, .settings = settings, .motion = {}, .residual = {}};
  c.motion = fit.U_hat.transpose() * data.X_next();
  c.residual = c.motion;
  if (data.known_B) c.residual -= fit.B_tilde * data.Upsilon();
  c.residual = without(c.residual, fit.Omega_plus.V);

  std::vector<Warning> warnings;
  for (const WarningKind& kind : warning_kinds) {
    if (const Finding finding = kind.check(c))
      warnings.push_back({.code = std::string(kind.code), .message = *finding});
  }
  return warnings;
}

bool voids_std_errors(const std::vector<Warning>& warnings) {
  return std::ranges::any_of(warning_kinds, [&](const WarningKind& kind) {
    return kind.voids_std_errors && std::ranges::count(warnings, kind.code, &Warning::code) > 0;
  });
}

std::vector<std::string> all_warning_codes() {
  std::vector<std::string> codes;
  codes.reserve(warning_kinds.size());
  for (const WarningKind& kind : warning_kinds) codes.emplace_back(kind.code);
  return codes;
}

}  // namespace dmdc
