#pragma once

// The one model type. Every family gives a `Predictor`, and all that runs a model takes one.

#include <algorithm>
#include <memory>

#include "core/ingest/record.hpp"
#include "core/predictor/linear_system.hpp"
#include "core/predictor/linearisation.hpp"
#include "core/signals/signals.hpp"
#include "core/support/bytes.hpp"

namespace dmdc {

/// The parameters of a model are one matrix, and their error is `left` Z `right`ᵀ for a standard
/// normal Z, read column by column. A regression needs both factors, since its covariance is their
/// Kronecker product and far too large to form. Any other root is all in `left`.
struct CovarianceRoot {
  /// The error for a Z of `left.cols()` × `right.cols()`, as `Predictor::perturbed` takes it.
  Vector error(const Matrix& Z) const {
    return Matrix(Matrix(left * Z) * right.transpose()).reshaped();
  }

  Matrix left;
  Matrix right = Matrix::Ones(1, 1);
};

/// The values of each channel in the data, the states first. A model that is not linear means
/// nothing outside them.
struct Range {
  /// Whether a state lies so far out that the run which reached it has diverged.
  bool has_diverged(const Vector& x) const;
  /// Whether a channel lies outside by more than a little.
  bool is_outside(Index channel, double value) const;

  Vector lowest, highest;
};

/// Whether a filter takes a reading that it cannot explain as missing, which looks a few rows
/// ahead.
enum class Spikes { kept, dropped };

/// A model that can be run. It holds no data, and does not change once made. Snapshots are in the
/// record's coordinates, and a matrix of states has a column for each.
class Predictor {
 public:
  using Pointer = std::shared_ptr<const Predictor>;

  virtual ~Predictor() = default;

  /// The state at each snapshot, from it and the earlier ones of its run, or NaN if those are few.
  virtual Matrix estimate(const Trajectory& rows, Spikes spikes) const = 0;
  /// The states one step later. `acting` has the taps of that step's snapshot.
  virtual void advance(const Eigen::Ref<const Matrix>& states,
                       const Eigen::Ref<const Matrix>& acting, Eigen::Ref<Matrix> next) const = 0;
  /// The snapshots that go with these states.
  virtual Matrix output(const Matrix& states) const = 0;

  /// An empty part of `point` is the mean of the data. A linear model is the same everywhere.
  virtual Linearisation linearise(const OperatingPoint& point) const = 0;
  /// Of all its parameters, those of the noise's gain too.
  virtual CovarianceRoot covariance_root() const = 0;
  /// The model with `step` added to its parameters.
  virtual Pointer perturbed(const Vector& step) const = 0;
  /// Writes the name of its family, and then what that family's `load` reads.
  virtual void save(ByteWriter& writer) const = 0;

  /// Its equation for people, unless the linearisation is all of it, and the most terms in that.
  virtual std::vector<Term> terms(const ChannelNames& /*names*/) const { return {}; }
  virtual Index most_terms() const { return 0; }

  /// Whether some input acts within its own row. The inputs of a step are then those of its end.
  bool same_row() const { return std::ranges::count(lags, 0) > 0; }

  Taps taps() const { return taps_of(lags, later_taps); }

  /// The earlier snapshots that are worth giving to `estimate`.
  Index memory() const {
    constexpr Index rows_filtered = 2000;
    return reach + (has_filter ? rows_filtered : 0);
  }

  Lags lags;
  Taps later_taps;
  Index order = 0;             ///< The length of a state.
  Index reach = 1;             ///< The snapshots that `estimate` needs.
  bool has_filter = false;     ///< Whether it does better with more.
  std::optional<Range> range;  ///< Unset for a linear model.
};

/// z′ = A z + B u + constant, and x = C z + level. Its family says how z is estimated.
class LinearPredictor : public Predictor {
 public:
  void advance(const Eigen::Ref<const Matrix>& states, const Eigen::Ref<const Matrix>& acting,
               Eigen::Ref<Matrix> next) const final;
  Matrix output(const Matrix& states) const final;

  LinearSystem system() const { return {A_, B_, C_, taps()}; }
  /// That of `perturbed(step)`, without the work of making it.
  virtual LinearSystem system_after(const Vector& step) const = 0;
  /// Of a figure of its system.
  virtual double std_error_of(const Gradient& gradient) const = 0;

 protected:
  Matrix A_, B_, C_;
  Vector constant_, level_;
};

/// `Predictor::estimate` for a state that is M (stack − origin). The stack has the `delays` latest
/// snapshots, and then the inputs that acted on all but the oldest, each newest first.
Matrix estimate_from_stacks(const Predictor& predictor, const Trajectory& rows, Index delays,
                            const Matrix& M, const Vector& origin);

/// The taps of each snapshot, as columns. They are NaN from before a run began.
Matrix acting_inputs(const Trajectory& rows, const Taps& taps);

/// Lists a predictor's fields once, for a `ByteWriter` and for a `ByteReader`, and checks them.
template <class Io>
struct Fields {
  void lags(auto& values) const {
    io.list(values, [&](auto& lag) {
      io(lag);
      require_intact(lag >= 0 && lag < longest_lag, "lag");
    });
  }

  /// Matrices of one shape. `any` leaves a side open.
  void operator()(Index rows, Index columns, auto&... matrices) const {
    io(matrices...);
    require_intact((((rows == any || matrices.rows() == rows) &&
                     (columns == any || matrices.cols() == columns)) &&
                    ...),
                   "matrix size");
  }

  static constexpr Index any = -1;
  static constexpr Index longest_lag = 1 << 20;
  Io& io;
};

}  // namespace dmdc
