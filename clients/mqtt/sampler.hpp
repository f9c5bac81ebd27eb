#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "core/settings/grid_rules.hpp"

namespace dmdc {

struct MqttChannel {
  /// Reads NAME=TOPIC or NAME=TOPIC#FIELD. Throws if it is neither.
  static MqttChannel parse(std::string_view mapping);

  std::string name, topic, field;
  /// Its device sends only changes, so its value never grows old, and a retained one counts.
  bool held = false;
};

/// Holds each channel's latest value, so that devices which report separately make one snapshot.
/// It does no I/O, and is told the time.
class Sampler {
 public:
  Sampler(std::vector<MqttChannel> channels, double max_age,
          std::function<void(const std::string&)> report, double start = 0);

  void receive(const std::string& topic, std::string_view payload, bool retained, double now);
  /// Every channel's value, with NaN for one that has none or is older than `max_age`.
  Vector sample(double now);
  /// Drops all values, as changes may have been missed.
  void forget(double now);

  /// From now on, each value and each loss of one is kept with its time, for a stream's own grid.
  void keep_readings() { keeps_readings_ = true; }
  std::vector<ChannelReading> take_readings() { return std::exchange(readings_, {}); }
  /// Drops all but the latest of each channel.
  void keep_latest_readings();

  bool has_value(std::size_t channel) const { return slots_[channel].value.has_value(); }
  std::uint64_t unreadable() const { return unreadable_; }

 private:
  struct Slot {
    MqttChannel channel;
    std::optional<double> value{};
    double time = 0;
    std::uint64_t faults = 0;
    bool ever_read = false;
    bool reported_stale = false;
  };

  void set(Slot& slot, std::optional<double> value, double now);

  std::vector<Slot> slots_;
  bool keeps_readings_ = false;
  std::vector<ChannelReading> readings_;
  double max_age_;
  std::function<void(const std::string&)> report_;
  std::uint64_t unreadable_ = 0;
};

}  // namespace dmdc
