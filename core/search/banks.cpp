#include "core/search/banks.hpp"

#include <cmath>

#include "core/support/interruption.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

constexpr Index fastest_filter = 4;
constexpr Index rows_at_once = 128;

// Takes `state` one step on, with this input.
void run_bank(const Bank& bank, const Vector& gains, double input, double* state) {
  for (Index i = 0; i < bank.size(); ++i) {
    const double before = state[i];
    state[i] = bank.poles(i) * before + gains(i) * input;
    input = gains(i) * before - bank.poles(i) * input;
  }
}

Vector gains_of(const Bank& bank) { return (1 - bank.poles.array().square()).sqrt(); }

// The states of a bank whose input has been 1 for ever.
Vector at_rest(const Bank& bank) { return gains_of(bank).array() / (1 - bank.poles.array()); }

}  // namespace

Bank Bank::with_filters(Index count, Index slowest) const {
  Bank longer = *this;
  for (Index i = 0; i < count && fastest_filter << i <= slowest; ++i)
    longer.poles =
        stacked(longer.poles, Vector::Constant(1, std::exp(-1 / real(fastest_filter << i))));
  return longer;
}

Index Bank::reach() const { return std::lround(((1 + poles.array()) / (1 - poles.array())).sum()); }

BankRows fold_banks(const Matrix& series, const std::vector<Bank>& banks, const Signals& signals,
                    Index lead) {
  Index width = 0;
  std::vector<Vector> gains;
  for (const Bank& bank : banks) {
    width += bank.size();
    gains.push_back(gains_of(bank));
  }
  const Index outputs = signals.x.rows();
  const auto whole =
      (!(signals.is_thinned() ? signals.unthinned : signals.x).array().isNaN().colwise().any())
          .eval();
  const bool takes_all = 2 * whole.count() < signals.size();
  BankRows result{.R = Matrix::Zero(1 + width + outputs, 1 + width + outputs)};
  Vector row = Vector::Ones(result.R.cols());
  Matrix columns(row.size(), rows_at_once);
  Index filled = 0;
  const auto fold_columns = [&] {
    interruption_point();
    Matrix rows = columns.leftCols(std::exchange(filled, 0)).transpose();
    fold(result.R, rows);
  };
  for (const Run& run : signals.runs) {
    for (Index j = run.first; j + 1 < run.end(); ++j) {
      Index at = 1;
      for (std::size_t i = 0; i < banks.size(); at += banks[i++].size()) {
        const double input = series(static_cast<Index>(i), j);
        if (j == run.first) row.segment(at, banks[i].size()) = input * at_rest(banks[i]);
        run_bank(banks[i], gains[i], input, &row(at));
      }
      if (j + 1 < run.first + lead || !(takes_all || whole(j + 1))) continue;
      row.tail(outputs) = series.col(j + 1).head(outputs);
      columns.col(filled++) = std::sqrt(signals.weights(j + 1)) * row;
      result.samples += signals.weights(j + 1);
      if (filled == rows_at_once) fold_columns();
    }
  }
  fold_columns();
  return result;
}

Memory empty_memory(const Bank& bank, Index outputs, Index inputs) {
  const Index channels = outputs + inputs;
  const Index size = bank.size();
  // One step of the bank from each unit state, and then from a unit input.
  Matrix step = Matrix::Identity(size, size + 1);
  for (Index c = 0; c <= size; ++c) run_bank(bank, gains_of(bank), c == size ? 1 : 0, &step(0, c));
  Memory memory;
  memory.shift.setZero(channels * size, channels * size);
  Matrix from = Matrix::Zero(channels * size, channels);
  for (Index i = 0; i < channels; ++i) {
    memory.shift.block(i * size, i * size, size, size) = step.leftCols(size);
    from.col(i).segment(i * size, size) = step.col(size);
  }
  memory.from_x = from.leftCols(outputs);
  memory.from_u = from.rightCols(inputs);
  memory.reach = bank.reach();
  return memory;
}

Memory memory_of(const Aligned& aligned, const Bank& bank) {
  const Signals& signals = *aligned.signals;
  const Matrix series = stacked(signals.every_x(), aligned.u.values);

  const BankRows rows = fold_banks(
      series, std::vector(static_cast<std::size_t>(series.rows()), bank), signals,
      bank.delays() + std::min(inputs_on_their_way(aligned.lags), signals.longest_run() / 4));

  const Index columns = rows.R.cols() - 1;
  Memory memory = empty_memory(bank, signals.x.rows(), signals.u.rows());
  memory.R = rows.R.bottomRightCorner(columns, columns);
  memory.mean = rows.R.row(0).tail(columns) / rows.R(0, 0);
  memory.samples = rows.samples;
  memory.floor = signals.floor;
  return memory;
}

}  // namespace dmdc
