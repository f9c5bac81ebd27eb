#include "server/stream/write/line_write.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "core/support/text.hpp"
#include "proto/held_channels.hpp"
#include "proto/text/json.hpp"
#include "proto/text/written_values.hpp"
#include "server/stream/write/named_values.hpp"

namespace dmdc {
namespace {

constexpr std::int64_t nanoseconds_a_second = 1'000'000'000;
constexpr std::size_t longest_ignored_name = 200;
// A write may become this many numbers for each of its bytes, or else the second count. A few short
// lines could otherwise fill the memory with the absent values of a wide stream.
constexpr std::size_t numbers_a_byte = 1;
constexpr std::size_t numbers_always_allowed = 1 << 16;

// InfluxDB 3 tells the unit from the size of each stamp.
std::int64_t nanoseconds_by_size(std::int64_t stamp) {
  constexpr std::int64_t latest_seconds = 5'000'000'000;
  std::int64_t unit = nanoseconds_a_second;
  for (; unit > 1 && stamp / latest_seconds != 0; stamp /= 1000) unit /= 1000;
  return unit;
}

double seconds_of(std::int64_t stamp, std::int64_t nanoseconds) {
  if (nanoseconds >= nanoseconds_a_second)
    return static_cast<double>(stamp) * static_cast<double>(nanoseconds) / nanoseconds_a_second;
  // In two parts, since a double cannot hold today's date in nanoseconds.
  const std::int64_t per_second = nanoseconds_a_second / std::max<std::int64_t>(nanoseconds, 1);
  const std::int64_t whole = stamp / per_second;
  return static_cast<double>(whole) +
         static_cast<double>(stamp % per_second) / static_cast<double>(per_second);
}

std::int64_t unit_of(std::int64_t stamp, const LineWrite& write) {
  return write.nanoseconds > 0 ? write.nanoseconds : nanoseconds_by_size(stamp);
}

// The same for any order of the tags.
std::size_t series_of(const LinePoint& point) {
  const std::hash<std::string> hash;
  std::size_t series = hash(point.measurement);
  for (const auto& [key, value] : point.tags) series += (2 * hash(key) + 1) * hash(value);
  return series;
}

struct SeriesReading : ChannelReading {
  std::size_t series = 0;
};

void check_size(std::size_t numbers, const LineWrite& write) {
  if (numbers <= std::max(numbers_always_allowed, numbers_a_byte * write.text.size())) return;
  refuse(ErrorCode::too_large, "these lines would make ", numbers,
         " numbers or more, since few channels share a stamp; set resample on the stream");
}

std::vector<SeriesReading> read_points(const LineWrite& write, const FieldIndex& index,
                                       FieldTally& ignored, FieldTally& unusable) {
  std::vector<SeriesReading> readings;
  std::vector<Index> channels;
  PointReader reader(write.text);
  for (LinePoint point; reader.next(point);) {
    if (const std::string fault = fault_of(point, write); !fault.empty())
      refuse(ErrorCode::bad_request, "line ", reader.line_number(), ": ", fault,
             "; nothing was written");
    const double t =
        point.stamp ? seconds_of(*point.stamp, unit_of(*point.stamp, write)) : write.received;
    const FieldIndex::Tags tags = FieldIndex::tags_of(point);
    const std::size_t series = series_of(point);
    point.measurement.resize(std::min(point.measurement.size(), 2 * longest_ignored_name));
    for (const auto& [field, written] : point.fields) {
      index.find(point.measurement, field, tags, channels);
      if (channels.empty()) {
        ++ignored.count;
        ignored.latest.assign(point.measurement).append(".").append(field);
        continue;
      }
      const DeviceValue said = read_device_word(written);
      if (!said.value) unusable.add({1, text("in field ", in_quotes(field), ", ", said.fault)});
      for (const Index channel : channels)
        readings.push_back(
            {{.channel = channel, .t = t, .value = said.value.value_or(NAN)}, series});
      check_size(readings.size(), write);
    }
  }
  ignored.latest.resize(std::min(ignored.latest.size(), longest_ignored_name));
  return readings;
}

// A channel that takes two series at one time would mix two sensors.
void check_one_series(const std::vector<SeriesReading>& readings, const Config& config) {
  std::unordered_map<Index, const SeriesReading*> latest;
  for (const SeriesReading& reading : readings) {
    const SeriesReading* const before = std::exchange(latest[reading.channel], &reading);
    if (before == nullptr || before->t != reading.t || before->series == reading.series) continue;
    const std::string name = channel_name(config, reading.channel);
    refuse(ErrorCode::bad_request, "channel ", in_quotes(name),
           " matches two series at one time; name it MEASUREMENT.FIELD,TAG=VALUE to choose one; "
           "nothing was written");
  }
}

// A new stamp starts a row, and so does a channel that comes again under the same stamp.
void make_rows(const std::vector<SeriesReading>& readings, const LineWrite& write,
               const Config& config, Push& push) {
  const std::size_t states = config.states.names.size();
  const std::size_t channels = states + config.inputs.names.size();
  std::vector<double> numbers;
  std::vector<std::size_t> next_row(channels);
  std::size_t first_of_stamp = 0;
  for (const auto& reading : readings) {
    if (push.t.empty() || reading.t != push.t.back()) first_of_stamp = push.t.size();
    const auto channel = static_cast<std::size_t>(reading.channel);
    const std::size_t row = std::max(next_row[channel], first_of_stamp);
    if (row == push.t.size()) {
      check_size(numbers.size() + channels, write);
      push.t.push_back(reading.t);
      numbers.resize(numbers.size() + channels, NAN);
    }
    numbers[row * channels + channel] = reading.value;
    next_row[channel] = row + 1;
  }
  const auto rows = Rows::Map(numbers.data(), std::ssize(push.t), static_cast<Index>(channels));
  push.x = rows.leftCols(static_cast<Index>(states));
  push.u = rows.rightCols(static_cast<Index>(channels - states));
}

}  // namespace

std::string fault_of(const LinePoint& point, const LineWrite& write) {
  const std::int64_t stamp = point.stamp.value_or(0);
  std::int64_t product = 0;
  if (!point.fault.empty() || !__builtin_mul_overflow(stamp, unit_of(stamp, write), &product))
    return point.fault;
  return text("the stamp ", stamp,
              " is outside the years 1678 to 2262 at this precision; set precision to the stamps' "
              "unit");
}

void take_line_write(const LineWrite& write, const StreamState& state, Change& change) {
  const Config& config = state.config;
  check_named(config, "line protocol");
  std::vector<SeriesReading> readings =
      read_points(write, state.field_index(), change.ignored, change.unusable);
  if (!std::ranges::is_sorted(readings, {}, &ChannelReading::t))
    std::ranges::stable_sort(readings, {}, &ChannelReading::t);
  check_one_series(readings, config);
  change.form = Change::Form::line_rows;
  if (readings.empty()) return;
  if (config.settings.resample) {
    change.form = Change::Form::line_readings;
    change.readings.assign(readings.begin(), readings.end());
  } else {
    make_rows(readings, write, config, change.push);
  }
}

void refuse_lines_for_unknown_stream(std::string_view name) {
  refuse(
      ErrorCode::unknown_stream, "there is no stream ", in_quotes(name),
      "; create it first, or a template for it, with the fields' names as its states and inputs");
}

}  // namespace dmdc
