#pragma once

#include <functional>
#include <span>

#include "core/resample/grid_report.hpp"
#include "core/resample/half_steps.hpp"
#include "core/resample/stamp_gate.hpp"

namespace dmdc {

/// Makes evenly spaced snapshots from channels that are each read on a clock of their own.
///
/// Only the stamps decide when a snapshot is final. So the same readings give the same snapshots,
/// bit for bit, in any order that keeps each channel in order and within `lateness` of the others.
class Resampler {
 public:
  /// Takes a snapshot: its time, and its states and then its inputs. One that is missing has a NaN.
  using Sink = std::function<void(double t, const Vector& values)>;

  Resampler(Index states, Index inputs, const Settings& settings);

  /// An upper estimate of the bytes that one takes.
  static double memory_needed(Index channels, const Settings& settings);

  void add(const ChannelReading& reading, const Sink& sink);
  /// Adds a reading for each number in the rows that is not NaN.
  void add_rows(const Eigen::Ref<const Rows>& x, const Eigen::Ref<const Rows>& u,
                std::span<const double> t, const Sink& sink);
  /// Makes the snapshots that need no more readings. Time may then start anywhere.
  void finish(const Sink& sink);
  /// A new `dt` drops the snapshots that are not final.
  void configure(const Settings& settings);

  /// The readings that were late when they came.
  std::uint64_t late() const { return late_; }
  GridReport report() const;

 private:
  friend struct ResamplerCheckpoint;

  struct Channel {
    double t = -std::numeric_limits<double>::infinity();  // Of its latest reading.
    double value = std::numeric_limits<double>::quiet_NaN();
    double slope =
        std::numeric_limits<double>::quiet_NaN();  // Up to it, unless that was a dropout.
    ChannelTally tally;
    double lead_when_aside = 0;  // Where the others were, when it last had a reading set aside.
  };

  Channel& channel(Index c) { return channels_[static_cast<std::size_t>(c)]; }
  const Channel& channel(Index c) const { return channels_[static_cast<std::size_t>(c)]; }
  double place_of(double t) const;
  bool is_too_old(double age) const;
  void count_late(Index c);
  void follow_front(const ChannelReading& reading, bool is_believed);
  void set_aside(const ChannelReading& reading);
  HalfSteps::Line line_to(const ChannelReading& reading, double place);
  void take(const StampGate::Aside& reading, bool was_aside);
  void take_released(const Sink& sink);
  void leap(const StampGate::Leap& leap, const Sink& sink);
  void close(const Sink& sink);
  void make_snapshots(const Sink& sink);
  bool gather(bool closing);
  bool can_give_up(Index c, double needed) const;
  void emit(const Sink& sink);
  Index awaited() const;

  GridRules rules_;
  StampGate gate_;
  std::vector<Channel> channels_;
  double origin_ = 0;  // The time of place 0.
  HalfSteps steps_;
  bool has_made_one_ = false;  // Missing snapshots before the first whole one are left out.
  std::uint64_t late_ = 0;
  std::uint64_t unused_in_a_row_ = 0;
  // The channel that is furthest on, believed or not, and its latest stamp.
  Index front_channel_ = 0;
  double front_ = -std::numeric_limits<double>::infinity();
  // The next snapshot, as far as its channels are final.
  Vector snapshot_;
  Index gathered_ = 0;
  Index dense_states_ = 0;
};

}  // namespace dmdc
