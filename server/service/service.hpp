#pragma once

#include "server/service/metrics.hpp"
#include "server/service/registry.hpp"

namespace dmdc {

/// Every operation, written once. A transport only translates to and from it.
class Service {
 public:
  Service(Resources& resources, Tokens& tokens, Host& host, const Registry& local)
      : resources_(resources), tokens_(tokens), host_(host), local_(local) {}

  /// Calls `done` once, on any thread, perhaps before it returns. Pushes to one stream are made in
  /// the order given; anything else is ordered only by waiting for its reply.
  void submit(Request request, Caller& caller, Done done);
  /// The reply for a request that a transport had to refuse.
  Reply refusal(const Error& error);

  /// What `grant` may see of the metrics.
  std::string metrics(const Grant& grant) const;
  Readiness health() const { return host_.health(); }

  Resources& resources() { return resources_; }
  const Tokens& tokens() const { return tokens_; }

 private:
  /// Returns the reply unless the request has been passed on.
  std::optional<Reply> dispatch(Request& request, Caller& caller, Done& done);
  /// Calls `then` with what the caller may read. It must pass on `done`, or throw.
  void with_listing(const ListQuery& query, const Caller& caller, Done done,
                    std::function<void(Listing, const Done&)> then);
  /// These three answer the requests that are about many streams.
  void survey(const Request& request, const Caller& caller, Done done);
  void change_all(Job job);
  void split_write(Job given);
  void authenticate(std::string_view token, Caller& caller) const;
  void check_role(const Request& request, Caller& caller) const;
  Reply charged(Reply reply);

  Resources& resources_;
  Tokens& tokens_;
  Host& host_;
  const Registry& local_;
  Metrics metrics_;
};

}  // namespace dmdc
