#pragma once

// The loops over a record that a fit of paths spends its time in. Each step of a recursion waits
// for the one before, so these run four columns, or four variants of a model, side by side.

#include <array>
#include <cstddef>
#include <span>

namespace dmdc::box_jenkins {

using Size = std::ptrdiff_t;

inline constexpr Size lanes = 4;
inline constexpr Size highest_path_order = 4;
using Four = std::array<double, lanes>;

constexpr Size padded(Size columns) { return (columns + lanes - 1) / lanes * lanes; }

/// Columns of a table whose rows are the record's, `stride` numbers apart.
struct Strip {
  Strip from(Size column) const { return {data + column, rows, stride}; }

  double* data = nullptr;
  Size rows = 0, stride = 0;
};

/// A path for inputs that are held between rows, with a dead time of `whole` rows and a fraction:
///
///     z[j+1] = Φ z[j] + fresh u[j − whole] + stale u[j − whole − 1]
struct Sampled {
  std::array<Four, highest_path_order> Phi{};  ///< By rows.
  Four fresh{}, stale{};
  Size whole = 0, order = 0;
};

/// Samples dz/dt = (z₁, …, `last_row` z + `drive` u), where a row lasts for `step`.
Sampled sample_companion(const Four& last_row, double drive, Size order, double step, Size whole,
                         double fraction);

/// Writes the first `count` states of the response to `u` from rest.
void forced_states(const Sampled& path, const double* u, Size count, Strip out);
/// Writes what z₀ does from row `first` on, for a 1 in each of the last `count` states then.
void free_responses(const Sampled& path, Size first, Size count, Strip out);
/// Writes `weights`ᵀ z for each variant of a path. They share `whole` and `order`.
void forced_outputs(const std::array<Sampled, lanes>& variants, const Four& weights,
                    const double* u, Strip out);
/// Adds z₀ for each variant, from the state `start` in row `first`.
void add_free_outputs(const std::array<Sampled, lanes>& variants, const Four& start, Size first,
                      Strip out);

/// A disturbance is white noise of variance 1, plus w, plus p, where
///
///     w′ = a w + noise of variance q1,    v′ = c v − κ p + noise of variance q2,    p′ = p + v′
struct NoiseFilter {
  double a = 0, q1 = 0, c = 0, kappa = 1, q2 = 0;
};

/// The rows that a likelihood counts.
struct Counted {
  std::span<const double> weights;  ///< Their roots. A row with 0 is missing.
  std::span<const Size> restarts;   ///< The rows that follow a break, in order.
};

/// Writes for each row the Kalman gains of w, p and v, and the factor that whitens its error.
/// Returns the weighted sum of the logs of the errors' variances.
double kalman_gains(const NoiseFilter& filter, const Counted& counted, std::span<Four> gains);
/// The same four numbers after a long record without gaps.
Four steady_gains(const NoiseFilter& filter, Size rows);
/// `columns` is a multiple of `lanes`. `out` may be `in`.
void whiten(const NoiseFilter& filter, std::span<const Four> gains, Size columns, Strip in,
            Strip out);

/// Sums over the rows, for four filters: of the whitened series e, and the whitened constant o.
struct WhitenedSums {
  Four log_variances{}, ee{}, eo{}, oo{};
};

/// Whitens one series by four filters, and writes each e unless `out` has no data.
WhitenedSums whiten_by_each(const std::array<NoiseFilter, lanes>& filters, const Counted& counted,
                            const double* series, Strip out);

/// Writes the products of four columns of `a` with four of `b`, a row for each of `a`.
std::array<Four, lanes> products(Strip a, Strip b);
/// Writes the sum of the columns, each times its weight. Their number is a multiple of `lanes`.
void combine(Strip table, std::span<const double> weights, double* out);

}  // namespace dmdc::box_jenkins
