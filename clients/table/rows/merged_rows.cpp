#include "clients/table/rows/merged_rows.hpp"

#include "clients/table/syntax/stamps.hpp"
#include "proto/text/time.hpp"

namespace dmdc {
namespace {

// The channels are aligned if at least this share of the stamps have a reading of each.
constexpr double aligned_share = 0.9;

double hour_of(double t) { return std::floor(t / seconds_an_hour); }

}  // namespace

std::size_t MergedRows::add_channel(std::vector<ChannelReading> readings, bool is_local) {
  // In the hour that a clock repeats, the readings cannot be put in order.
  const double direction = readings.empty() || readings.back().t >= readings.front().t ? 1 : -1;
  for (std::size_t i = 1; is_local && i < readings.size(); ++i) {
    const auto [before, now] = std::pair(readings[i - 1], readings[i]);
    const double step = direction * (now.t - before.t);
    const bool goes_back = step < 0 || (step == 0 && now.value != before.value);
    if (!goes_back || hour_of(now.t) != hour_of(before.t) || !spans_clock_change(before.t, now.t) ||
        std::ranges::count(repeated_hours_, hour_of(now.t)) > 0)
      continue;
    repeated_hours_.push_back(hour_of(now.t));
    notes_.push_back("took the hour from " +
                     format_rfc3339(hour_of(now.t) * seconds_an_hour).substr(0, 16) +
                     " for missing, as the clock went through it twice");
  }

  std::ranges::stable_sort(readings, {}, &ChannelReading::t);
  std::size_t clashes = 0;
  for (std::size_t i = 0; i < readings.size(); ++i) {
    const bool is_replaced = i + 1 < readings.size() && readings[i + 1].t == readings[i].t;
    clashes += is_replaced && readings[i + 1].value != readings[i].value ? 1 : 0;
    readings[i].channel = static_cast<Index>(channels_);
    if (!is_replaced) readings_.push_back(readings[i]);
  }
  ++channels_;
  return clashes;
}

void MergedRows::merge() {
  for (ChannelReading& reading : readings_) {
    if (std::ranges::count(repeated_hours_, hour_of(reading.t)) > 0) reading.value = failed_reading;
  }
  std::ranges::stable_sort(readings_, {}, &ChannelReading::t);
  std::size_t stamps = 0;
  for (std::size_t i = 0; i < readings_.size(); ++i)
    stamps += i == 0 || readings_[i].t != readings_[i - 1].t ? 1 : 0;
  is_aligned_ = static_cast<double>(readings_.size()) >=
                static_cast<double>(stamps) * (static_cast<double>(channels_ - 1) + aligned_share);
}

bool MergedRows::next(TableRow& row) {
  if (next_ == readings_.size()) return false;
  row.t = readings_[next_].t;
  row.values.assign(channels_, std::numeric_limits<double>::quiet_NaN());
  for (; next_ < readings_.size() && readings_[next_].t == row.t; ++next_)
    row.values[static_cast<std::size_t>(readings_[next_].channel)] = readings_[next_].value;
  ++rows_given_;
  return true;
}

bool MergedRows::in_sample() const {
  constexpr std::size_t sample_numbers = 1 << 18;
  return rows_given_ * channels_ < sample_numbers && next_ < readings_.size();
}

void MergedRows::add_notes(std::vector<std::string>& notes) const {
  notes.insert(notes.end(), notes_.begin(), notes_.end());
}

}  // namespace dmdc
