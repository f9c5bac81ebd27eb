#include "core/trust/data/summary_checks.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "core/fit/rank.hpp"
#include "core/settings/lift_rules.hpp"
#include "core/stats/significance.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// What the checks share.
struct Case {
  const Fit& fit;
  const PairData& data;
  const Settings& settings;
  const ChannelNames& names;
  const Vector& std_errors;
  Matrix motion;    // Ûᵀ X′
  Matrix residual;  // What the regression leaves of it.

  Index p() const { return fit.Omega_plus.V.cols(); }
  Index r() const { return fit.U_hat.cols(); }
};

// A residual is real if it is this many times the round-off of the data, which a fit magnifies.
constexpr double clear_of_round_off = 1e3;

Matrix without(const Matrix& rows, const Matrix& space) {
  return rows - Matrix(rows * space) * space.transpose();
}

MaybeFinding few_pairs(const Case& c) {
  // With fewer pairs than these, a fit can follow their noise, and its residuals do not show that.
  constexpr Index least_pairs = 10;
  constexpr Index pairs_per_unknown = 2;
  const auto products =
      static_cast<Index>(count_products(c.settings.lift, c.data.layout.k + c.data.layout.l));
  const Index unknowns = c.p() + (c.data.centred ? 1 : 0) + products;
  const Index wanted = std::max(least_pairs, pairs_per_unknown * unknowns);
  const auto pairs = static_cast<Index>(std::lround(c.data.effective_pairs));
  if (pairs >= wanted) return std::nullopt;
  const bool forgets = c.settings.window || c.settings.forgetting || c.settings.half_life;
  return Finding{
      .seen = text("the fit rests on ", counted(pairs, "pair"), " for ",
                   counted(unknowns, "unknown"), " a state, and needs at least ", wanted),
      .advice = text("send more snapshots", forgets ? ", or lengthen the memory" : "")};
}

MaybeFinding rank_reduced(const Case& c) {
  std::string lowered;
  if (c.settings.r.count > c.r()) lowered = text("r from ", c.settings.r.count, " to ", c.r());
  if (c.settings.p.count > c.p() && !c.data.known_B) {
    lowered += text(lowered.empty() ? "" : " and ", "p from ", c.settings.p.count, " to ", c.p());
  }
  if (!lowered.empty()) {
    Remedy lower{.cure = {.settings = c.settings, .changed = {"r", "p"}},
                 .advice = "ask for less, or excite the plant more"};
    lower.cure.settings.r = lower.cure.settings.p = {};
    return Finding{
        .seen = text("lowered ", lowered, ", as the data hold no more directions above round-off"),
        .advice = lower.advice,
        .remedies = {lower}};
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
    Remedy scaled{.cure = {.settings = c.settings, .changed = {"scale"}},
                  .advice = "if it is real, set scale to \"auto\""};
    scaled.cure.settings.scale = {.automatic = true};
    return Finding{
        .seen = c.names.state(i) + " is so small beside the others that it counts as round-off",
        .advice = scaled.advice,
        .remedies = {scaled}};
  }
  return std::nullopt;
}

MaybeFinding input_not_excited(const Case& c) {
  if (c.data.known_B) return std::nullopt;
  constexpr Index most_named = 8;
  std::string idle;
  Index count = 0;
  for (Index i = 0; i < c.data.layout.l; ++i) {
    if (c.data.moves(c.data.layout.input(0) + i)) continue;
    if (++count <= most_named) idle += text(idle.empty() ? "" : ", ", c.names.input(i));
  }
  if (count == 0) return std::nullopt;
  return Finding{
      .seen = text(idle, count > most_named ? " and more" : "", count == 1 ? " is " : " are ",
                   c.data.centred ? "constant" : "always zero",
                   ", so B holds zeros there that mean nothing"),
      .advice = "vary each input, or leave it out"};
}

// The share of an input's motion that is its own, and follows neither from the states nor from the
// other inputs, must reach this: a fit would magnify any error of the data by its inverse.
constexpr double least_own_share = 1e-4;
// It must also be this many times the relative noise, to show through it.
constexpr double own_share_over_noise = 3;
// This much is enough in any noise, since more pairs then make up for the noise.
constexpr double ample_own_share = 2e-2;

// Names those of the `moving` inputs that make up the weakest combination of these rows.
std::string weakest_inputs(const Case& c, const Matrix& rows, const std::vector<Index>& moving) {
  // An input with a smaller weight than this, beside the largest, is a bystander.
  constexpr double least_weight = 0.1;
  const Vector weights = left_svd(rows).U.rightCols(1).cwiseAbs();
  std::string names;
  for (Index i = 0; i < weights.size(); ++i) {
    if (weights(i) < least_weight * weights.maxCoeff()) continue;
    names += text(names.empty() ? "" : " and ", c.names.input(moving[static_cast<std::size_t>(i)]));
  }
  return names;
}

Index weakest_input(const Matrix& rows, const std::vector<Index>& moving) {
  Index i = 0;
  left_svd(rows).U.rightCols(1).col(0).cwiseAbs().maxCoeff(&i);
  return moving[static_cast<std::size_t>(i)];
}

// The inputs, less what the delayed states and inputs tell of them.
Matrix without_the_stack(const Matrix& inputs, const Case& c) {
  const Svd stack = svd(c.fit.U_hat.transpose() * c.data.X());
  return without(inputs, stack.V.leftCols(stack.count_above(c.data.round_off(c.data.X_rows()))));
}

MaybeFinding not_identifiable(const Case& c) {
  const PairData& data = c.data;
  Matrix inputs(0, data.Z.cols());
  std::vector<Index> moving;
  for (const Index row : data.Upsilon_rows()) {
    if (!data.moves(row)) continue;
    inputs = stacked(inputs, data.Z.row(row).normalized());
    moving.push_back(row - data.layout.input(0));
  }
  if (data.known_B || inputs.rows() == 0) return std::nullopt;

  const Matrix X = data.X().topRows(data.layout.delays * data.layout.k);
  const Svd x = X.rows() == c.fit.x.U.rows() ? c.fit.x : left_svd(X);
  const Index states = std::min(x.count_above(data.round_off(data.X_rows())),
                                std::max(c.fit.states_used, c.p() - inputs.rows()));
  // With so few pairs anything follows from anything, which `few_pairs` says.
  if (data.pairs < states + inputs.rows() + (data.centred ? 1 : 0)) return std::nullopt;

  const double noise = c.motion.size() == 0 ? 0 : c.residual.norm() / c.motion.norm();
  const double least = std::clamp(own_share_over_noise * noise, least_own_share, ample_own_share);
  if (left_svd(inputs).sigma.minCoeff() < least_own_share) {
    return Finding{.seen = weakest_inputs(c, inputs, moving) +
                           " move together, so their columns of B cannot be told apart",
                   .advice = "vary them separately, or keep one of them",
                   .biased = true,
                   .input = weakest_input(inputs, moving)};
  }
  const Matrix V = Matrix(X.transpose() * x.U.leftCols(states)) *
                   x.sigma.head(states).cwiseInverse().asDiagonal();
  // Twice, since the weak columns of such a V are not quite orthogonal.
  Matrix own = without(without(inputs, V), V);
  const bool follows_states = left_svd(own).sigma.minCoeff() < least;
  if (!follows_states) {
    const Index regressors = c.r() + inputs.rows() + (data.centred ? 1 : 0);
    if (data.layout.delays == 1 || data.pairs < regressors) return std::nullopt;
    own = without_the_stack(inputs, c);
    if (left_svd(own).sigma.minCoeff() >= least_own_share) return std::nullopt;
  }
  return Finding{
      .seen =
          text("the motion of ", weakest_inputs(c, own, moving), " follows from the states",
               follows_states ? ", as under pure feedback or one steady sine"
                              : " and earlier inputs, as under a controller or a few steady sines",
               ", so A and B cannot be told apart and the eigenvalues may be far off"),
      .advice = "add an independent signal to the inputs, or set known_B",
      .biased = true,
      .input = weakest_input(own, moving)};
}

// An input is cut if `p` keeps less than this share of the motion that is its own.
constexpr double least_kept_share = 0.5;

MaybeFinding input_cut(const Case& c) {
  const PairData& data = c.data;
  if (data.known_B || c.settings.p.rule == Rank::Rule::automatic) return std::nullopt;
  const Matrix all_own = without_the_stack(data.Upsilon(), c);
  for (Index i = 0; i < data.layout.l; ++i) {
    const Index row = data.layout.input(0) + i;
    if (!data.moves(row)) continue;
    const Matrix own = all_own.row(i) / data.Z.row(row).norm();
    const double lost = without(own, c.fit.Omega_plus.V).squaredNorm() / own.squaredNorm();
    if (own.norm() < ample_own_share || !(lost > 1 - least_kept_share)) continue;
    Remedy automatic{.cure = {.settings = c.settings, .changed = {"p"}},
                     .advice = "set p to \"auto\", which keeps every input"};
    automatic.cure.settings.p = {};
    return Finding{
        .seen = text("p = ", c.p(), " cuts away ", per_cent(lost), " of ", c.names.input(i),
                     ", which is small beside the states, so its column of B is lost"),
        .advice = automatic.advice,
        .biased = true,
        .remedies = {automatic}};
  }
  return std::nullopt;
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
// A mode near 1 also stands in for a constant if the regressors leave less than this of one, and it
// is within four standard errors of 1, and a constant term would move it by three.
constexpr double constant_mostly_imitated = 0.5;
constexpr double errors_from_one = 4;
constexpr double errors_moved = 3;
// A constant that changes the gains by this share needs less proof than usual.
constexpr double least_gain_change = 0.2;
constexpr double level_for_a_gain = 0.05;

Finding wants_offset(const Case& c, std::string seen) {
  Remedy offset{.cure = {.settings = c.settings, .changed = {"offset"}},
                .advice = "set offset to true"};
  offset.cure.settings.offset = true;
  return {.seen = std::move(seen),
          .advice =
              "the model needs offset, but that alone does not mend it, so let dmdc tune "
              "choose the settings",
          .biased = true,
          .remedies = also_with_tls(offset),
          .for_auto = true};
}

// Whether an eigenvalue that cannot be told from 1 would move away, if a constant term were fitted.
// `constant` is what the regressors leave of a constant signal of unit norm.
bool pole_stands_in(const Case& c, const Matrix& ones, const Matrix& constant) {
  const Fit& fit = c.fit;
  const Matrix term = c.residual * constant.transpose() / constant.squaredNorm();
  const Matrix imitation = Matrix(ones * fit.Omega_plus.V) *
                           fit.Omega_plus.inverse.leftCols(fit.U_hat.rows()) * fit.U_hat;
  const Vector moved = times(term.transpose(), fit.eigen.left.transpose())
                           .cwiseProduct(times(imitation, fit.eigen.right))
                           .cwiseAbs()
                           .transpose();
  const auto error = c.std_errors.array();
  return ((fit.eigen.values.array() - 1).abs() < (errors_from_one * error).max(near_one) &&
          moved.array() > (errors_moved * error).max(near_one))
      .any();
}

// The share by which a constant term would change the gains. `constant` is as above.
double change_of_gains(const Case& c, const Matrix& ones, const Matrix& constant) {
  const Fit& fit = c.fit;
  const Index l = c.data.layout.l;
  const Matrix term = c.residual * constant.transpose() / constant.squaredNorm();
  const Matrix imitation = Matrix(ones * fit.Omega_plus.V) * fit.Omega_plus.inverse;
  const Matrix shifted = Matrix::Identity(c.r(), c.r()) - fit.A_tilde;
  const Matrix now = solve_real(shifted, fit.B_tilde);
  const Matrix then =
      solve_real(shifted + term * Matrix(imitation.leftCols(fit.U_hat.rows()) * fit.U_hat),
                 fit.B_tilde - term * imitation.rightCols(l));
  return (then - now).norm() / now.norm();
}

MaybeFinding offset_suspected(const Case& c) {
  const double samples = c.data.effective_pairs - static_cast<double>(c.p());
  if (c.data.centred || samples < least_spare_pairs) return std::nullopt;
  const Matrix ones = c.data.Z.row(0).normalized();
  const Matrix constant = without(ones, c.fit.Omega_plus.V);

  if ((constant.norm() < constant_imitated &&
       ((c.fit.eigen.values.array() - 1).abs() < near_one).any()) ||
      (constant.norm() > constant_spanned && constant.norm() < constant_mostly_imitated &&
       pole_stands_in(c, ones, constant))) {
    return wants_offset(c, "an eigenvalue at 1 seems to stand in for a constant operating point");
  }
  const double floor = clear_of_round_off * c.data.round_off(c.data.X_next_rows());
  for (Index i = 0; i < c.r() && constant.norm() > constant_spanned; ++i) {
    const double left = c.residual.row(i).norm();
    if (left <= floor) continue;
    const double share =
        std::pow(c.residual.row(i).dot(constant.row(0)) / constant.norm() / left, 2);
    if (share > least_useful_share &&
        is_significant(statistic_of_share(share, 1, samples), 1, {.tests = real(c.r())})) {
      return wants_offset(c, text("a constant term would remove ", per_cent(share),
                                  " of the squared error in one direction, so the plant seems to "
                                  "work about an operating point"));
    }
    // After one step, a fit without a constant follows the data well, and its gain is just x / u.
    if (c.data.layout.l == 0 || c.data.known_B || constant.norm() > constant_mostly_imitated ||
        !is_significant(statistic_of_share(share, 1, samples), 1,
                        {.tests = real(c.r()), .level = level_for_a_gain}))
      continue;
    if (const double change = change_of_gains(c, ones, constant); change > least_gain_change) {
      return wants_offset(c, text("a constant term would change the gains by ", per_cent(change),
                                  ", so the plant seems to work about an operating point"));
    }
  }
  return std::nullopt;
}

MaybeFinding rank_limit(const Case& c) {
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
  return Finding{.seen = text("the data hold more than the ", k,
                              " directions tracked, and what fell outside them is lost"),
                 .advice = "start the stream again with a larger max_rank"};
}

}  // namespace

Findings check_summary(const Subject& subject, const Vector& std_errors) {
  const Fit& fit = subject.fit;
  const PairData& data = subject.data;
  Case c{
      fit, data, subject.settings, subject.names, std_errors, fit.U_hat.transpose() * data.X_next(),
      {}};
  c.residual = c.motion;
  if (data.known_B) c.residual -= fit.B_tilde * data.Upsilon();
  c.residual = without(c.residual, fit.Omega_plus.V);

  Findings findings;
  add(findings, WarningCode::few_pairs, few_pairs(c));
  add(findings, WarningCode::rank_reduced, rank_reduced(c));
  add(findings, WarningCode::input_not_excited, input_not_excited(c));
  add(findings, WarningCode::not_identifiable, not_identifiable(c));
  add(findings, WarningCode::offset_suspected, offset_suspected(c));
  add(findings, WarningCode::rank_limit, rank_limit(c));
  add(findings, WarningCode::input_cut, input_cut(c));
  return findings;
}

}  // namespace dmdc
