#include "core/families/automatic/path_system.hpp"

#include <algorithm>
#include <cmath>

#include "core/linalg/linalg.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

namespace bj = box_jenkins;

// The step of a forward difference, in standard errors.
constexpr double difference_in_errors = 1e-4;

// A miss of the state that is below this share of its noise, and this share of its spread, is none.
constexpr double negligible_share = 0.02;
constexpr double negligible_miss = 1e-4;

// What becomes of a dead time's fraction of a row. A second tap is exact, but costs a state. A
// smooth path hardly differs if that tap's effect is traced back to the first.
enum class Fraction { none, folded, tapped };

// The state that becomes `stale` in one row.
Vector a_row_earlier(const bj::Sampled& path) {
  Matrix Phi(path.order, path.order);
  for (Index row = 0; row < path.order; ++row)
    Phi.row(row) = Vector::Map(path.Phi[static_cast<std::size_t>(row)].data(), path.order);
  return solve_real(Phi, Vector::Map(path.stale.data(), path.order));
}

// One output's part of the system, with what stays the same while its parameters are varied.
class OutputPart {
 public:
  OutputPart(const PathFit::Output& output, Index row, Index first)
      : output_(&output), layout_(output.plainest, output.series), row_(row), end_(first) {
    const bj::Estimate& estimate = output.plainest;
    const Index rows = output.series.size();
    for (const bj::Layout::Place& place : layout_.places) {
      const bj::Transfer& transfer = estimate.paths[place.input]->transfer;
      const bj::Sampled path = transfer.sampled();
      Vector response(rows);
      forced_states(path, output.series.inputs[place.input].values.data(), 1,
                    {.data = response.data(), .rows = rows, .stride = 1});
      const Vector numerator = estimate.beta.segment(place.beta, place.numerator);
      Fraction fraction = Fraction::none;
      if (transfer.dead() > real(path.whole)) {
        const double miss = std::abs(numerator.dot(a_row_earlier(path).head(place.numerator)));
        fraction = miss < std::min(negligible_share * estimate.sigma, negligible_miss)
                       ? Fraction::folded
                       : Fraction::tapped;
      }
      parts_.push_back({.first = end_,
                        .whole = path.whole,
                        .fraction = fraction,
                        .size = std::max(1.0, response.norm() / std::sqrt(real(rows)))});
      end_ += path.order;
    }
    const bj::NoiseFilter filter = estimate.noise.filter();
    gains_ = bj::steady_gains(filter, rows);
    if (filter.q1 > 0) w_ = end_++;
    if (filter.q2 > 0) p_ = end_++;
    if (filter.q2 > 0 && filter.c > 0) v_ = end_++;
    v_size_ = std::max(std::sqrt(filter.kappa), 1 - filter.c);
    for (std::size_t i = 0; i < parts_.size(); ++i) {
      if (estimate.paths[layout_.places[i].input]->transfer.shape.integrates)
        ramp_ = parts_[i].first;
    }
    if (estimate.has_slope()) place_slope(filter);
    if (filter.a == 1 || filter.kappa == 0) ramp_.reset();
  }

  Index end() const { return end_; }

  void add_taps(Taps& taps) const {
    for (std::size_t i = 0; i < parts_.size(); ++i) {
      const auto input = static_cast<Index>(layout_.places[i].input);
      taps.push_back({input, parts_[i].whole + 1});
      if (parts_[i].fraction == Fraction::tapped) taps.push_back({input, parts_[i].whole + 2});
    }
  }

  // `step` is added to the parameters, the linear ones first.
  void write(const Vector& step, const Taps& taps, System& system) const {
    bj::Estimate estimate = output_->plainest;
    estimate.beta += step.head(layout_.linear);
    layout_.set(estimate, layout_.theta + step.tail(layout_.theta.size()));
    for (std::size_t i = 0; i < parts_.size(); ++i) write_path(estimate, i, taps, system);
    write_noise(estimate.noise.filter(), system);
    system.level(row_) = estimate.beta(0);
    system.noise(row_, row_) = estimate.sigma / gains_[3];
    if (has_trend_state_) system.A(slope_.value(), *slope_) = system.C(row_, *slope_) = 1;
    if (ramp_) system.K(*ramp_, row_) = least_correction() / system.C(row_, *ramp_);
    if (!slope_) return;
    system.drift(*slope_) +=
        estimate.beta(1) / real(output_->series.size()) / system.C(row_, *slope_);
  }

 private:
  struct PathPart {
    Index first, whole;
    Fraction fraction;
    double size;  // Of its states in the fit, which is their unit in the system.
  };

  // A trend needs a state of its own only if none integrates.
  void place_slope(const bj::NoiseFilter& filter) {
    if (filter.a == 1) slope_ = w_;
    if (filter.kappa == 0) slope_ = p_;
    if (ramp_) slope_ = ramp_;
    has_trend_state_ = !slope_;
    if (has_trend_state_) ramp_ = slope_ = end_++;
  }

  // Beyond the record, the least error of a ramp grows without end. So the readings correct it
  // slowly, even if the record shows no need for that.
  double least_correction() const {
    constexpr double memories_in_record = 50;
    constexpr double largest = 0.2;  // This adds 5 % to the errors of one step.
    return std::min(memories_in_record / real(output_->series.size()), largest) * gains_[3];
  }

  void write_path(const bj::Estimate& estimate, std::size_t i, const Taps& taps,
                  System& system) const {
    const bj::Layout::Place& place = layout_.places[i];
    const auto [first, whole, fraction, size] = parts_[i];
    const bj::Sampled path = estimate.paths[place.input]->transfer.sampled(whole);
    auto B = system.B.middleRows(first, path.order);
    const auto column_of = [&](Index lag) {
      return B.col(std::ranges::find(taps, Tap{static_cast<Index>(place.input), lag}) -
                   taps.begin());
    };
    Vector stale = Vector::Map(path.stale.data(), path.order);
    if (fraction == Fraction::folded) stale = a_row_earlier(path);
    B.setZero();
    column_of(whole + 1) = Vector::Map(path.fresh.data(), path.order) / size;
    column_of(whole + (fraction == Fraction::tapped ? 2 : 1)) += stale / size;
    system.drift.segment(first, path.order) =
        -B.rowwise().sum() * output_->series.inputs[place.input].origin;
    for (Index row = 0; row < path.order; ++row) {
      system.A.row(first + row).segment(first, path.order) =
          Vector::Map(path.Phi[static_cast<std::size_t>(row)].data(), path.order);
    }
    system.C.row(row_).segment(first, place.numerator) =
        size * estimate.beta.segment(place.beta, place.numerator);
  }

  void write_noise(const bj::NoiseFilter& filter, System& system) const {
    const auto [kw, kp, kv, whitener] = gains_;
    const double of_v = filter.c * kv - filter.kappa * kp;
    if (w_) {
      system.A(*w_, *w_) = filter.a;
      system.K(*w_, row_) = filter.a * kw;
      system.C(row_, *w_) = 1;
      system.drift(*w_) = 0;
    }
    if (p_) {
      system.A(*p_, *p_) = 1 - filter.kappa;
      system.K(*p_, row_) = kp + of_v;
      system.C(row_, *p_) = 1;
      system.drift(*p_) = 0;
    }
    if (p_ && v_) {
      system.A(*p_, *v_) = filter.c * v_size_;
      system.A(*v_, *p_) = -filter.kappa / v_size_;
      system.A(*v_, *v_) = filter.c;
      system.K(*v_, row_) = of_v / v_size_;
    }
    if (has_trend_state_) system.drift(slope_.value()) = 0;
  }

  const PathFit::Output* output_;
  bj::Layout layout_;
  Index row_, end_;
  std::vector<PathPart> parts_;
  bj::Four gains_{};
  std::optional<Index> w_, p_, v_,
      slope_;                  // The states of the disturbance, and the one that ramps.
  std::optional<Index> ramp_;  // A state that integrates, where the disturbance has no random walk.
  double v_size_ = 1;
  bool has_trend_state_ = false;
};

void set_taps(InnovationModel& model, Taps used, Index inputs) {
  std::ranges::sort(used);
  used.erase(std::ranges::unique(used).begin(), used.end());
  model.lags.assign(static_cast<std::size_t>(inputs), 1);
  model.later_taps.clear();
  for (Index before = -1; const Tap& tap : used) {
    if (std::exchange(before, tap.input) == tap.input) {
      model.later_taps.push_back(tap);
    } else {
      model.lags[static_cast<std::size_t>(tap.input)] = tap.lag;
    }
  }
}

}  // namespace

void adopt(InnovationModel& model, const PathFit& fit) {
  std::vector<OutputPart> blocks;
  Taps used;
  Index parameters = 0;
  for (const PathFit::Output& output : fit.outputs) {
    blocks.emplace_back(output, std::ssize(blocks), blocks.empty() ? 0 : blocks.back().end());
    blocks.back().add_taps(used);
    parameters += output.covariance_root.cols();
  }
  set_taps(model, std::move(used), model.conditioning.input_factor.size());
  const Taps taps = taps_of(model.lags, model.later_taps);
  const Index r = blocks.back().end();
  const Index m = std::ssize(blocks);
  System& system = model.system = {.A = Matrix::Zero(r, r),
                                   .B = Matrix::Zero(r, std::ssize(taps)),
                                   .C = Matrix::Zero(m, r),
                                   .K = Matrix::Zero(r, m),
                                   .drift = Vector::Zero(r),
                                   .level = Vector::Zero(m),
                                   .noise = Matrix::Zero(m, m)};
  for (std::size_t i = 0; i < blocks.size(); ++i)
    blocks[i].write(Vector::Zero(fit.outputs[i].covariance_root.rows()), taps, system);

  const Vector own = parameters_of(system);
  model.covariance_root.resize(own.size(), parameters);
  Index column = 0;
  for (std::size_t i = 0; i < blocks.size(); ++i) {
    for (const auto direction : fit.outputs[i].covariance_root.colwise()) {
      System moved = system;
      blocks[i].write(difference_in_errors * direction, taps, moved);
      model.covariance_root.col(column++) = (parameters_of(moved) - own) / difference_in_errors;
    }
  }
  model.is_of_paths = true;
  model.is_most_likely = false;
}

}  // namespace dmdc
