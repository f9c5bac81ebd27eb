#include "server/cluster/cluster.hpp"

#include <shared_mutex>
#include <utility>

#include "core/support/text.hpp"
#include "server/base/log.hpp"
#include "server/cluster/partition.hpp"
#include "server/cluster/peers.hpp"
#include "server/cluster/relays.hpp"
#include "server/storage/format.hpp"

namespace dmdc {
namespace {

// A daemon listens this long before it trusts its view of who is alive.
constexpr std::chrono::milliseconds settling(800);
constexpr std::chrono::milliseconds confirm_interval(700);
constexpr std::size_t most_claims_at_once = 16;

class NatsCluster : public Cluster {
 public:
  NatsCluster(const Options& options, Resources& resources, Registry& local,
              std::function<void(std::exception_ptr)> fail)
      : options_(options.cluster),
        history_length_(options.history_length),
        local_(local),
        fail_(std::move(fail)),
        bus_(options_),
        members_(options_.partitions),
        peers_(bus_, members_, resources.workers, options_.name,
               {.on_call = [this](Job job) { serve(std::move(job)); },
                .on_notice = [this](const Notice& notice) { relays_.deliver(notice); }}),
        relays_([this](Job job, std::uint64_t relay) { route(std::move(job), relay); },
                [this](const std::string& stream) { return members_.owner(partition(stream)); }),
        serving_(options_.partitions) {
    resources.journal.use_now(
        [this](Store& store) { store_ = &dynamic_cast<ClusterStore&>(store); });
    bus_.listen(options_.name + ".members",
                [this](std::string_view bytes) { hear(Heartbeat::decode(bytes)); });
    threads_.emplace_back([this] { repeat(heartbeat_interval, [this] { beat(); }); });
    threads_.emplace_back([this] { repeat(confirm_interval, [this] { confirm(); }); });
    threads_.emplace_back([this] { repeat(heartbeat_interval / 2, [this] { balance(); }); });
  }

  ~NatsCluster() override { NatsCluster::leave(); }

  void submit(Job job) override {
    if (job.request.op == Op::subscribe || job.request.op == Op::unsubscribe) {
      relays_.submit(std::move(job));
    } else {
      route(std::move(job), 0);
    }
  }

  void list(bool details, std::function<void(Listing)> done) override {
    struct Gathering {
      std::mutex mutex;
      Listing listing;
      std::size_t awaited = 0;
    };
    std::map<std::string, Tenure> owners;
    for (std::size_t p = 0; p < options_.partitions; ++p) {
      const std::optional<Tenure> owner = members_.owner(p);
      if (!owner) {
        done({.streams = {}, .damaged = {}, .error = no_owner()});
        return;
      }
      owners[owner->daemon] = *owner;
    }
    const auto all = std::make_shared<Gathering>();
    all->awaited = owners.size();
    const Done add = [all, done = std::move(done)](const Reply& reply) {
      const std::scoped_lock lock(all->mutex);
      add_listing(reply, all->listing);
      if (--all->awaited > 0) return;
      std::ranges::sort(all->listing.streams, {}, &Listing::Entry::stream);
      done(std::move(all->listing));
    };
    for (const auto& [daemon, owner] : owners) {
      peers_.call(owner, {.request = {.op = Op::list, .body = ListQuery{.details = details}},
                          .caller = {},
                          .done = add});
    }
  }

  std::optional<std::string> trouble() const override {
    if (!bus_.connected()) return "there is no connection to NATS";
    for (std::size_t p = 0; p < options_.partitions; ++p) {
      if (members_.owner(p)) return std::nullopt;
    }
    return "no partition has an owner";
  }

  bool whole() const override {
    const std::vector<std::string> assigned = members_.assignment();
    for (std::size_t p = 0; p < assigned.size(); ++p) {
      if (members_.owner(p).value_or(Tenure()).daemon != assigned[p]) return false;
    }
    return settled() && members_.generation(bus_.id()) && announced_willing_ && !assigned.empty();
  }

  void leave() override {
    {
      const std::scoped_lock lock(stop_mutex_);
      if (std::exchange(stopping_, true)) return;
    }
    stop_signal_.notify_all();
    threads_.clear();
    claims_.clear();
    for (std::size_t p = 0; p < options_.partitions; ++p) release(p);
    bus_.publish(options_.name + ".members",
                 Heartbeat{.id = bus_.id(), .generation = bus_.generation() + 1}.encode());
    bus_.close();
  }

 private:
  std::size_t partition(std::string_view stream) const {
    return partition_of(stream, options_.partitions);
  }

  // Runs `step` until the daemon leaves, or it throws.
  void repeat(Clock::duration interval, const std::function<void()>& step) {
    try {
      for (bool stop = false; !stop;) {
        const Clock::time_point next = Clock::now() + interval;
        step();
        std::unique_lock lock(stop_mutex_);
        stop = stop_signal_.wait_until(lock, next, [this] { return stopping_; });
      }
    } catch (...) {
      fail_(std::current_exception());
    }
  }

  void route(Job job, std::uint64_t relay) {
    const std::size_t p = partition(job.request.stream);
    if (try_here(p, job)) return;
    const std::optional<Tenure> owner = members_.owner(p);
    if (owner && owner->daemon != bus_.id()) {
      peers_.call(*owner, std::move(job), relay);
    } else {
      job.done(Reply::refusal(no_owner()));
    }
  }

  // A request from another daemon is never passed on, so none goes round in circles.
  void serve(Job job) {
    if (const auto* query = std::get_if<ListQuery>(&job.request.body)) {
      local_.list(query->details, [done = std::move(job.done)](const Listing& listing) {
        done(encode_listing(listing));
      });
    } else if (!try_here(partition(job.request.stream), job)) {
      job.done(Reply::refusal(no_owner()));
    }
  }

  bool try_here(std::size_t p, Job& job) {
    const std::shared_lock lock(serving_mutex_);
    if (!serving_[p] || !serving_[p]->held()) return false;
    local_.submit(std::move(job));
    return true;
  }

  std::vector<std::shared_ptr<Partition>> serving() const {
    const std::shared_lock lock(serving_mutex_);
    return serving_;
  }

  void hear(Heartbeat heartbeat) {
    const Clock::time_point now = Clock::now();
    if (heartbeat.id == bus_.id()) {
      // After a pause or a lost connection, the others' silence means nothing.
      if (now > last_echo_.exchange(now) + 4 * heartbeat_interval) listening_since_ = now;
      announced_willing_ = heartbeat.willing;
    }
    members_.hear(std::move(heartbeat), now);
  }

  bool settled() const {
    const Clock::time_point now = Clock::now();
    return now < last_echo_.load() + 4 * heartbeat_interval &&
           now > listening_since_.load() + settling;
  }

  void beat() {
    announce();
    const Clock::time_point now = Clock::now();
    members_.expire(now);
    peers_.check(now);
    relays_.check(now);
  }

  void announce() {
    const std::scoped_lock in_order(announce_mutex_);
    Heartbeat heartbeat{.id = bus_.id(), .generation = bus_.generation(), .willing = checked_};
    const std::vector<std::shared_ptr<Partition>> owned = serving();
    for (std::size_t p = 0; p < owned.size(); ++p) {
      if (owned[p]) heartbeat.claims.emplace_back(p, owned[p]->claim());
    }
    bus_.publish(options_.name + ".members", heartbeat.encode());
  }

  void confirm() {
    std::vector<std::function<void(Clock::time_point)>> answers;
    const std::vector<std::shared_ptr<Partition>> owned = serving();
    for (const std::shared_ptr<Partition>& store : owned) {
      if (store) answers.push_back(store->confirm());
    }
    const Clock::time_point deadline = Clock::now() + confirm_interval;
    for (const auto& await : answers) await(deadline);
  }

  // Connects, and makes sure that this daemon's settings are the cluster's.
  bool enter() {
    std::optional<std::string> obstacle = has_connected_ ? std::nullopt : bus_.connect();
    has_connected_ = !obstacle;
    try {
      if (has_connected_) Log(bus_, options_, 0).open();
    } catch (const StoreFault& fault) {
      obstacle = fault.what();
    }
    if (obstacle && obstacle != last_obstacle_) log::warn("waiting for NATS: " + *obstacle);
    if (!obstacle) log::info(text("joined the cluster ", options_.name, " as ", bus_.id()));
    last_obstacle_ = obstacle;
    return !obstacle;
  }

  void balance() {
    if (!checked_) checked_ = enter();
    std::erase_if(claims_, [](auto& claim) {
      if (claim.second.wait_for(std::chrono::seconds(0)) != std::future_status::ready) return false;
      claim.second.get();
      return true;
    });
    const std::vector<std::string> assigned =
        settled() ? members_.assignment() : std::vector<std::string>();
    const std::vector<std::shared_ptr<Partition>> owned = serving();
    for (std::size_t p = 0; p < owned.size(); ++p) {
      const bool mine = !assigned.empty() && assigned[p] == bus_.id();
      if (claims_.contains(p)) continue;
      if (owned[p] && (!owned[p]->held() || (!assigned.empty() && !mine))) {
        log::info(text(owned[p]->held() ? "handing over" : "lost", " partition ", p));
        release(p);
        announce();
      } else if (owned[p]) {
        for (const std::string& stream : owned[p]->take_laggards())
          local_.request_checkpoint(stream);
      } else if (mine && !members_.owner(p) && claims_.size() < most_claims_at_once) {
        claims_[p] = std::async(std::launch::async, [this, p] { claim(p); }).share();
      }
    }
  }

  void claim(std::size_t p) {
    try {
      const auto store = std::make_shared<Partition>(Log(bus_, options_, p), history_length_);
      const std::vector<std::string> streams = store->streams();
      store->confirm()(Clock::now() + lease);
      local_.adopt(*store, streams);
      store->finish_loading();
      store->confirm()(Clock::now() + lease);
      store_->set_owned(p, store);
      {
        const std::scoped_lock lock(serving_mutex_);
        serving_[p] = store;
      }
      announce();
      log::info(text("took partition ", p, " with ", counted(streams.size(), "stream")));
    } catch (const StoreFault& fault) {
      log::warn(text("cannot take partition ", p, " yet: ", fault.what()));
      release(p);
      std::this_thread::sleep_for(heartbeat_interval);
    }
  }

  void release(std::size_t p) {
    const std::scoped_lock lock(serving_mutex_);
    serving_[p].reset();
    local_.evict([&](const std::string& stream) { return partition(stream) == p; }, no_owner());
    store_->set_owned(p, nullptr);
  }

  const ClusterOptions options_;
  const std::size_t history_length_;
  Registry& local_;
  ClusterStore* store_ = nullptr;
  std::function<void(std::exception_ptr)> fail_;
  Bus bus_;
  Members members_;
  Peers peers_;
  Relays relays_;

  mutable std::shared_mutex serving_mutex_;
  std::vector<std::shared_ptr<Partition>> serving_;
  std::mutex announce_mutex_;
  std::atomic<Clock::time_point> last_echo_{Clock::time_point()},
      listening_since_{Clock::time_point()};
  std::atomic<bool> checked_ = false;
  std::atomic<bool> announced_willing_ = false;

  // These belong to the thread that balances.
  bool has_connected_ = false;
  std::optional<std::string> last_obstacle_;
  std::map<std::size_t, std::shared_future<void>> claims_;

  std::mutex stop_mutex_;
  std::condition_variable stop_signal_;
  bool stopping_ = false;
  std::vector<std::jthread> threads_;
};

}  // namespace

std::unique_ptr<Store> open_cluster_store(const ClusterOptions& options) {
  return std::make_unique<ClusterStore>(options.partitions);
}

std::unique_ptr<Cluster> Cluster::join(const Options& options, Resources& resources,
                                       Registry& local,
                                       std::function<void(std::exception_ptr)> fail) {
  return std::make_unique<NatsCluster>(options, resources, local, std::move(fail));
}

}  // namespace dmdc
