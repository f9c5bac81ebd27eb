#include "server/cluster/partitions/ownership.hpp"

#include "core/support/text.hpp"
#include "server/base/current_error.hpp"
#include "server/base/log.hpp"
#include "server/cluster/log/log_format.hpp"

namespace dmdc {
namespace {

// Each claim has a thread, and holds its partition's log in memory.
constexpr std::size_t most_claims_at_once = 16;

ClusterStore& store_of(Journal& journal) {
  ClusterStore* found = nullptr;
  journal.use_now([&](Store& store) { found = &dynamic_cast<ClusterStore&>(store); });
  return *found;
}

}  // namespace

Ownership::Ownership(const ClusterOptions& options, std::size_t history_length, Buses& buses,
                     Members& members, Journal& journal, Registry& local)
    : options_(options),
      context_{.history_length = history_length},
      subject_(options.name + ".members"),
      buses_(buses),
      members_(members),
      journal_(journal),
      store_(store_of(journal)),
      local_(local),
      serving_(options.partitions) {
  buses_.control.listen(subject_, [this](std::string_view bytes) {
    members_.hear(Heartbeat::decode(bytes), Clock::now());
  });
}

bool Ownership::try_submit(Job& job) {
  const std::size_t p = partition_of(job.request.stream, options_.partitions);
  const std::shared_lock lock(serving_mutex_);
  if (!serving_[p] || !serving_[p]->held()) return false;
  local_.submit(std::move(job));
  return true;
}

std::vector<std::size_t> Ownership::held() const {
  std::vector<std::size_t> found;
  const std::shared_lock lock(serving_mutex_);
  for (std::size_t p = 0; p < serving_.size(); ++p) {
    if (serving_[p] && serving_[p]->held()) found.push_back(p);
  }
  return found;
}

void Ownership::list(const ListQuery& query, std::function<void(Listing)> done) {
  local_.list(query, [this, before = serving(), done = std::move(done)](Listing listing) {
    const Partitions after = serving();
    std::erase_if(listing.partitions.emplace(held()),
                  [&](std::size_t p) { return !before[p] || before[p] != after[p]; });
    done(std::move(listing));
  });
}

void Ownership::leave() {
  buses_.reads.close();  // This ends the claims that are reading a log.
  claims_.clear();
  for (std::size_t p = 0; p < options_.partitions; ++p) release(p);
  buses_.control.publish(subject_, Heartbeat{.id = buses_.id,
                                             .generation = buses_.peers.generation() + 1,
                                             .marks = members_.marks()}
                                       .encode());
}

Ownership::Partitions Ownership::serving() const {
  const std::shared_lock lock(serving_mutex_);
  return serving_;
}

std::size_t Ownership::full_partitions() const {
  return static_cast<std::size_t>(
      std::ranges::count_if(serving(), [](const auto& owned) { return owned && owned->full(); }));
}

void Ownership::announce() {
  // Without one of its connections a daemon cannot serve, and the others should take over.
  if (!buses_.connected()) return;
  const std::scoped_lock in_order(announce_mutex_);
  Heartbeat heartbeat{.id = buses_.id,
                      .generation = buses_.peers.generation(),
                      .willing = entered_,
                      .takes_bundles = true};
  const Partitions owned = serving();
  for (std::size_t p = 0; p < owned.size(); ++p) {
    if (!owned[p]) continue;
    heartbeat.claims.emplace_back(p, owned[p]->claim());
    members_.raise_mark(p, owned[p]->mark());
  }
  heartbeat.full_partitions = full_partitions();
  heartbeat.marks = members_.marks();
  buses_.control.publish(subject_, heartbeat.encode());
}

void Ownership::confirm() {
  std::vector<std::function<void(Clock::time_point)>> answers;
  const Partitions owned = serving();
  for (const std::shared_ptr<Partition>& store : owned) {
    if (store) answers.push_back(store->confirm());
  }
  const Clock::time_point deadline = Clock::now() + confirm_interval;
  for (const auto& await : answers) await(deadline);
}

// Makes sure that this daemon's settings are the cluster's.
bool Ownership::enter() {
  if (!buses_.connected()) return false;
  std::optional<std::string> obstacle;
  try {
    Log(buses_, options_, 0).open();
  } catch (const StoreFault& fault) {
    obstacle = fault.what();
  }
  if (obstacle && obstacle != last_obstacle_) log::warn("waiting for NATS: " + *obstacle);
  if (!obstacle) log::info(text("joined the cluster ", options_.name, " as ", buses_.id));
  last_obstacle_ = obstacle;
  return !obstacle;
}

void Ownership::balance() {
  if (!entered_) entered_ = enter();
  std::erase_if(claims_, [](auto& claim) {
    if (claim.second.wait_for(std::chrono::seconds(0)) != std::future_status::ready) return false;
    claim.second.get();
    return true;
  });
  const Partitions owned = serving();
  probe(owned);
  std::vector<Holding> holdings(owned.size(), Holding::none);
  for (std::size_t p = 0; p < owned.size(); ++p) {
    if (owned[p]) holdings[p] = owned[p]->held() ? Holding::leased : Holding::lapsed;
  }
  const std::vector<Move> moves = members_.plan(holdings, Clock::now());
  for (std::size_t p = 0; p < owned.size(); ++p) {
    if (claims_.contains(p)) continue;
    switch (moves[p]) {
      case Move::claim:
        if (claims_.size() < most_claims_at_once)
          claims_[p] = std::async(std::launch::async, [this, p] { claim(p); }).share();
        break;
      case Move::hand_over:
      case Move::give_up:
        log::info(text(moves[p] == Move::hand_over ? "handing over" : "lost", " partition ", p));
        release(p);
        announce();
        break;
      case Move::stay:
        if (!owned[p]) break;
        for (const std::string& stream : owned[p]->take_laggards())
          local_.request_checkpoint(stream);
    }
  }
}

void Ownership::probe(const Partitions& owned) {
  if (Clock::now() < next_probe_) return;
  next_probe_ = Clock::now() + probe_interval;
  for (const std::shared_ptr<Partition>& partition : owned) {
    if (partition && partition->full())
      journal_.use([partition](Store& /*all*/) { partition->probe(); });
  }
}

void Ownership::claim(std::size_t p) {
  try {
    const auto store =
        std::make_shared<Partition>(Log(buses_, options_, p), members_.marks()[p], context_);
    members_.raise_mark(p, store->mark());
    const std::vector<std::string> streams = store->streams();
    store->confirm()(Clock::now() + lease_length);
    local_.adopt(*store, streams);
    store->finish_loading();
    store->confirm()(Clock::now() + lease_length);
    store_.set_owned(p, store);
    {
      const std::scoped_lock lock(serving_mutex_);
      serving_[p] = store;
    }
    announce();
    log::info(text("took partition ", p, " with ", counted(streams.size(), "stream")));
  } catch (const StoreFault&) {
    postpone(p);
  } catch (const std::bad_alloc&) {
    postpone(p);
  }
}

// For the exception that is being handled.
void Ownership::postpone(std::size_t p) {
  release(p);
  log::warn(text("cannot take partition ", p, " yet: ", current_error().what()));
  std::this_thread::sleep_for(heartbeat_interval);
}

void Ownership::release(std::size_t p) {
  const std::scoped_lock lock(serving_mutex_);
  if (serving_[p]) members_.raise_mark(p, serving_[p]->mark());
  serving_[p].reset();
  local_.evict(
      [&](const std::string& stream) { return partition_of(stream, options_.partitions) == p; },
      no_owner());
  store_.set_owned(p, nullptr);
}

}  // namespace dmdc
