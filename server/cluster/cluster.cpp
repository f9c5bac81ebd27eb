#include "server/cluster/cluster.hpp"

#include <utility>

#include "core/support/text.hpp"
#include "server/base/log.hpp"
#include "server/base/repeater.hpp"
#include "server/cluster/log/log_format.hpp"
#include "server/cluster/partitions/ownership.hpp"
#include "server/cluster/peers/gathering.hpp"
#include "server/cluster/peers/peers.hpp"
#include "server/cluster/peers/relays.hpp"

namespace dmdc {
namespace {

class NatsCluster : public Cluster {
 public:
  NatsCluster(const ClusterOptions& options, std::size_t history_length, Resources& resources,
              Registry& local, const std::function<void(std::exception_ptr)>& fail)
      : options_(options),
        local_(local),
        buses_(options_),
        members_(buses_.id, options_.partitions),
        ownership_(options_, history_length, buses_, members_, resources.journal, local),
        peers_(buses_, members_, resources.limits, options_.name,
               {.on_call = [this](Job job) { serve(std::move(job)); },
                .on_notice = [this](const Notice& notice) { relays_.deliver(notice); }}),
        relays_([this](Job job, std::uint64_t relay) { route(std::move(job), relay); },
                [this](const std::string& stream) { return owner_of(stream); }) {
    for (Bus* bus : buses_.all())
      threads_.push_back(repeat_every(heartbeat_interval, [this, bus] { tend(*bus); }, fail));
    threads_.push_back(repeat_every(heartbeat_interval, [this] { beat(); }, fail));
    threads_.push_back(repeat_every(confirm_interval, [this] { ownership_.confirm(); }, fail));
    threads_.push_back(
        repeat_every(heartbeat_interval / 2, [this] { ownership_.balance(); }, fail));
  }

  ~NatsCluster() override { NatsCluster::leave(); }

  void submit(Job job) override {
    if (job.request.op == Op::subscribe || job.request.op == Op::unsubscribe) {
      relays_.submit(std::move(job), Clock::now());
    } else {
      route(std::move(job), 0);
    }
  }

  void list(const ListQuery& query, std::function<void(Listing)> done) override {
    std::map<std::size_t, std::string> owners;
    std::map<std::string, Tenure> daemons;
    const std::size_t of_templates = partition_of(template_prefix, options_.partitions);
    const std::vector<std::size_t> held = ownership_.held();
    for (std::size_t p = 0; p < options_.partitions; ++p) {
      if (query.of == ListQuery::Of::templates && p != of_templates) continue;
      const std::optional<Tenure> owner = members_.owner(p);
      const bool is_here = std::ranges::binary_search(held, p);
      if (!owner && !is_here) return done({.streams = {}, .damaged = {}, .error = no_owner()});
      daemons[owners[p] = is_here ? buses_.id : owner->daemon] = owner.value_or(Tenure());
    }
    const auto all =
        std::make_shared<Gathering>(query, std::move(owners), options_.partitions, std::move(done));
    for (const auto& [daemon, owner] : daemons) {
      const auto add = std::bind_front(&Gathering::add, all, daemon);
      if (daemon == buses_.id) {
        ownership_.list(query, add);
      } else {
        peers_.call(owner, {.request = {.op = Op::list, .body = query},
                            .caller = {},
                            .done = [add](const Reply& reply) { add(decode_listing(reply)); }});
      }
    }
  }

  Readiness health() const override {
    const Clock::time_point now = Clock::now();
    const std::size_t full_here = ownership_.full_partitions();
    Readiness health{.shortfall = local_.health().shortfall,
                     .unserved_partitions = std::max(full_here, members_.unserved(now, {})),
                     .log_losses = ownership_.log_losses()};
    if (const std::size_t count = std::max(full_here, members_.unserved(now, handover_patience));
        count > 0) {
      health.shortfall = text("there is no owner, or no room, for ", count, " of the ",
                              counted(options_.partitions, "partition"));
    }
    if (!buses_.connected()) {
      health.fault = "there is no connection to NATS";
    } else if (!members_.has_owners()) {
      health.fault = "no partition has an owner";
    }
    return health;
  }

  bool whole() const override { return members_.balanced(Clock::now()); }

  void leave() override {
    if (threads_.empty()) return;
    for (std::jthread& thread : threads_) thread.request_stop();
    threads_.clear();
    ownership_.leave();
    peers_.stop();
    for (Bus* bus : buses_.all()) bus->close();
  }

 private:
  std::optional<Tenure> owner_of(std::string_view stream) const {
    return members_.owner(partition_of(stream, options_.partitions));
  }

  void route(Job job, std::uint64_t relay) {
    if (ownership_.try_submit(job)) return;
    const std::optional<Tenure> owner = owner_of(job.request.stream);
    if (owner && owner->daemon != buses_.id) {
      peers_.call(*owner, std::move(job), relay);
    } else {
      job.done(Reply::refusal(no_owner()));
    }
  }

  // A request from another daemon is never passed on, so none goes round in circles.
  void serve(Job job) {
    if (const auto* query = std::get_if<ListQuery>(&job.request.body)) {
      ownership_.list(*query, [done = std::move(job.done)](const Listing& listing) {
        done(encode_listing(listing));
      });
    } else if (!ownership_.try_submit(job)) {
      job.done(Reply::refusal(no_owner()));
    }
  }

  void tend(Bus& bus) {
    const std::optional<std::string> obstacle = bus.tend();
    const std::scoped_lock lock(obstacle_mutex_);
    if (obstacle && std::exchange(last_obstacle_, *obstacle) != *obstacle)
      log::warn("waiting for NATS: " + *obstacle);
    if (!obstacle && buses_.connected()) last_obstacle_.clear();
  }

  void beat() {
    ownership_.announce();
    const Clock::time_point now = Clock::now();
    members_.expire(now);
    peers_.check(now);
    relays_.check(now);
  }

  const ClusterOptions options_;
  Registry& local_;
  Buses buses_;
  Members members_;
  Ownership ownership_;
  Peers peers_;
  Relays relays_;
  std::mutex obstacle_mutex_;
  std::string last_obstacle_;
  std::vector<std::jthread> threads_;
};

}  // namespace

std::unique_ptr<Store> open_cluster_store(const ClusterOptions& options) {
  return std::make_unique<ClusterStore>(options.partitions);
}

std::unique_ptr<Cluster> Cluster::join(const ClusterOptions& options, std::size_t history_length,
                                       Resources& resources, Registry& local,
                                       const std::function<void(std::exception_ptr)>& fail) {
  return std::make_unique<NatsCluster>(options, history_length, resources, local, fail);
}

}  // namespace dmdc
