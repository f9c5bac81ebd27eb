#include "core/linalg/kernels.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

// Everything is inlined into the entry points at the end, and takes their instruction set.
#define DMDC_INLINE [[gnu::always_inline]] inline
#define DMDC_UNROLL _Pragma("GCC unroll 8")

#include "core/support/underflow.hpp"

namespace dmdc::kernels {
namespace {

template <int Lanes>
struct Vectors {
  // NOLINTBEGIN(modernize-use-using): GCC drops these attributes from a dependent alias.
  typedef double Pack __attribute__((vector_size(8 * Lanes), aligned(8), may_alias));
  typedef std::int64_t Mask __attribute__((vector_size(8 * Lanes)));
  // NOLINTEND(modernize-use-using)
};

// NOLINTBEGIN(modernize-avoid-c-arrays): std::array would drop Pack's attributes.
template <int Lanes>
struct Loops {
  using Pack = typename Vectors<Lanes>::Pack;
  // Columns handled at once: as many as leave the accumulators in registers.
  static constexpr int tile = Lanes == 8 ? 4 : 2;
  // Reflections that `fold` applies at once.
  static constexpr int panel = 4;

  // NOLINTNEXTLINE(readability-non-const-parameter): callers write through the result.
  DMDC_INLINE static Pack& at(double* place) { return *reinterpret_cast<Pack*>(place); }
  // GCC would otherwise load a vector again for each use, and that halves the rate of `dots`.
  DMDC_INLINE static void load_once(Pack& to, const double* place) {
    to = *reinterpret_cast<const volatile Pack*>(place);
  }
  DMDC_INLINE static double* column(const Columns& M, Size c) { return M.data + c * M.stride; }

  DMDC_INLINE static double sum(const Pack& v) {
    if constexpr (Lanes == 8) {
      const auto four =
          __builtin_shufflevector(v, v, 0, 1, 2, 3) + __builtin_shufflevector(v, v, 4, 5, 6, 7);
      const auto two =
          __builtin_shufflevector(four, four, 0, 1) + __builtin_shufflevector(four, four, 2, 3);
      return two[0] + two[1];
    } else if constexpr (Lanes == 4) {
      const auto two = __builtin_shufflevector(v, v, 0, 1) + __builtin_shufflevector(v, v, 2, 3);
      return two[0] + two[1];
    } else {
      return v[0] + v[1];
    }
  }

  // The dot products of 4 columns of A from `a` with `tile` columns of B from `b`. Past the last
  // column, the last is used again.
  DMDC_INLINE static void dots(const Strips& A, Size a, const Strips& B, Size b, Size height,
                               Size step, double (&out)[4][tile]) {
    Pack sums[4][tile] = {};
    double* left[4];
    double* right[tile];
    DMDC_UNROLL for (int i = 0; i < 4; ++i) left[i] = A.data + std::min(a + i, A.cols - 1) * step;
    DMDC_UNROLL for (int j = 0; j < tile; ++j) right[j] =
        B.data + std::min(b + j, B.cols - 1) * step;
    for (Size s = 0; s < A.count; ++s) {
      _Pragma("GCC unroll 4") for (Size row = 0; row < height; row += Lanes) {
        Pack w[tile];
        DMDC_UNROLL for (int j = 0; j < tile; ++j) load_once(w[j], right[j] + s * B.stride + row);
        DMDC_UNROLL for (int i = 0; i < 4; ++i) {
          Pack v;
          load_once(v, left[i] + s * A.stride + row);
          DMDC_UNROLL for (int j = 0; j < tile; ++j) sums[i][j] += v * w[j];
        }
      }
    }
    DMDC_UNROLL for (int i = 0; i < 4; ++i) {
      DMDC_UNROLL for (int j = 0; j < tile; ++j) out[i][j] = sum(sums[i][j]);
    }
  }

  DMDC_INLINE static void add_inner(Strips A, Strips B, Columns out, bool upper) {
    for (Size a = 0; a < A.cols; a += 4) {
      for (Size b = upper ? a : 0; b < B.cols; b += tile) {
        double found[4][tile];
        dots(A, a, B, b, strip_rows, strip_rows, found);
        for (Size j = 0; j < std::min<Size>(tile, B.cols - b); ++j) {
          for (Size i = 0; i < std::min<Size>(4, A.cols - a); ++i)
            column(out, b + j)[a + i] += found[i][j];
        }
      }
    }
  }

  DMDC_INLINE static void add_product(Strips A, Columns M, Strips out) {
    constexpr Size height = Size{4} * Lanes;
    for (Size s = 0; s < A.count; ++s) {
      for (Size row = 0; row < strip_rows; row += height) {
        double* from = A.data + s * A.stride + row;
        double* to = out.data + s * out.stride + row;
        for (Size c = 0; c < M.cols; c += tile) {
          Pack sums[tile][4] = {};
          const double* factors[tile];
          DMDC_UNROLL for (int j = 0; j < tile; ++j) factors[j] =
              column(M, std::min(c + j, M.cols - 1));
          // Meanwhile the same columns of the next strip are fetched.
          if (s + 1 < A.count + A.following) {
            DMDC_UNROLL for (Size line = 0; line < tile * height; line += 8) {
              const Size place = (c + line / height) * strip_rows + line % height;
              if (c < A.cols) __builtin_prefetch(from + A.stride + place, 0, 2);
              if (out.following > 0) __builtin_prefetch(to + out.stride + place, 0, 2);
            }
          }
          _Pragma("GCC unroll 4") for (Size k = 0; k < A.cols; ++k) {
            DMDC_UNROLL for (Size i = 0; i < 4; ++i) {
              const Pack v = at(from + k * strip_rows + i * Lanes);
              DMDC_UNROLL for (int j = 0; j < tile; ++j) sums[j][i] += v * factors[j][k];
            }
          }
          DMDC_UNROLL for (int j = 0; j < tile; ++j) {
            if (c + j >= M.cols) break;
            DMDC_UNROLL for (Size i = 0; i < 4; ++i) at(to + (c + j) * strip_rows + i * Lanes) +=
                sums[j][i];
          }
        }
      }
    }
  }

  DMDC_INLINE static void add_energies(Strips A, double* energy, double* steps) {
    for (Size c = 0; c < A.cols; ++c) {
      const Size to_next = c + 1 < A.cols ? strip_rows : 0;
      Pack energies[4] = {};
      Pack differences[4] = {};
      for (Size s = 0; s < A.count; ++s) {
        double* from = A.data + s * A.stride + c * strip_rows;
        DMDC_UNROLL for (Size i = 0; i < strip_rows / Lanes; ++i) {
          const Pack v = at(from + i * Lanes);
          const Pack step = at(from + to_next + i * Lanes) - v;
          energies[i % 4] += v * v;
          differences[i % 4] += step * step;
        }
      }
      energy[c] += sum(energies[0] + energies[1] + energies[2] + energies[3]);
      if (to_next > 0)
        steps[c] += sum(differences[0] + differences[1] + differences[2] + differences[3]);
    }
  }

  // Reflection j is I − tau v vᵀ, with v = [1 in row j of R; to_unit × column j of the block].
  struct Reflection {
    double tau = 0;
    double to_unit = 0;

    // Updates R(j, c) from the dot product of the block's columns j and c. Returns how much of
    // column j to take from column c.
    DMDC_INLINE double apply(double& R_jc, double dot) const {
      const double step = tau * (R_jc + dot * to_unit);
      R_jc -= step;
      return step * to_unit;
    }
  };

  DMDC_INLINE static Reflection reflect(double& diagonal, double energy) {
    if (energy <= underflow::foldable_energy) return {};
    const double alpha = diagonal;
    const double beta = -std::copysign(std::sqrt(alpha * alpha + energy), alpha);
    diagonal = beta;
    return {.tau = (beta - alpha) / beta, .to_unit = 1 / (alpha - beta)};
  }

  // Reduces `Width` columns from j, one at a time. `dot` comes in with column j's products with
  // them, and the pass that applies a reflection forms those of the next.
  template <int Width>
  DMDC_INLINE static void reduce(const Columns& R, const Columns& block, Size j, double* dot,
                                 Reflection* reflections) {
    reflections[0] = reflect(column(R, j)[j], dot[0]);
    if constexpr (Width > 1) {
      double factors[Width];
      Pack sums[Width] = {};
      DMDC_UNROLL for (int c = 1; c < Width; ++c) factors[c] =
          reflections[0].apply(column(R, j + c)[j], dot[c]);
      for (Size row = 0; row < block.rows; row += Lanes) {
        const Pack v = at(column(block, j) + row);
        Pack updated[Width];
        DMDC_UNROLL for (int c = 1; c < Width; ++c) updated[c] =
            at(column(block, j + c) + row) - factors[c] * v;
        DMDC_UNROLL for (int c = 1; c < Width; ++c) {
          at(column(block, j + c) + row) = updated[c];
          sums[c] += updated[1] * updated[c];
        }
      }
      DMDC_UNROLL for (int c = 1; c < Width; ++c) dot[c] = sum(sums[c]);
      reduce<Width - 1>(R, block, j + 1, dot + 1, reflections + 1);
    }
  }

  template <int Width>
  DMDC_INLINE static void reduce_panel(const Columns& R, const Columns& block, Size j,
                                       Reflection* reflections) {
    Pack sums[Width] = {};
    for (Size row = 0; row < block.rows; row += Lanes) {
      const Pack v = at(column(block, j) + row);
      DMDC_UNROLL for (int c = 0; c < Width; ++c) sums[c] += v * at(column(block, j + c) + row);
    }
    double dot[Width];
    DMDC_UNROLL for (int c = 0; c < Width; ++c) dot[c] = sum(sums[c]);
    reduce<Width>(R, block, j, dot, reflections);
  }

  // The products among a panel's reduced columns: `overlap[i][k]` for k < i.
  DMDC_INLINE static void overlaps(const Columns& block, Size j, double (&overlap)[panel][panel]) {
    Pack sums[panel][panel] = {};
    for (Size row = 0; row < block.rows; row += Lanes) {
      DMDC_UNROLL for (int i = 1; i < panel; ++i) {
        DMDC_UNROLL for (int k = 0; k < i; ++k) sums[i][k] +=
            at(column(block, j + i) + row) * at(column(block, j + k) + row);
      }
    }
    DMDC_UNROLL for (int i = 1; i < panel; ++i) {
      DMDC_UNROLL for (int k = 0; k < i; ++k) overlap[i][k] = sum(sums[i][k]);
    }
  }

  // Applies the panel at j to `Width` columns from c.
  template <int Width>
  DMDC_INLINE static void update(const Columns& R, const Columns& block, Size j, Size c,
                                 const Reflection* reflections,
                                 const double (&overlap)[panel][panel]) {
    const Strips whole{.data = block.data, .count = 1, .cols = block.cols, .stride = 0};
    double factors[panel][tile];
    dots(whole, j, whole, c, block.rows, block.stride, factors);
    DMDC_UNROLL for (int i = 0; i < panel; ++i) {
      DMDC_UNROLL for (int w = 0; w < Width; ++w) {
        double dot = factors[i][w];
        DMDC_UNROLL for (int k = 0; k < i; ++k) dot -= overlap[i][k] * factors[k][w];
        factors[i][w] = reflections[i].apply(column(R, c + w)[j + i], dot);
      }
    }
    for (Size row = 0; row < block.rows; row += Lanes) {
      Pack values[Width];
      DMDC_UNROLL for (int w = 0; w < Width; ++w) values[w] = at(column(block, c + w) + row);
      DMDC_UNROLL for (int i = 0; i < panel; ++i) {
        const Pack v = at(column(block, j + i) + row);
        DMDC_UNROLL for (int w = 0; w < Width; ++w) values[w] -= factors[i][w] * v;
      }
      DMDC_UNROLL for (int w = 0; w < Width; ++w) at(column(block, c + w) + row) = values[w];
    }
  }

  DMDC_INLINE static void fold(Columns R, Columns block) {
    Reflection reflections[panel];
    Size j = 0;
    for (; j + panel <= R.cols; j += panel) {
      reduce_panel<panel>(R, block, j, reflections);
      double overlap[panel][panel] = {};
      overlaps(block, j, overlap);
      Size c = j + panel;
      for (; c + tile <= R.cols; c += tile) update<tile>(R, block, j, c, reflections, overlap);
      if (R.cols - c == 1) update<1>(R, block, j, c, reflections, overlap);
      if constexpr (tile == 4) {
        if (R.cols - c == 2) update<2>(R, block, j, c, reflections, overlap);
        if (R.cols - c == 3) update<3>(R, block, j, c, reflections, overlap);
      }
    }
    if (R.cols - j == 1) reduce_panel<1>(R, block, j, reflections);
    if (R.cols - j == 2) reduce_panel<2>(R, block, j, reflections);
    if (R.cols - j == 3) reduce_panel<3>(R, block, j, reflections);
  }

  DMDC_INLINE static void add_errors(Columns rows, Columns G, double* error, double* energy) {
    constexpr Size height = Size{4} * Lanes;
    const Size whole = rows.rows / height * height;
    for (Size c = 0; c < G.cols; c += tile) {
      Size targets[tile];
      DMDC_UNROLL for (int j = 0; j < tile; ++j) targets[j] = std::min(c + j, G.cols - 1);
      Pack errors[tile] = {};
      Pack energies[tile] = {};
      for (Size row = 0; row < whole; row += height) {
        Pack left[tile][4];
        DMDC_UNROLL for (int j = 0; j < tile; ++j) {
          DMDC_UNROLL for (Size i = 0; i < 4; ++i) {
            left[j][i] = at(column(rows, G.rows + targets[j]) + row + i * Lanes);
            energies[j] += left[j][i] * left[j][i];
          }
        }
        for (Size k = 0; k < G.rows; ++k) {
          DMDC_UNROLL for (Size i = 0; i < 4; ++i) {
            const Pack v = at(column(rows, k) + row + i * Lanes);
            DMDC_UNROLL for (int j = 0; j < tile; ++j) left[j][i] -= v * column(G, targets[j])[k];
          }
        }
        DMDC_UNROLL for (int j = 0; j < tile; ++j) {
          DMDC_UNROLL for (Size i = 0; i < 4; ++i) errors[j] += left[j][i] * left[j][i];
        }
      }
      DMDC_UNROLL for (int j = 0; j < tile; ++j) {
        if (c + j >= G.cols) break;
        error[c + j] += sum(errors[j]);
        energy[c + j] += sum(energies[j]);
      }
    }
    for (Size row = whole; row < rows.rows; ++row) {
      for (Size c = 0; c < G.cols; ++c) {
        double left = column(rows, G.rows + c)[row];
        energy[c] += left * left;
        for (Size k = 0; k < G.rows; ++k) left -= column(rows, k)[row] * column(G, c)[k];
        error[c] += left * left;
      }
    }
  }

  DMDC_INLINE static void transpose(Columns in, Columns out) {
    const Size even_rows = in.rows / 2 * 2;
    Size c = 0;
    for (; c + 2 <= in.cols; c += 2) {
      for (Size row = 0; row < even_rows; row += 2) {
        const auto first = Loops<2>::at(column(in, c) + row);
        const auto second = Loops<2>::at(column(in, c + 1) + row);
        Loops<2>::at(column(out, row) + c) = __builtin_shufflevector(first, second, 0, 2);
        Loops<2>::at(column(out, row + 1) + c) = __builtin_shufflevector(first, second, 1, 3);
      }
    }
    for (Size row = 0; c < in.cols && row < even_rows; ++row)
      column(out, row)[c] = column(in, c)[row];
    for (c = 0; even_rows < in.rows && c < in.cols; ++c)
      column(out, even_rows)[c] = column(in, c)[even_rows];
  }

  DMDC_INLINE static bool all_within(const double* values, Size count, double limit) {
    // As integers, magnitudes keep their order and NaN is the largest.
    using Mask = typename Vectors<Lanes>::Mask;
    std::int64_t largest = 0;
    std::memcpy(&largest, &limit, sizeof limit);
    Mask margins = {};
    Size i = 0;
    for (; i + Lanes <= count; i += Lanes) {
      Mask bits;
      std::memcpy(&bits, values + i, sizeof bits);
      margins |= largest - (bits & INT64_MAX);
    }
    bool within = true;
    for (int lane = 0; lane < Lanes; ++lane) within = within && margins[lane] >= 0;
    for (; i < count; ++i) within = within && std::abs(values[i]) <= limit;
    return within;
  }
};
// NOLINTEND(modernize-avoid-c-arrays)

// `Entry<loop>::call` is `loop`, compiled for one instruction set.
template <auto Loop>
struct Portable {
  template <class Result, class... Arguments>
  static Result call(Arguments... arguments) {
    return Loop(arguments...);
  }
};

template <int Lanes, template <auto> class Entry>
constexpr Table table = {.fold = Entry<Loops<Lanes>::fold>::call,
                         .add_inner = Entry<Loops<Lanes>::add_inner>::call,
                         .add_product = Entry<Loops<Lanes>::add_product>::call,
                         .add_energies = Entry<Loops<Lanes>::add_energies>::call,
                         .add_errors = Entry<Loops<Lanes>::add_errors>::call,
                         .transpose = Entry<Loops<Lanes>::transpose>::call,
                         .all_within = Entry<Loops<Lanes>::all_within>::call};

#ifdef __x86_64__
template <auto Loop>
struct Avx2 {
  template <class Result, class... Arguments>
  [[gnu::target("avx2,fma")]] static Result call(Arguments... arguments) {
    return Loop(arguments...);
  }
};

template <auto Loop>
struct Avx512 {
  template <class Result, class... Arguments>
  [[gnu::target("avx512f,fma")]] static Result call(Arguments... arguments) {
    return Loop(arguments...);
  }
};
#endif

}  // namespace

const Table* table_for(int lanes) {
#ifdef __x86_64__
  __builtin_cpu_init();
  if (lanes == 8 && __builtin_cpu_supports("avx512f")) return &table<8, Avx512>;
  if (lanes == 4 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return &table<4, Avx2>;
#endif
  return lanes == 2 ? &table<2, Portable> : nullptr;
}

const Table& best() {
  static const Table& widest = []() -> const Table& {
    for (const int lanes : {8, 4}) {
      if (const Table* found = table_for(lanes)) return *found;
    }
    return table<2, Portable>;
  }();
  return widest;
}

}  // namespace dmdc::kernels
