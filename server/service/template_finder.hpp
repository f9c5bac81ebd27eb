#pragma once

#include "server/service/host.hpp"
#include "server/stream/jobs/resources.hpp"

namespace dmdc {

/// Tells a new stream its template. It asks the host each time, so that a template applies at every
/// daemon as soon as it has been acknowledged. Streams that ask together share one request.
class TemplateFinder {
 public:
  using Then = std::function<void(const TemplateOutcome&)>;

  /// It becomes the `find_template` of `resources`.
  explicit TemplateFinder(Resources& resources);

  /// Until then, it answers `unavailable`.
  void connect(Host& host) { host_ = &host; }

 private:
  using Waiters = std::vector<std::pair<std::string, Then>>;

  void find(const std::string& name, Then then);
  void ask();
  void answer(const Waiters& waiters, Listing listing);
  void read(std::vector<Listing::Entry> entries);

  Workers& workers_;
  std::atomic<Host*> host_ = nullptr;
  std::mutex mutex_;
  Waiters waiting_;
  bool is_asking_ = false;
  // These belong to the request under way.
  std::vector<Listing::Entry> entries_;
  std::vector<std::shared_ptr<const Template>> templates_;  // The most specific first.
};

}  // namespace dmdc
