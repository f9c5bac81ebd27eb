#pragma once

#include <map>
#include <variant>
#include <vector>

#include "server/state/stream_state.hpp"
#include "server/stream/publish/pace.hpp"

namespace dmdc {

Event drift_event(const std::string& stream, const Drift& drift, const StreamState& state);

/// A model object for each choice of parts, or why it could not be written.
using ModelTexts = std::map<Include, std::variant<SharedText, Error>>;

/// Who listens to one stream. A subscription ends when its connection has gone, or its token.
class Subscriptions {
 public:
  explicit Subscriptions(std::string stream) : stream_(std::move(stream)) {}

  bool empty() const { return all_.empty(); }
  /// Replaces the one that this caller has, unless that is the same.
  void add(const Caller& caller, Include include);
  void remove(const Caller& caller);

  /// The texts, still to be written, for those who lack this edition of the model.
  ModelTexts texts_lacking(Edition edition) const;
  /// Sends it to those of them whose text is there.
  void send_model(Edition edition, const ModelTexts& texts);
  void send_to_all(const Event& event);

 private:
  struct Subscription {
    Caller caller;
    Include include;
    Edition sent{};
  };

  /// Calls `make` for each subscription that is still allowed, and delivers its event, if any.
  void send(const std::function<std::optional<Event>(Subscription&)>& make);

  std::string stream_;
  std::vector<Subscription> all_;
};

}  // namespace dmdc
