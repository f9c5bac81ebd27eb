#pragma once

#include <map>
#include <memory>

#include "clients/mqtt/sampler.hpp"
#include "proto/request/stream_names.hpp"

namespace dmdc {

/// Where one device's samples and models go.
struct Destination {
  std::string stream, model_topic;
};
using DestinationPointer = std::shared_ptr<const Destination>;

/// A snapshot, or with `resample` the reading of one channel.
struct DeviceSample {
  DestinationPointer destination;
  double t = 0;
  Vector values;
  std::optional<Index> channel{};
};

/// The devices of one bridge, each with a `Sampler`. If the stream's name has places such as {1},
/// each value of the topics' first + is a device, and a topic without any + is shared by all.
/// Otherwise there is one device. It does no I/O, and is told the time.
class Devices {
 public:
  struct Options {
    Destination format;
    std::vector<MqttChannel> channels;
    double max_age = 0;
    bool keeps_readings = false;
    std::function<void(const std::string&)> report;
  };

  /// Throws if the names and the topics do not go together.
  explicit Devices(Options options);

  /// Null for a fleet.
  DestinationPointer only_destination() const;
  /// The format with `_` in each place, which stands for the whole bridge.
  Destination common_destination() const;

  void receive(const std::string& topic, std::string_view payload, bool retained, double now);
  void forget(double now);
  /// These two give what each device has, once it has sent a value of its own.
  std::vector<DeviceSample> sample(double now);
  std::vector<DeviceSample> take_readings();

  std::uint64_t messages() const { return messages_; }
  std::uint64_t unreadable() const;
  /// The messages whose topic gave no stream.
  std::uint64_t refused() const { return refused_; }

 private:
  using Levels = std::map<std::size_t, std::string>;  // By the number of their +, from 1.

  struct Device {
    DestinationPointer destination;
    Levels levels;
    Sampler sampler;
    bool is_live = false;
  };
  struct Message {
    std::string payload;
    bool retained = false;
    double time = 0;
  };

  Destination destination_of(const Levels& levels) const;
  Device* device_at(const Levels& levels, const std::string& topic, double now);
  bool is_shared(const MqttChannel& channel) const;

  Options options_;
  std::vector<std::size_t> places_;
  std::map<std::string, Device> devices_;
  std::map<std::string, Message> shared_;  // The latest on each topic, for devices still to come.
  std::uint64_t messages_ = 0, refused_ = 0;
};

}  // namespace dmdc
