#include "core/ingest/block.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/linalg/kernels.hpp"
#include "core/linalg/linalg.hpp"
#include "core/settings/checks.hpp"

namespace dmdc {

using kernels::columns_of;

Untracked Untracked::part(Index first, Index count) const {
  if (energy.size() == 0) return {};
  return {.energy = energy.segment(first, count),
          .squared_step = squared_step.segment(first, count)};
}

void Untracked::append(const Untracked& later) {
  if (later.energy.size() == 0) return;
  energy = stacked(energy, later.energy);
  squared_step = stacked(squared_step, later.squared_step);
}

Pairs Pairs::last(Index count) const {
  return {.rows = rows.bottomRows(count), .untracked = untracked.part(rows.rows() - count, count)};
}

void Pairs::append(const Pairs& later) {
  rows = stacked(rows, later.rows);
  untracked.append(later.untracked);
}

Index pair_reach(const Settings& settings, Index inputs) {
  const std::vector<Index>& lags = settings.input_lags;
  const Index longest = lags.empty() ? settings.input_lag : std::ranges::max(lags);
  return settings.delays + (inputs > 0 ? std::max<Index>(longest - 1, 0) : 0);
}

Index snapshots_remembered(const Settings& settings, Index inputs, Index most) {
  // A pair with less weight than this has been forgotten.
  constexpr double forgotten = 1e-3;
  auto pairs = static_cast<double>(settings.window.value_or(most));
  if (const double factor = forgetting_factor(settings); factor < 1)
    pairs = std::min(pairs, std::log(forgotten) / std::log(factor));
  return std::min(most, static_cast<Index>(pairs) + pair_reach(settings, inputs));
}

Block::Block(const Layout& layout, const Settings& settings, Index capacity)
    : reach_(pair_reach(settings, layout.l)),
      lags_(lags_of(settings, layout.l)),
      states_(Matrix::Zero(reach_ + capacity, layout.k)),
      inputs_(Matrix::Zero(reach_ + capacity, layout.l)) {}

Index Block::append(const Eigen::Ref<const Rows>& u) {
  if (std::exchange(broken_, false)) run_ = 0;
  const Index count = u.rows();
  kernels::best().transpose(columns_of(u), columns_of(inputs_.middleRows(reach_ + size_, count)));
  const Index unpaired = std::min(count, reach_ - run_);
  const Span span{.first = size_ + unpaired, .count = count - unpaired};
  if (!spans_.empty() && spans_.back().first + spans_.back().count == span.first) {
    spans_.back().count += span.count;
  } else if (span.count > 0) {
    spans_.push_back(span);
  }
  run_ += unpaired;
  size_ += count;
  return span.count;
}

void Block::set_last_coordinates(const Eigen::Ref<const Rows>& rows) {
  const Index first = reach_ + size_ - rows.rows();
  kernels::best().transpose(columns_of(rows), columns_of(states_.middleRows(first, rows.rows())));
}

void Block::rotate(const Matrix& W) {
  Matrix rotated = Matrix::Zero(states_.rows(), W.cols());
  rotated.topRows(reach_ + size_).noalias() = states_.topRows(reach_ + size_) * W;
  states_ = std::move(rotated);
}

void Block::take_pairs(const Layout& layout, const Untracked& untracked, Pairs& pairs) {
  Index total = 0;
  for (const Span& span : spans_) total += span.count;
  pairs.rows.resize(total, layout.width());
  pairs.untracked = {};
  pairs.rows.col(0).setOnes();

  Index row = 0;
  for (const Span& span : spans_) {
    const Index first = span.first;
    const Index count = span.count;
    const auto copy_states = [&](Index from_row, Index to_column) {
      for (Index c = 0; c < states_.cols(); ++c)
        std::copy_n(&states_(from_row, c), count, &pairs.rows(row, to_column + c));
    };
    const Index next = reach_ + first;
    for (Index age = 0; age < layout.delays; ++age) {
      for (Index c = 0; c < layout.l; ++c) {
        std::copy_n(&inputs_(next - lags_[static_cast<std::size_t>(c)] - age, c), count,
                    &pairs.rows(row, layout.input(age) + c));
      }
      copy_states(next - 1 - age, layout.state(age));
    }
    copy_states(next, layout.next());
    pairs.untracked.append(untracked.part(first, count));
    row += count;
  }

  for (Index i = 0; i < reach_; ++i) {
    states_.row(i) = states_.row(size_ + i);
    inputs_.row(i) = inputs_.row(size_ + i);
  }
  spans_.clear();
  size_ = 0;
}

Matrix Block::latest(const Matrix& rows) const {
  return rows.middleRows(reach_ + size_ - run_, run_);
}

}  // namespace dmdc
