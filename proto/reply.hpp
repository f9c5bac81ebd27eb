#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "dmdc/error.hpp"

namespace dmdc {

/// JSON that was written once, for any number of readers.
using SharedText = std::shared_ptr<const std::string>;

struct Reply {
  std::optional<ErrorCode> error{};
  std::string members{};  ///< JSON members with commas between them, and no braces.
  SharedText bulk{};      ///< The value of a last member, which may be large.
  std::string bulk_key = "model";

  static Reply refusal(const Error& error);
  /// Of a refusal.
  std::string message() const;
};

inline SharedText share(std::string text) {
  return std::make_shared<const std::string>(std::move(text));
}

/// A message that nobody asked for.
struct Event {
  std::string kind;
  std::string stream;
  std::string members{};
  SharedText model{};
  /// Set if the subscription ends with it.
  std::optional<ErrorCode> ending{};

  static Event unsubscribed(const std::string& stream, const Error& reason);
};

/// A message as bytes, in three parts so that a model need not be copied.
struct Frame {
  std::string head{};
  SharedText body{};
  std::string_view tail{};

  std::size_t size() const { return head.size() + (body ? body->size() : 0) + tail.size(); }
  std::string joined() const;
};

/// One line, with the request's `id` if that is not empty.
Frame frame(const Reply& reply, std::string_view id);
Frame frame(const Event& event);

}  // namespace dmdc
