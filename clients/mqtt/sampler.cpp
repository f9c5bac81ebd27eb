#include "clients/mqtt/sampler.hpp"

#include <mosquitto.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "clients/mqtt/payload.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"

namespace dmdc {

MqttChannel MqttChannel::parse(std::string_view mapping) {
  const std::size_t equals = mapping.find('=');
  const std::string_view source =
      equals == std::string_view::npos ? "" : mapping.substr(equals + 1);
  const std::size_t hash = std::min(source.find('#'), source.size());
  MqttChannel channel{.name = std::string(mapping.substr(0, equals)),
                      .topic = std::string(source.substr(0, hash)),
                      .field = std::string(source.substr(std::min(hash + 1, source.size())))};
  if (channel.name.empty() || channel.topic.empty() || source.ends_with('#') ||
      mosquitto_sub_topic_check(channel.topic.c_str()) != MOSQ_ERR_SUCCESS) {
    refuse(ErrorCode::bad_request, in_quotes(mapping),
           " is not a channel; write NAME=TOPIC, or NAME=TOPIC#FIELD");
  }
  return channel;
}

Sampler::Sampler(std::vector<MqttChannel> channels, double max_age,
                 std::function<void(const std::string&)> report, double start)
    : max_age_(max_age), report_(std::move(report)) {
  for (MqttChannel& channel : channels)
    slots_.push_back({.channel = std::move(channel), .time = start});
}

void Sampler::receive(const std::string& topic, std::string_view payload, bool retained,
                      double now) {
  for (Slot& slot : slots_) {
    bool matches = false;
    mosquitto_topic_matches_sub(slot.channel.topic.c_str(), topic.c_str(), &matches);
    // Nothing tells how old a retained message is.
    if (!matches || (retained && !slot.channel.held)) continue;
    DeviceValue reading = read_payload(payload, slot.channel.field);
    if (reading.value) {
      set(slot, reading.value, now);
      slot.time = now;
      slot.ever_read = true;
      continue;
    }
    // Many devices send some fields at a time, so an absent one is suspect only if it never came.
    if (reading.fault.empty() && slot.ever_read) continue;
    // Whatever the device meant to say, its last value can no longer be believed.
    set(slot, std::nullopt, now);
    if (reading.fault.empty())
      reading.fault =
          text("it has no field ", in_quotes(slot.channel.field), ": ", in_quotes(payload));
    ++unreadable_;
    if (std::has_single_bit(++slot.faults)) {
      report_(text("cannot read ", slot.channel.name, " from a message on ", topic, " (",
                   slot.faults, " so far): ", reading.fault));
    }
  }
}

Vector Sampler::sample(double now) {
  Vector values(std::ssize(slots_));
  Index i = 0;
  for (Slot& slot : slots_) {
    const bool overdue = now - slot.time > max_age_ && !(slot.channel.held && slot.value);
    values(i++) = overdue ? NAN : slot.value.value_or(NAN);
    if (std::exchange(slot.reported_stale, overdue) != overdue) {
      report_(overdue ? text(slot.channel.name, " has had no value from ", slot.channel.topic,
                             " for ", max_age_, " s, so snapshots are missing")
                      : slot.channel.name + " is back");
    }
  }
  return values;
}

void Sampler::forget(double now) {
  for (Slot& slot : slots_) set(slot, std::nullopt, now);
}

void Sampler::keep_latest_readings() {
  for (auto reading = readings_.begin(); reading != readings_.end();) {
    const bool is_replaced = std::ranges::count(reading, readings_.end(), reading->channel,
                                                &ChannelReading::channel) > 1;
    reading = is_replaced ? readings_.erase(reading) : reading + 1;
  }
}

void Sampler::set(Slot& slot, std::optional<double> value, double now) {
  if (keeps_readings_ && (value || slot.value))
    readings_.push_back({.channel = &slot - slots_.data(), .t = now, .value = value.value_or(NAN)});
  slot.value = value;
}

}  // namespace dmdc
