#include "server/stream/write/named_values.hpp"

#include <algorithm>
#include <utility>

#include "core/support/text.hpp"
#include "proto/held_channels.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

// The first channel that has no reading. They are sorted by channel, and none is there twice.
std::optional<Index> first_absent(const std::vector<ChannelReading>& readings,
                                  const Config& config) {
  Index channel = 0;
  while (channel < std::ssize(readings) &&
         readings[static_cast<std::size_t>(channel)].channel == channel)
    ++channel;
  if (channel == std::ssize(config.states.names) + std::ssize(config.inputs.names))
    return std::nullopt;
  return channel;
}

}  // namespace

void check_named(const Config& config, std::string_view form) {
  if (config.states.names.empty() ||
      std::ssize(config.inputs.names) != config.inputs.count.value_or(0)) {
    refuse(
        ErrorCode::bad_request, form,
        " needs named channels, to tell states from inputs; create or configure the stream with ",
        R"({"states":["T1"],"inputs":["Q1"]}, or send x and u)");
  }
}

void take_named_values(const StreamState& state, Change& change) {
  const Config& config = state.config;
  Push& push = change.push;
  check_named(config, "values");
  const auto values = std::exchange(push.values, std::nullopt).value_or(Push::Values());
  std::vector<ChannelReading> readings;
  readings.reserve(values.size());
  std::optional<std::string_view> unknown;
  for (const auto& [name, value] : values) {
    const std::optional<Index> channel = state.channel_named(name);
    if (!channel) unknown = name;
    if (channel)
      readings.push_back(
          {.channel = *channel, .t = push.t.empty() ? 0 : push.t[0], .value = value});
  }
  std::ranges::sort(readings, {}, &ChannelReading::channel);
  const auto quoted = [&](Index channel) { return in_quotes(channel_name(config, channel)); };
  if (const auto twice = std::ranges::adjacent_find(readings, {}, &ChannelReading::channel);
      twice != readings.end()) {
    refuse(ErrorCode::bad_request, "values has ", quoted(twice->channel),
           " twice; send each channel once");
  }
  const std::optional<Index> absent = first_absent(readings, config);
  if (unknown) {
    refuse(ErrorCode::bad_request, "values has ", in_quotes(*unknown),
           ", which is no channel of this stream; ",
           !absent                    ? "leave it out"
           : config.settings.resample ? "see status for the names"
                                      : "did you mean " + quoted(*absent) + "?");
  }
  if (config.settings.resample) {
    if (readings.empty())
      refuse(ErrorCode::bad_request, "values is empty; send at least one channel's reading");
    change.form = Change::Form::readings;
    change.readings = std::move(readings);
    push.t.clear();
    return;
  }
  if (absent) {
    refuse(ErrorCode::shape_mismatch, "values lacks ", quoted(*absent),
           "; send every channel, with null for a missing reading, or set resample if each has a "
           "clock of its own");
  }
  push.x.resize(1, std::ssize(config.states.names));
  push.u.resize(1, std::ssize(config.inputs.names));
  for (const auto& [channel, t, value] : readings)
    (channel < push.x.cols() ? push.x(channel) : push.u(channel - push.x.cols())) = value;
}

}  // namespace dmdc
