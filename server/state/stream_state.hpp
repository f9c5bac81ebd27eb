#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/settings/config.hpp"
#include "core/settings/grid_rules.hpp"
#include "dmdc/estimator.hpp"
#include "proto/request/request.hpp"

namespace dmdc {

struct StreamState;

/// The fields of line protocol that were no channel of the stream.
struct IgnoredFields {
  std::uint64_t count = 0;
  std::string latest{};  ///< As a channel would be named to take it.
};

/// One entry of a stream's journal. The numbers are part of the storage format.
struct Change {
  enum class Kind { configure = 1, push = 2, reset = 3, import = 4 };
  /// What a push holds, and whether it came as line protocol. `line_rows` may have no row at all.
  enum class Form { rows, readings, line_rows, line_readings };

  bool has_rows() const { return form == Form::rows || form == Form::line_rows; }
  bool is_from_lines() const { return form == Form::line_rows || form == Form::line_readings; }

  Kind kind = Kind::push;
  std::shared_ptr<const Config> config{};         ///< In full. A first push may have one too.
  Push push{};                                    ///< With `x` and `u`, never `values`.
  std::shared_ptr<const StreamState> imported{};  ///< Only stored journals have these.
  Form form = Form::rows;
  /// With `resample`, these may take the place of `x`, `u` and `t`. They have one `seq` together.
  std::vector<ChannelReading> readings{};
  IgnoredFields ignored{};
};

struct PushResult {
  /// With `resample`, `accepted` counts the push's rows, whether or not they complete a snapshot.
  std::uint64_t accepted = 0, duplicates = 0, missing = 0;
  /// Set if `no_gap` refused the push.
  bool gap = false;
  std::uint64_t snapshots = 0;
  std::optional<std::uint64_t> late{};  ///< With `resample`.
};

/// A stream as a value: a function of its changes, and of nothing else.
struct StreamState {
  struct Producer {
    std::string name;
    std::optional<std::uint64_t> last_seq;
  };

  /// Applies a change that `admit` has passed.
  PushResult apply(const Change& change);

  bool exists() const { return version > 0; }
  Counts counts() const { return estimator ? estimator->counts() : Counts(); }
  std::optional<std::uint64_t> last_seq() const;
  /// `wanted` as it would be in force here, with the defaults of `max_rank` and `record` filled in.
  Config in_force(Config wanted) const;
  /// The number of the channel with this name, from 0 and with the states first.
  std::optional<Index> channel_named(std::string_view name) const;

  Config config;
  std::optional<Estimator> estimator;  ///< From the first push on.
  std::uint64_t version = 0;
  std::uint64_t duplicates = 0;
  std::vector<Producer> producers;  ///< The latest last.
  IgnoredFields ignored;

 private:
  PushResult apply_push(const Change& change);
  std::uint64_t take_rows(const Change& change, std::uint64_t skipped);

  mutable std::vector<Index> channels_by_name_;  // Sorted when it is first needed.
};

/// An upper estimate of the bytes that a stream with this config in force takes.
double memory_needed(const Config& config);
/// The same for its record, which `memory_needed` leaves out. It is 0 until the size is known.
double record_memory(const Config& config);

}  // namespace dmdc
