#include "clients/cli/validation.hpp"

#include <cmath>
#include <limits>

#include "core/support/text.hpp"

namespace dmdc {

Validator::Validator(const Model& model, const Settings& settings, bool one_step)
    : model_(model),
      system_(model.state_space()),
      dt_(settings.dt),
      same_row_(settings.input_lag == 0 && model.l > 0),
      with_one_step_(one_step),
      past_x_(Rows::Zero(model.history_length(), model.n)),
      past_u_(Rows::Zero(model.history_length(), model.l)),
      mean_(Vector::Zero(model.n)),
      spread_(mean_),
      free_run_(mean_),
      one_step_(mean_),
      hold_(mean_) {}

void Validator::add(const Series& series, Index unscored) {
  const Index length = past_x_.rows();
  Vector x;
  Vector u;
  for (Index i = 0; i < series.x.rows(); ++i, ++row_) {
    const bool on_time =
        series.t.empty() || timeline_.advance(series.t[static_cast<std::size_t>(i)], dt_);
    if (row_ + length < unscored) continue;
    x = series.x.row(i);
    u = series.u.row(i);
    const bool missing = x.hasNaN() || u.hasNaN();
    if (missing || !on_time) {
      run_ = 0;
      z_.reset();
    }
    if (missing) continue;
    if (row_ >= unscored && run_ >= length) score(x, u);
    for (Index j = 1; j < length; ++j) {
      past_x_.row(j - 1) = past_x_.row(j);
      past_u_.row(j - 1) = past_u_.row(j);
    }
    past_x_.row(length - 1) = x;
    past_u_.row(length - 1) = u;
    ++run_;
  }
}

// The model's state for the row after the past ones.
Vector Validator::start() const {
  const Index last = past_x_.rows() - 1;
  if (same_row_) return model_.initial_state({.x = past_x_, .u = past_u_});
  const Vector z = model_.initial_state({.x = past_x_, .u = past_u_.topRows(last)});
  return system_.A * z + system_.B * past_u_.row(last).transpose() + system_.state_offset;
}

void Validator::score(const Vector& x, const Vector& u) {
  const auto output = [&](const Vector& z) -> Vector {
    return system_.C * z + system_.D * u + system_.output_offset;
  };
  if (!z_) z_ = start();
  const Vector simulated = output(*z_);
  z_ = Vector(system_.A * *z_ + system_.B * u + system_.state_offset);
  free_run_ += (x - simulated).cwiseAbs2();
  if (with_one_step_) one_step_ += (x - output(start())).cwiseAbs2();
  hold_ += (x - past_x_.bottomRows(1).transpose()).cwiseAbs2();

  const Vector deviation = x - mean_;
  mean_ += deviation / static_cast<double>(++scored_);
  spread_ += deviation.cwiseProduct(x - mean_);
  if (on_row) on_row(row_, x, simulated);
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
  return {{"one_step_fit", fit(one_step_)},
          {"free_run_fit", fit(free_run_)},
          {"hold_fit", fit(hold_)},
          {"free_run_rmse", std::sqrt(free_run_.mean() / static_cast<double>(scored_))},
          {"rows", scored_}};
}

Index training_rows(Index rows, double held_back) {
  return static_cast<Index>(static_cast<double>(rows) * (1 - held_back) + 1e-6);
}

}  // namespace dmdc
