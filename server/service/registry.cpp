#include "server/service/registry.hpp"

#include <nlohmann/json.hpp>
#include <semaphore>

#include "core/support/text.hpp"
#include "server/base/current_error.hpp"
#include "server/base/log.hpp"
#include "server/fleet/digest.hpp"
#include "server/stream/write/admission.hpp"

namespace dmdc {
namespace {

// A fleet's comparison waits this long for up to this many models. One is behind if the stream has
// grown by one part in the third number since.
constexpr std::chrono::milliseconds longest_catching_up(750);
constexpr std::size_t most_caught_up = 256;
constexpr std::uint64_t telling_growth = 8;

}  // namespace

void Registry::adopt(Store& store, const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    try {
      const std::shared_ptr<Stream> stream = make_stream(name);
      stream->resume(recover(store, name));
      const std::scoped_lock lock(mutex_);
      streams_[name] = stream;
    } catch (const StoreFault&) {
      throw;
    } catch (const Error& damage) {
      log::error(text("stream ", name, " cannot be recovered: ", damage.what()));
      try {
        log::error(text("its data are set aside as \"", store.set_aside(name), '"'));
      } catch (const Error&) {
        const std::scoped_lock lock(mutex_);
        blocked_.emplace(name,
                         Error(ErrorCode::storage,
                               text("stream ", name, " cannot be recovered: ", damage.what())));
      }
    }
  }
  const std::vector<std::string> damaged = store.damaged();
  const std::scoped_lock lock(mutex_);
  damaged_.insert(damaged.begin(), damaged.end());
  for (const auto& [name, error] : blocked_) damaged_.insert(name);
}

void Registry::evict(const std::function<bool(const std::string&)>& chosen, const Error& reason) {
  const std::scoped_lock lock(mutex_);
  std::erase_if(damaged_, chosen);
  std::erase_if(blocked_, [&](const auto& entry) { return chosen(entry.first); });
  std::erase_if(streams_, [&](const auto& entry) {
    if (!chosen(entry.first)) return false;
    entry.second->close(reason);
    return true;
  });
}

void Registry::request_checkpoint(const std::string& name) {
  const std::scoped_lock lock(mutex_);
  if (const auto found = streams_.find(name); found != streams_.end())
    found->second->request_checkpoint();
}

void Registry::end_bursts(Store& store) {
  const std::scoped_lock lock(mutex_);
  for (const auto& [name, stream] : streams_) {
    if (!store.has_overflow(name)) continue;
    try {
      Write write = stream->last_checkpoint();
      store.commit({&write, 1});
      if (write.error) throw Error(*write.error);
    } catch (...) {
      log::warn(text("no checkpoint of stream ", name, ": ", current_error().what(),
                     "; its latest pushes stay in an overflow file beside the database"));
    }
  }
}

void Registry::submit(Job job) {
  const Request& request = job.request;
  std::unique_lock lock(mutex_);
  auto found = streams_.find(request.stream);
  if (found == streams_.end()) {
    const auto blocked = blocked_.find(request.stream);
    if (blocked != blocked_.end() || describe(request.op).effect < Effect::creates) {
      Reply refusal = attempt([&]() -> Reply {
        if (blocked != blocked_.end()) throw Error(blocked->second);
        refuse_unknown_stream(request.stream);
      });
      lock.unlock();
      job.done(std::move(refusal));
      return;
    }
    found = streams_.emplace(request.stream, make_stream(request.stream)).first;
  }

  if (request.op == Op::model && !request.reference) {
    const auto& query = std::get<ModelQuery>(request.body);
    const StreamStatus status = found->second->status();
    if (!query.include.changes && status.can_answer(query.fresh, job.caller, Clock::now())) {
      if (std::optional<Reply> reply = status.publication->ready_reply(query, status.version)) {
        lock.unlock();
        job.done(*std::move(reply));
        return;
      }
    }
  }
  // Under the lock, so that a vacant stream is not dropped meanwhile.
  found->second->submit(std::move(job));
}

void Registry::list(const ListQuery& query, std::function<void(Listing)> done) {
  Task task = [this, query, done = std::move(done)] {
    Listing found;
    try {
      found = listing(query);
    } catch (...) {
      found.error = current_error();
    }
    done(std::move(found));
  };
  query.of == ListQuery::Of::fleet ? resources_.answer_threads.post(std::move(task))
                                   : resources_.workers.post(std::move(task));
}

Listing Registry::listing(const ListQuery& query) {
  StreamStatuses streams = statuses(query);
  if (query.of == ListQuery::Of::fleet && catch_up(streams)) streams = statuses(query);
  Listing listing;
  const Clock::time_point now = Clock::now();
  for (const auto& [name, status] : streams) {
    if (query.of == ListQuery::Of::templates) {
      listing.streams.push_back({name, *status.template_config});
    } else if (query.of == ListQuery::Of::fleet) {
      listing.streams.push_back({name, Digest::of(name, status, now).encode()});
    } else if (!query.alarms) {
      listing.streams.push_back({name, query.details ? details_json(name, status, now) : ""});
    } else if (const auto alarms = status.watch.alarms(name, *query.alarms); !alarms.empty()) {
      listing.streams.push_back({name, dump(alarms)});
    }
  }
  const std::scoped_lock lock(mutex_);
  std::ranges::copy_if(damaged_, std::back_inserter(listing.damaged), [&](std::string_view name) {
    return matches(query.pattern, name.substr(0, name.find(' ')));
  });
  return listing;
}

// After a start, a failover or a bulk of pushes, a small fleet need not wait for its turns. Returns
// whether there was anything to do.
bool Registry::catch_up(const StreamStatuses& streams) {
  std::vector<std::string> models;
  std::vector<std::shared_ptr<const Baseline>> baselines;
  for (const auto& [name, status] : streams) {
    const std::uint64_t modelled = status.has_own_model() ? status.publication->model.pairs : 0;
    if (modelled + modelled / telling_growth < status.counts.pairs && !status.awaits_search)
      models.push_back(name);
    const auto& baseline = status.baseline;
    if (baseline && baseline->figures() == nullptr && !baseline->takes_search() &&
        baseline->working_memory() < small_model)
      baselines.push_back(baseline);
  }
  const std::size_t count = models.size() + baselines.size();
  if (count == 0 || count > most_caught_up) return false;
  const auto ended = std::make_shared<std::counting_semaphore<>>(0);
  const Clock::time_point start = Clock::now();
  for (const std::string& name : models) {
    submit({.request = {.op = Op::model, .stream = name, .body = ModelQuery()},
            .caller = {.wrote_before = start},
            .done = [ended](const Reply& /*now published*/) { ended->release(); }});
  }
  for (const auto& baseline : baselines) {
    resources_.model_threads.post([ended, baseline] {
      baseline->make();
      ended->release();
    });
  }
  for (std::size_t left = count; left > 0 && ended->try_acquire_until(start + longest_catching_up);)
    --left;
  return true;
}

Readiness Registry::health() const {
  Readiness health;
  if (!resources_.journal.healthy()) health.fault = "the latest write to the store failed";
  if (const std::size_t count = resources_.reloading.used(); count > 0)
    health.shortfall = text(counted(count, "stream"), " must be loaded again after a fault");
  return health;
}

StreamStatuses Registry::statuses(const ListQuery& query) const {
  const bool of_templates = query.of == ListQuery::Of::templates;
  const std::string_view start = of_templates ? template_prefix : fixed_start(query.pattern);
  StreamStatuses all;
  const std::scoped_lock lock(mutex_);
  for (auto each = streams_.lower_bound(start);
       each != streams_.end() && each->first.starts_with(start); ++each) {
    const auto& [name, stream] = *each;
    if (is_template(name) != of_templates || !matches(query.pattern, name)) continue;
    if (StreamStatus status = stream->status(); status.version > 0)
      all.emplace_back(name, std::move(status));
  }
  return all;
}

std::shared_ptr<Stream> Registry::make_stream(const std::string& name) {
  return std::make_shared<Stream>(name, resources_, [this](const Stream& vacant) {
    const std::scoped_lock lock(mutex_);
    const auto found = streams_.find(vacant.name());
    if (found != streams_.end() && found->second.get() == &vacant && vacant.idle())
      streams_.erase(found);
  });
}

}  // namespace dmdc
