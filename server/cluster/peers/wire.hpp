#pragma once

// What daemons send one another, as bytes.

#include <variant>

#include "server/service/host.hpp"

namespace dmdc {

/// A request for the daemon that owns its stream.
struct Call {
  std::uint64_t number = 0;
  Request request{};
  /// Seconds since the caller's last change was made.
  double since_write = 0;
  /// The sender's number for the subscription that this is about.
  std::uint64_t relay = 0;
};

struct Return {
  std::uint64_t number = 0;
  Reply reply{};
};

struct Notice {
  std::uint64_t relay = 0;
  Event event{};
};

/// The caller of a read has gone.
struct Cancel {
  std::uint64_t number = 0;
};

using Letter = std::variant<Call, Return, Notice, Cancel>;

std::string encode_letter(const Letter& letter);
Letter decode_letter(std::string_view bytes);

/// A daemon's own streams travel as the bulk of a reply.
Reply encode_listing(const Listing& listing);
Listing decode_listing(const Reply& reply);

}  // namespace dmdc
