#include "clients/cli/validation.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/methods/methods.hpp"
#include "core/model/extents.hpp"
#include "core/model/model_detail.hpp"
#include "core/support/text.hpp"
#include "proto/model_json.hpp"

namespace dmdc {
namespace {

// A filter starts from up to so many rows, and so many numbers.
constexpr Index rows_filtered = 2000;
constexpr Index numbers_filtered = 4'000'000;

Rows as_rows(const std::deque<Vector>& rows) {
  Rows all(std::ssize(rows), rows.front().size());
  Index j = 0;
  for (const Vector& row : rows) all.row(j++) = row;
  return all;
}

}  // namespace

Validator::Validator(const Model& model, const Settings& settings, bool one_step)
    : model_(model),
      system_(model.state_space()),
      dt_(settings.dt),
      same_row_(std::ranges::count(model.input_lag, 0) > 0),
      with_one_step_(one_step),
      rows_kept_(model.history_length()),
      mean_(Vector::Zero(model.n)),
      spread_(mean_),
      free_run_(mean_),
      one_step_(mean_),
      hold_(mean_) {
  if (const ModelDetail& detail = *model.detail; detail.lifted)
    watch_.emplace(*detail.lifted, *detail.names, "row");
  if (!describe(model.method).has_own_state) return;
  rows_kept_ = std::max(rows_kept_, std::min(rows_filtered, numbers_filtered / model.n));
  gain_ = kalman_gain(model);
}

void Validator::add(const Series& series, Index unscored) {
  if (series.starts_run) timeline_.restart();
  Vector x;
  Vector u;
  for (Index i = 0; i < series.x.rows(); ++i, ++row_) {
    const bool on_time =
        series.t.empty() || timeline_.advance(series.t[static_cast<std::size_t>(i)], dt_);
    if (row_ + rows_kept_ < unscored) continue;
    x = series.x.row(i);
    u = series.u.row(i);
    const bool missing = x.hasNaN() || u.hasNaN();
    if (missing || !on_time || (series.starts_run && i == 0)) {
      past_x_.clear();
      past_u_.clear();
      z_.reset();
      inputs_.resize(0, 0);
    }
    if (missing) continue;
    if (row_ >= unscored && std::ssize(past_x_) >= model_.history_length()) score(x, u);
    past_x_.push_back(x);
    past_u_.push_back(u);
    if (std::ssize(past_x_) > rows_kept_) {
      past_x_.pop_front();
      past_u_.pop_front();
    }
  }
}

// The model's state for the row after the past ones.
Vector Validator::start() const {
  const Rows u = as_rows(past_u_);
  Vector z =
      model_.initial_state({.x = as_rows(past_x_), .u = u.topRows(u.rows() - (same_row_ ? 0 : 1))});
  if (same_row_) return z;
  return system_.A * z + system_.B * past_u_.back() + system_.state_offset;
}

Validator::Predicted Validator::step_linear(const Vector& x, const Vector& u) {
  const auto output = [&](const Vector& z) -> Vector {
    return system_.C * z + system_.D * u + system_.output_offset;
  };
  const auto next = [&](const Vector& z) -> Vector {
    return system_.A * z + system_.B * u + system_.state_offset;
  };
  if (!z_) z_ = predicted_ = start();
  Predicted values(output(*z_), Vector());
  z_ = next(*z_);
  if (!with_one_step_) return values;
  values.second = output(gain_ ? predicted_ : start());
  if (gain_) predicted_ = next(predicted_) + *gain_ * (x - values.second);
  return values;
}

Validator::Predicted Validator::step_lifted(const Vector& x, const Vector& u) {
  const LiftedFit& lifted = *model_.detail->lifted;
  const Index last = lifted.reach;
  if (inputs_.rows() == 0) {
    measured_ = simulated_ = stacked(as_rows(past_x_).bottomRows(last), x.transpose());
    inputs_ = stacked(as_rows(past_u_).bottomRows(last), u.transpose());
  } else {
    for (Rows* rows : {&measured_, &simulated_, &inputs_})
      std::shift_left(rows->data(), rows->data() + rows->size(), rows->cols());
  }
  measured_.row(last) = x;
  inputs_.row(last) = u;
  Vector simulated = lifted.polynomial.next(simulated_, inputs_, last);
  const auto number = static_cast<std::uint64_t>(row_ + 1);
  watch_.value().see(number, simulated, u);
  if (lifted.has_diverged(simulated)) {
    watch_.value().see_divergence(number);
    simulated.setConstant(std::numeric_limits<double>::quiet_NaN());
  }
  simulated_.row(last) = simulated;
  return {simulated, with_one_step_ ? lifted.polynomial.next(measured_, inputs_, last) : Vector()};
}

void Validator::score(const Vector& x, const Vector& u) {
  const auto [simulated, predicted] = watch_ ? step_lifted(x, u) : step_linear(x, u);
  free_run_ += (x - simulated).cwiseAbs2();
  if (with_one_step_) {
    one_step_ += (x - predicted).cwiseAbs2();
    if (on_row) on_row(row_, x, simulated, x - predicted);
  }
  hold_ += (x - past_x_.back()).cwiseAbs2();

  const Vector deviation = x - mean_;
  mean_ += deviation / static_cast<double>(++scored_);
  spread_ += deviation.cwiseProduct(x - mean_);
}

double Validator::fit(const Vector& squared_errors) const {
  const auto varies = spread_.array() > 0;
  if (!varies.any()) return std::numeric_limits<double>::quiet_NaN();
  if (!squared_errors.allFinite()) return -std::numeric_limits<double>::infinity();
  return 100 * varies.select(1 - (squared_errors.array() / spread_.array()).sqrt(), 0).sum() /
         static_cast<double>(varies.count());
}

Json Validator::result() const {
  if (std::isnan(free_run_fit())) {
    refuse(ErrorCode::not_ready,
           "the held-back rows cannot score a model: ", counted(scored_, "row"),
           " could be predicted, and no state varies in them; hold back more");
  }
  Json scores = {{"one_step_fit", fit(one_step_)},
                 {"free_run_fit", fit(free_run_)},
                 {"hold_fit", fit(hold_)},
                 {"free_run_rmse", (free_run_ / static_cast<double>(scored_)).cwiseSqrt().mean()},
                 {"rows", scored_}};
  if (watch_) scores["warnings"] = warnings_json(watch_->warnings());
  return scores;
}

Index training_rows(Index rows, double held_back) {
  return static_cast<Index>(static_cast<double>(rows) * (1 - held_back) + 1e-6);
}

}  // namespace dmdc
