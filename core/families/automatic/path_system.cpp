#include "core/families/automatic/path_system.hpp"

#include <algorithm>
#include <cmath>

#include "core/support/real.hpp"

namespace dmdc {
namespace {

namespace bj = box_jenkins;

// The step of a forward difference, in standard errors.
constexpr double difference_in_errors = 1e-4;

// One output's part of the system, with what stays the same while its parameters are varied.
class OutputPart {
 public:
  OutputPart(const PathFit::Output& output, Index row, Index first)
      : output_(&output), layout_(output.estimate, output.series), row_(row), end_(first) {
    const bj::Estimate& estimate = output.estimate;
    const Index rows = output.series.size();
    for (const bj::Layout::Place& place : layout_.places) {
      const bj::Transfer& transfer = estimate.paths[place.input]->transfer;
      const bj::Sampled path = transfer.sampled();
      Vector response(rows);
      forced_states(path, output.series.inputs[place.input].values.data(), 1,
                    {.data = response.data(), .rows = rows, .stride = 1});
      parts_.push_back({.first = end_,
                        .whole = path.whole,
                        .has_fraction = transfer.dead() > real(path.whole),
                        .size = std::max(1.0, response.norm() / std::sqrt(real(rows)))});
      end_ += path.order;
    }
    const bj::NoiseFilter filter = estimate.noise.filter();
    gains_ = bj::steady_gains(filter, rows);
    if (filter.q1 > 0) w_ = end_++;
    if (filter.q2 > 0) p_ = end_++;
    if (filter.q2 > 0 && filter.c > 0) v_ = end_++;
    v_size_ = std::max(std::sqrt(filter.kappa), 1 - filter.c);
    if (estimate.has_slope()) place_slope(filter);
  }

  Index end() const { return end_; }

  void add_taps(Taps& taps) const {
    for (std::size_t i = 0; i < parts_.size(); ++i) {
      const auto input = static_cast<Index>(layout_.places[i].input);
      taps.push_back({input, parts_[i].whole + 1});
      if (parts_[i].has_fraction) taps.push_back({input, parts_[i].whole + 2});
    }
  }

  // `step` is added to the parameters, the linear ones first.
  void write(const Vector& step, const Taps& taps, System& system) const {
    bj::Estimate estimate = output_->estimate;
    estimate.beta += step.head(layout_.linear);
    layout_.set(estimate, layout_.theta + step.tail(layout_.theta.size()));
    for (std::size_t i = 0; i < parts_.size(); ++i) write_path(estimate, i, taps, system);
    write_noise(estimate.noise.filter(), system);
    system.level(row_) = estimate.beta(0);
    system.noise(row_, row_) = estimate.sigma / gains_[3];
    if (!slope_) return;
    if (has_trend_state_) system.A(*slope_, *slope_) = system.C(row_, *slope_) = 1;
    system.drift(*slope_) +=
        estimate.beta(1) / real(output_->series.size()) / system.C(row_, *slope_);
  }

 private:
  struct PathPart {
    Index first, whole;
    bool has_fraction;
    double size;  // Of its states in the fit, which is their unit in the system.
  };

  // A trend needs a state of its own only if none integrates.
  void place_slope(const bj::NoiseFilter& filter) {
    if (filter.a == 1) slope_ = w_;
    if (filter.kappa == 0) slope_ = p_;
    for (std::size_t i = 0; i < parts_.size(); ++i) {
      if (output_->estimate.paths[layout_.places[i].input]->transfer.shape.integrates)
        slope_ = parts_[i].first;
    }
    has_trend_state_ = !slope_;
    if (has_trend_state_) slope_ = end_++;
  }

  void write_path(const bj::Estimate& estimate, std::size_t i, const Taps& taps,
                  System& system) const {
    const bj::Layout::Place& place = layout_.places[i];
    const auto [first, whole, has_fraction, size] = parts_[i];
    const bj::Sampled path = estimate.paths[place.input]->transfer.sampled(whole);
    const auto column_of = [&](Index lag) {
      return std::ranges::find(taps, Tap{static_cast<Index>(place.input), lag}) - taps.begin();
    };
    const Index fresh = column_of(whole + 1);
    const Index stale = has_fraction ? column_of(whole + 2) : fresh;
    for (Index row = 0; row < path.order; ++row) {
      const auto own = static_cast<std::size_t>(row);
      system.A.row(first + row).segment(first, path.order) =
          Vector::Map(path.Phi[own].data(), path.order);
      system.B(first + row, stale) = path.stale[own] / size;
      system.B(first + row, fresh) =
          (path.fresh[own] + (has_fraction ? 0 : path.stale[own])) / size;
      system.drift(first + row) =
          -(path.fresh[own] + path.stale[own]) / size * output_->series.inputs[place.input].origin;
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
      slope_;  // The states of the disturbance, and the one that ramps.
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
