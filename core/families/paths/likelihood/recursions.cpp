#include "core/families/paths/likelihood/recursions.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

#define DMDC_UNROLL _Pragma("GCC unroll 4")

namespace dmdc::box_jenkins {
namespace {

using Pack [[gnu::vector_size(sizeof(Four))]] = double;

// Added to what drives a recursion, so that it never decays into denormal numbers, which are slow.
constexpr double trickle = 1e-30;
constexpr double faded = 1e-12;

Pack load(const double* place) {
  Pack pack;
  std::memcpy(&pack, place, sizeof pack);
  return pack;
}

void store(double* place, const Pack& pack) { std::memcpy(place, &pack, sizeof pack); }

template <class Lane>
Pack gathered(const Lane& lane) {
  return Pack{lane(0U), lane(1U), lane(2U), lane(3U)};
}

double root_of(double value) { return std::sqrt(value); }
double log_of(double value) { return std::log(value); }
double size_of(double value) { return std::abs(value); }
Pack root_of(const Pack& v) {
  return gathered([&](unsigned i) { return std::sqrt(v[i]); });
}
Pack log_of(const Pack& v) {
  return gathered([&](unsigned i) { return std::log(v[i]); });
}
double size_of(const Pack& v) {
  return std::abs(v[0]) + std::abs(v[1]) + std::abs(v[2]) + std::abs(v[3]);
}

// NOLINTBEGIN(modernize-avoid-c-arrays): std::array would drop Pack's attribute.

// The first four rows of exp([A b; 0 0] t) − I, by columns. Less I, a slow pole keeps its digits.
struct Growth {
  Pack applied_to(const Pack& z) const {
    return columns[0] * z[0] + columns[1] * z[1] + columns[2] * z[2] + columns[3] * z[3];
  }

  Growth then(const Growth& next) const {
    Growth both;
    for (Size c = 0; c <= highest_path_order; ++c)
      both.columns[c] = columns[c] + next.columns[c] + next.applied_to(columns[c]);
    return both;
  }

  Pack columns[highest_path_order + 1]{};
};

// By scaling, Taylor's series, and squaring.
Growth growth_over(const Growth& rates, double time) {
  constexpr int terms = 10;
  constexpr int most_halvings = 60;
  double size = 0;
  for (const Pack& column : rates.columns) size += size_of(column) * std::abs(time);
  int halvings = 0;
  for (; size > 0.5 && halvings < most_halvings; ++halvings) {
    size /= 2;
    time /= 2;
  }
  Growth growth;
  for (int term = terms; term > 0; --term) {
    for (Size c = 0; c <= highest_path_order; ++c)
      growth.columns[c] = (rates.columns[c] + rates.applied_to(growth.columns[c])) * (time / term);
  }
  for (; halvings > 0; --halvings) growth = growth.then(growth);
  return growth;
}

double held_input(const double* u, Size row, Size rows) {
  return (row < 0 ? 0 : u[std::min(row, rows - 1)]) + trickle;
}

// Four variants of a path, each in its own lane.
template <std::size_t Order>
struct Variants {
  explicit Variants(const std::array<Sampled, lanes>& variants) {
    for (std::size_t i = 0; i < Order; ++i) {
      fresh[i] = gathered([&](unsigned v) { return variants[v].fresh[i]; });
      stale[i] = gathered([&](unsigned v) { return variants[v].stale[i]; });
      for (std::size_t c = 0; c < Order; ++c)
        Phi[i][c] = gathered([&](unsigned v) { return variants[v].Phi[i][c]; });
    }
  }

  [[gnu::always_inline]] void step(double now, double before) {
    Pack next[Order];
    DMDC_UNROLL
    for (std::size_t i = 0; i < Order; ++i) {
      next[i] = fresh[i] * now + stale[i] * before;
      DMDC_UNROLL
      for (std::size_t c = 0; c < Order; ++c) next[i] += Phi[i][c] * z[c];
    }
    DMDC_UNROLL
    for (std::size_t i = 0; i < Order; ++i) z[i] = next[i];
  }

  Pack Phi[Order][Order], fresh[Order], stale[Order], z[Order]{};
};

// NOLINTEND(modernize-avoid-c-arrays)

template <class Work>
void with_order(Size order, const Work& work) {
  if (order == 1) return work.template operator()<1>();
  if (order == 2) return work.template operator()<2>();
  if (order == 3) return work.template operator()<3>();
  work.template operator()<4>();
}

// The Kalman filter of a `NoiseFilter`, or of one in each lane.
template <class T>
struct Kalman {
  struct State {
    T w{}, p{}, v{};
  };

  // The covariance of a disturbance that has long been going on. `walked` is for one that wanders
  // off: the rows over which it has done so unseen.
  void restart(double walked) {
    const T one = T{} + 1;
    ww = a < 1 ? q1 / (a < 1 ? 1 - a * a : one) : q1 * walked;
    const T stationary = q2 * (1 + c) / (kappa > 0 ? (1 - c) * kappa * (2 + 2 * c - kappa) : one);
    pv = stationary * kappa / (1 + c);
    vv = kappa > 0 ? 2 * pv : q2 / (1 - c * c);
    pp = kappa > 0 ? stationary : q2 / ((1 - c) * (1 - c)) * walked;
    wp = wv = T{};
    steady_rows = 0;
  }

  [[gnu::always_inline]] void see(bool is_there) {
    constexpr int rows_to_be_steady = 4;
    constexpr double steady_change = 1e-11;
    if (!is_there) steady_rows = 0;
    if (steady_rows >= rows_to_be_steady) return;
    if (is_there) {
      const T mw = ww + wp;
      const T mp = wp + pp;
      const T mv = wv + pv;
      const T before = F;
      F = (mw + mp > 0 ? mw + mp : T{}) + 1;
      const T inverse = 1 / F;
      whitener = root_of(inverse);
      kw = mw * inverse, kp = mp * inverse, kv = mv * inverse;
      ww -= kw * mw, wp -= kw * mp, wv -= kw * mv, pp -= kp * mp, pv -= kp * mv, vv -= kv * mv;
      steady_rows = size_of((F - before) * inverse) < steady_change ? steady_rows + 1 : 0;
    } else {
      kw = kp = kv = whitener = T{};
      F = T{} + 1;
    }
    const T b = 1 - kappa;
    const T of_v = c * c * vv + q2;
    const T next_wp = a * (b * wp + c * wv);
    const T next_pp = b * b * pp + 2 * b * c * pv + of_v;
    const T next_pv = c * (b - kappa) * pv - b * kappa * pp + of_v;
    ww = a * a * ww + q1;
    wv = a * (c * wv - kappa * wp);
    vv = kappa * kappa * pp - 2 * c * kappa * pv + of_v;
    wp = next_wp, pp = next_pp, pv = next_pv;
  }

  // Returns the error of the prediction of `reading`.
  template <class U, class Reading>
  [[gnu::always_inline]] U advance(U& w, U& p, U& v, const Reading& reading) const {
    const U error = (reading + trickle - w) - p;
    w = a * w + (a * kw) * error;
    const U next_v = (c * v - kappa * p) + (c * kv - kappa * kp) * error;
    p = (p + kp * error) + next_v;
    v = next_v;
    return error;
  }

  // Calls `visit(j)` with the gains of each row, and returns the weighted sum of log F.
  template <class Visit>
  [[gnu::always_inline]] T run(const Counted& counted, const Visit& visit) {
    // One logarithm serves a few rows, whose weights hardly differ.
    constexpr std::size_t rows_a_log = 24;
    const std::size_t rows = counted.weights.size();
    auto next_break = counted.restarts.begin();
    T sum{};
    restart(0);
    for (std::size_t first = 0; first < rows; first += rows_a_log) {
      T product = T{} + 1;
      double weight = 0;
      for (std::size_t j = first; j < std::min(first + rows_a_log, rows); ++j) {
        if (next_break != counted.restarts.end() && std::cmp_equal(*next_break, j)) {
          restart(static_cast<double>(rows));
          ++next_break;
        }
        see(counted.weights[j] > 0);
        product *= F;
        weight = std::max(weight, counted.weights[j]);
        visit(j);
      }
      sum += weight * weight * log_of(product);
    }
    return sum;
  }

  T a, q1, c, kappa, q2;
  T ww{}, wp{}, wv{}, pp{}, pv{}, vv{};
  T kw{}, kp{}, kv{}, whitener{}, F{};
  int steady_rows = 0;
};

Kalman<double> kalman_of(const NoiseFilter& f) { return {f.a, f.q1, f.c, f.kappa, f.q2}; }

template <int Packs>
void whiten_packs(Kalman<double> kalman, std::span<const Four> gains, Strip in, Strip out) {
  std::array<Kalman<Pack>::State, Packs> states{};
  for (const Four& row : gains) {
    kalman.kw = row[0], kalman.kp = row[1], kalman.kv = row[2];
    const double whitener = row[3];
    DMDC_UNROLL
    for (Size i = 0; i < Packs; ++i) {
      auto& [w, p, v] = states[static_cast<std::size_t>(i)];
      store(out.data + i * lanes, whitener * kalman.advance(w, p, v, load(in.data + i * lanes)));
    }
    in.data += in.stride;
    out.data += out.stride;
  }
}

}  // namespace

Sampled sample_companion(const Four& last_row, double drive, Size order, double step, Size whole,
                         double fraction) {
  Growth rates;
  for (Size c = 0; c < order; ++c) {
    if (c > 0) rates.columns[c][c - 1] = 1;
    rates.columns[c][order - 1] = last_row[static_cast<std::size_t>(c)];
  }
  rates.columns[highest_path_order][order - 1] = drive;
  const Growth late = growth_over(rates, (1 - fraction) * step);
  const Growth all = fraction == 0 ? late : growth_over(rates, fraction * step).then(late);
  Sampled path{.whole = whole, .order = order};
  for (std::size_t i = 0; std::cmp_less(i, order); ++i) {
    for (std::size_t c = 0; c < highest_path_order; ++c) path.Phi[i][c] = all.columns[c][i];
    path.Phi[i][i] += 1;
    path.fresh[i] = late.columns[highest_path_order][i];
    path.stale[i] = all.columns[highest_path_order][i] - path.fresh[i];
  }
  return path;
}

void forced_states(const Sampled& path, const double* u, Size count, Strip out) {
  with_order(path.order, [&]<std::size_t Order>() {
    Variants<Order> same({path, path, path, path});
    double before = held_input(u, -path.whole - 1, out.rows);
    if (path.whole < 0) same.step(before, 0);
    for (Size j = 0; j < out.rows; ++j) {
      DMDC_UNROLL
      for (Size i = 0; i < Size{Order}; ++i) {
        if (i < count) out.data[j * out.stride + i] = same.z[i][0];
      }
      const double now = held_input(u, j - path.whole, out.rows);
      same.step(now, before);
      before = now;
    }
  });
}

void free_responses(const Sampled& path, Size first, Size count, Strip out) {
  with_order(path.order, [&]<std::size_t Order>() {
    Variants<Order> each({path, path, path, path});
    for (Size i = 0; i < count; ++i) each.z[path.order - count + i][i] = 1;
    bool has_faded = false;
    for (Size j = 0; j < out.rows; ++j) {
      const bool moves = j >= first && !has_faded;
      DMDC_UNROLL
      for (Size i = 0; i < Size{Order}; ++i) {
        if (i < count) out.data[j * out.stride + i] = moves ? each.z[0][i] : 0;
      }
      if (!moves) continue;
      each.step(trickle, 0);
      has_faded = j % 32 == 0 && size_of(each.z[0]) + size_of(each.z[Order - 1]) < faded;
    }
  });
}

void forced_outputs(const std::array<Sampled, lanes>& variants, const Four& weights,
                    const double* u, Strip out) {
  const Size whole = variants[0].whole;
  with_order(variants[0].order, [&]<std::size_t Order>() {
    Variants<Order> each(variants);
    const Four to_output = weights;
    double before = held_input(u, -whole - 1, out.rows);
    if (whole < 0) each.step(before, 0);
    for (Size j = 0; j < out.rows; ++j) {
      Pack output{};
      DMDC_UNROLL
      for (std::size_t i = 0; i < Order; ++i) output += to_output[i] * each.z[i];
      store(out.data + j * out.stride, output);
      const double now = held_input(u, j - whole, out.rows);
      each.step(now, before);
      before = now;
    }
  });
}

void add_free_outputs(const std::array<Sampled, lanes>& variants, const Four& start, Size first,
                      Strip out) {
  with_order(variants[0].order, [&]<std::size_t Order>() {
    Variants<Order> each(variants);
    for (std::size_t i = 0; i < Order; ++i) each.z[i] += start[i];
    const double least = faded * size_of(load(start.data()));
    for (Size j = first; j < out.rows; ++j) {
      double* const place = out.data + j * out.stride;
      store(place, load(place) + each.z[0]);
      each.step(trickle, 0);
      if (j % 32 == 0 && size_of(each.z[0]) + size_of(each.z[Order - 1]) < least) break;
    }
  });
}

double kalman_gains(const NoiseFilter& filter, const Counted& counted, std::span<Four> gains) {
  Kalman<double> kalman = kalman_of(filter);
  return kalman.run(counted, [&](std::size_t j) {
    gains[j] = {kalman.kw, kalman.kp, kalman.kv, kalman.whitener * counted.weights[j]};
  });
}

Four steady_gains(const NoiseFilter& filter, Size rows) {
  Kalman<double> kalman = kalman_of(filter);
  kalman.restart(0);
  for (Size j = 0; j < rows; ++j) kalman.see(true);
  return {kalman.kw, kalman.kp, kalman.kv, kalman.whitener};
}

void whiten(const NoiseFilter& filter, std::span<const Four> gains, Size columns, Strip in,
            Strip out) {
  Size done = 0;
  for (; done + 2 * lanes <= columns; done += 2 * lanes)
    whiten_packs<2>(kalman_of(filter), gains, in.from(done), out.from(done));
  if (done < columns) whiten_packs<1>(kalman_of(filter), gains, in.from(done), out.from(done));
}

WhitenedSums whiten_by_each(const std::array<NoiseFilter, lanes>& filters, const Counted& counted,
                            const double* series, Strip out) {
  const auto all = [&](double NoiseFilter::* member) {
    return gathered([&](unsigned i) { return filters[i].*member; });
  };
  Kalman<Pack> kalman{all(&NoiseFilter::a), all(&NoiseFilter::q1), all(&NoiseFilter::c),
                      all(&NoiseFilter::kappa), all(&NoiseFilter::q2)};
  Kalman<Pack>::State x;
  Kalman<Pack>::State one;
  Pack ee{};
  Pack eo{};
  Pack oo{};
  const Pack logs = kalman.run(counted, [&](std::size_t j) {
    const Pack whitener = kalman.whitener * counted.weights[j];
    const Pack e = whitener * kalman.advance(x.w, x.p, x.v, series[j]);
    const Pack o = whitener * kalman.advance(one.w, one.p, one.v, 1.0);
    ee += e * e, eo += e * o, oo += o * o;
    if (out.data != nullptr) store(out.data + static_cast<Size>(j) * out.stride, e);
  });
  WhitenedSums sums;
  store(sums.log_variances.data(), logs);
  store(sums.ee.data(), ee);
  store(sums.eo.data(), eo);
  store(sums.oo.data(), oo);
  return sums;
}

std::array<Four, lanes> products(Strip a, Strip b) {
  Pack first{};
  Pack second{};
  Pack third{};
  Pack fourth{};
  for (Size j = 0; j < a.rows; ++j) {
    const double* const left = a.data + j * a.stride;
    const Pack right = load(b.data + j * b.stride);
    first += left[0] * right, second += left[1] * right;
    third += left[2] * right, fourth += left[3] * right;
  }
  std::array<Four, lanes> all{};
  store(all[0].data(), first);
  store(all[1].data(), second);
  store(all[2].data(), third);
  store(all[3].data(), fourth);
  return all;
}

void combine(Strip table, std::span<const double> weights, double* out) {
  for (Size j = 0; j < table.rows; ++j) {
    Pack sum{};
    for (Size c = 0; c < std::ssize(weights); c += lanes)
      sum += load(table.data + j * table.stride + c) * load(weights.data() + c);
    out[j] = (sum[0] + sum[1]) + (sum[2] + sum[3]);
  }
}

}  // namespace dmdc::box_jenkins
