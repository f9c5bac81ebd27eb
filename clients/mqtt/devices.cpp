#include "clients/mqtt/devices.hpp"

#include <mosquitto.h>

#include <bit>
#include <set>

#include "core/support/text.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

constexpr std::size_t most_devices = 100'000;

std::vector<std::string> levels_in(std::string_view topic) {
  std::vector<std::string> levels(1);
  for (const char c : topic) c == '/' ? void(levels.emplace_back()) : levels.back().push_back(c);
  return levels;
}

// Calls `visit` with the number of each + in `filter`, from 1, and its place among the levels.
void for_each_wildcard(std::string_view filter, const auto& visit) {
  std::size_t number = 0;
  for (std::size_t place = 0; const std::string& level : levels_in(filter)) {
    if (level == "+") visit(++number, place);
    ++place;
  }
}

std::string key_of(std::size_t place) { return text('{', place, '}'); }

}  // namespace

Devices::Devices(Options options) : options_(std::move(options)) {
  const auto& [stream, model_topic] = options_.format;
  const NameFormat format(stream);
  for (const std::string& key : format.keys()) {
    if (key.size() != 1 || key < "1" || key > "9") {
      refuse(ErrorCode::bad_request, "--stream has {", key,
             "}; write {1} for the first + of the topics, {2} for the second, and so on");
    }
    places_.push_back(std::stoul(key));
    if (model_topic.find(key_of(places_.back())) == std::string::npos)
      refuse(ErrorCode::bad_request, "--publish needs {", key, "} too, as each device has a model");
  }
  if (places_.empty()) {
    device_at({}, "", 0)->is_live = true;
    return;
  }
  const std::size_t last = std::ranges::max(places_);
  const bool all_shared =
      std::ranges::all_of(options_.channels, [&](auto& each) { return is_shared(each); });
  for (const MqttChannel& channel : options_.channels) {
    const auto wildcards = static_cast<std::size_t>(std::ranges::count(channel.topic, '+'));
    if (wildcards >= last || (is_shared(channel) && !all_shared)) continue;
    refuse(ErrorCode::bad_request, "--stream has ", key_of(last), ", but the topic ",
           in_quotes(channel.topic), " has no + for it; write + where a device's name stands");
  }
}

bool Devices::is_shared(const MqttChannel& channel) const {
  return places_.empty() || channel.topic.find('+') == std::string::npos;
}

DestinationPointer Devices::only_destination() const {
  return places_.empty() ? devices_.begin()->second.destination : nullptr;
}

Destination Devices::common_destination() const {
  Levels levels;
  for (const std::size_t place : places_) levels[place] = "_";
  return destination_of(levels);
}

Destination Devices::destination_of(const Levels& levels) const {
  Destination made = options_.format;
  for (std::string* written : {&made.stream, &made.model_topic}) {
    for (const auto& [place, level] : levels) {
      const std::string key = key_of(place);
      for (std::size_t at = 0; (at = written->find(key, at)) != std::string::npos;
           at += level.size())
        written->replace(at, key.size(), level);
    }
  }
  return made;
}

Devices::Device* Devices::device_at(const Levels& levels, const std::string& topic, double now) {
  const Destination destination = destination_of(levels);
  const auto found = devices_.find(destination.stream);
  if (found != devices_.end() && found->second.levels == levels) return &found->second;
  try {
    check_stream_name(destination.stream);
    if (found != devices_.end())
      refuse(ErrorCode::conflict, "another device has the stream ", destination.stream);
    if (devices_.size() == most_devices)
      refuse(ErrorCode::too_large, "the bridge has its limit of ", most_devices, " devices");
  } catch (const Error& error) {
    if (std::has_single_bit(++refused_)) {
      options_.report(text("a message on ", in_quotes(topic), " is left out (", refused_,
                           " so far): ", error.what()));
    }
    return nullptr;
  }
  std::vector<MqttChannel> channels = options_.channels;
  for (MqttChannel& channel : channels) {
    std::vector<std::string> own = levels_in(channel.topic);
    for_each_wildcard(channel.topic, [&](std::size_t number, std::size_t place) {
      if (levels.contains(number)) own[place] = levels.at(number);
    });
    channel.topic = own.front();
    for (const std::string& level : std::span(own).subspan(1)) channel.topic += '/' + level;
  }
  Sampler sampler(
      std::move(channels), options_.max_age,
      [report = options_.report, heading = levels.empty() ? "" : destination.stream + ": "](
          const std::string& message) { report(heading + message); },
      now);
  if (options_.keeps_readings) sampler.keep_readings();
  for (const auto& [shared, message] : shared_)
    sampler.receive(shared, message.payload, message.retained, message.time);
  Device device{std::make_shared<const Destination>(destination), levels, std::move(sampler)};
  return &devices_.emplace(destination.stream, std::move(device)).first->second;
}

void Devices::receive(const std::string& topic, std::string_view payload, bool retained,
                      double now) {
  ++messages_;
  std::set<Levels> senders;
  bool is_for_all = false;
  for (const MqttChannel& channel : options_.channels) {
    bool is_its = false;
    mosquitto_topic_matches_sub(channel.topic.c_str(), topic.c_str(), &is_its);
    is_for_all = is_for_all || (is_its && is_shared(channel));
    if (!is_its || is_shared(channel)) continue;
    const std::vector<std::string> given = levels_in(topic);
    Levels levels;
    for_each_wildcard(channel.topic, [&](std::size_t number, std::size_t place) {
      if (std::ranges::count(places_, number) > 0) levels[number] = given[place];
    });
    senders.insert(std::move(levels));
  }
  if (is_for_all) {
    for (auto& [name, device] : devices_) device.sampler.receive(topic, payload, retained, now);
    if (!places_.empty()) shared_[topic] = {std::string(payload), retained, now};
  }
  for (const Levels& levels : senders) {
    Device* const device = device_at(levels, topic, now);
    if (device == nullptr) continue;
    if (!is_for_all) device->sampler.receive(topic, payload, retained, now);
    // A retained message may be of a device that is long gone, and another kind has no such field.
    for (std::size_t i = 0; i < options_.channels.size() && !retained && !device->is_live; ++i)
      device->is_live = !is_shared(options_.channels[i]) && device->sampler.has_value(i);
  }
}

void Devices::forget(double now) {
  shared_.clear();
  for (auto& [name, device] : devices_) device.sampler.forget(now);
}

std::vector<DeviceSample> Devices::sample(double now) {
  std::vector<DeviceSample> samples;
  for (auto& [name, device] : devices_) {
    if (device.is_live) samples.push_back({device.destination, now, device.sampler.sample(now)});
  }
  return samples;
}

std::vector<DeviceSample> Devices::take_readings() {
  std::vector<DeviceSample> samples;
  if (!options_.keeps_readings) return samples;
  for (auto& [name, device] : devices_) {
    if (!device.is_live) {
      device.sampler.keep_latest_readings();
      continue;
    }
    for (const auto& [channel, t, value] : device.sampler.take_readings())
      samples.push_back({device.destination, t, Vector::Constant(1, value), channel});
  }
  return samples;
}

std::uint64_t Devices::unreadable() const {
  std::uint64_t count = 0;
  for (const auto& [name, device] : devices_) count += device.sampler.unreadable();
  return count;
}

}  // namespace dmdc
