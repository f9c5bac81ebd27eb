#pragma once

#include <map>
#include <variant>
#include <vector>

#include "server/state/stream_state.hpp"
#include "server/stream/jobs/job.hpp"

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

  /// The texts, still to be written, for those who lack this version of the model.
  ModelTexts texts_lacking(std::uint64_t version) const;
  /// Sends it to those of them whose text is there.
  void send_model(std::uint64_t version, const ModelTexts& texts);
  /// Makes every subscriber lack the model, as when it has changed within one version.
  void mark_unsent() {
    for (Subscription& subscription : all_) subscription.version_sent = 0;
  }
  void send_to_all(const Event& event);

 private:
  struct Subscription {
    Caller caller;
    Include include;
    std::uint64_t version_sent = 0;
  };

  /// Calls `make` for each subscription that is still allowed, and delivers its event, if any.
  void send(const std::function<std::optional<Event>(Subscription&)>& make);

  std::string stream_;
  std::vector<Subscription> all_;
};

}  // namespace dmdc
