#pragma once

#include "server/stream/publish/stream_status.hpp"

namespace dmdc {

/// What the comparison of a fleet needs to know of one stream. Daemons send it to one another.
struct Digest {
  /// Streams are compared only with those whose `Kind` is the same.
  struct Kind {
    auto operator<=>(const Kind&) const = default;

    std::string method;
    Index n = 0, l = 0;
    std::vector<std::string> states, inputs;  ///< The names of those that have key figures.
  };

  struct OfModel {
    Kind kind;
    std::string verdict, grade;
    std::vector<std::string> warnings;
    std::uint64_t pairs = 0;
    double age = 0;  ///< In seconds.
    fleet::KeyFigures figures;
  };

  static Digest of(const std::string& stream, const StreamStatus& status, Clock::time_point now);
  static Digest decode(std::string_view bytes);
  std::string encode() const;

  Health health = Health::unwatched;
  std::uint64_t open_alarms = 0;
  std::uint64_t missing = 0;  ///< Snapshots that lacked a reading.
  std::string alarm{};        ///< The message of the latest that is open.
  std::optional<OfModel> model{};
  std::optional<fleet::KeyFigures> reference{};
  /// Whether its first model, or its reference's, is still to come.
  bool is_pending = false;
};

}  // namespace dmdc
