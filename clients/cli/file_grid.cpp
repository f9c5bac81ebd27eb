#include "clients/cli/file_grid.hpp"

#include "clients/cli/report.hpp"
#include "clients/cli/table_reading.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"

namespace dmdc {

FileGrid::FileGrid(Index states, Index inputs, const Settings& settings)
    : states_(states), inputs_(inputs), held_(settings.hold), grid_(states, inputs, settings) {}

Resampler::Sink FileGrid::sink(const Take& take) {
  return [this, &take](double t, const Vector& values) {
    constexpr std::size_t numbers_in_batch = 1 << 16;
    made_.t.push_back(t);
    numbers_.insert(numbers_.end(), values.begin(), values.end());
    if (numbers_.size() >= numbers_in_batch) flush(take);
  };
}

void FileGrid::add(const Series& readings, const Take& take) {
  if (readings.starts_run) finish(take);
  const Resampler::Sink keep = sink(take);
  for (Index j = 0; j < readings.x.rows(); ++j) {
    for (Index c = 0; c < states_ + inputs_; ++c) {
      const double value = c < states_ ? readings.x(j, c) : readings.u(j, c - states_);
      if (std::isnan(value)) continue;
      grid_.add({.channel = c,
                 .t = readings.t[static_cast<std::size_t>(j)],
                 .value = value == failed_reading ? NAN : value},
                keep);
    }
  }
}

void FileGrid::finish(const Take& take) {
  grid_.finish(sink(take));
  flush(take);
  made_.starts_run = true;
}

void FileGrid::flush(const Take& take) {
  if (made_.t.empty()) return;
  const auto all = Rows::Map(numbers_.data(), std::ssize(made_.t), states_ + inputs_);
  made_.x = all.leftCols(states_);
  made_.u = all.rightCols(inputs_);
  take(made_);
  made_ = {};
  numbers_.clear();
}

void FileGrid::tell_losses(const std::vector<std::string>& names) const {
  constexpr int most_named = 5;
  const GridReport all = report();
  int named = 0;
  for (std::size_t c = 0; c < all.channels.size() && named < most_named; ++c) {
    const ChannelTally& tally = all.channels[c];
    if (tally.silences == 0 &&
        (tally.readings > 1 || std::ranges::count(held_, static_cast<Index>(c)) > 0))
      continue;
    ++named;
    tell(silence_note(names.empty() ? text("channel ", c + 1) : in_quotes(names[c]),
                      tally.silences));
  }
  const std::uint64_t late = all.total(&ChannelTally::late);
  const std::uint64_t wild = all.total(&ChannelTally::wild);
  if (late > 0)
    tell(text("passed over ", counted(late, "reading"), " that came again or out of order"));
  if (wild > 0)
    tell(text("passed over ", counted(wild, "reading"), " far ahead of the others in time"));
}

}  // namespace dmdc
