#include "server/stream/stream.hpp"

#include "core/support/text.hpp"
#include "server/base/log.hpp"
#include "server/storage/format.hpp"
#include "server/stream/admission.hpp"
#include "server/stream/answers.hpp"

namespace dmdc {
namespace {

// Far fewer than a connection may have under way, so that it reads on while a group is applied.
constexpr Index numbers_in_group = 1 << 17;
// The journal may grow to this many checkpoints' worth, so that they add little to what is written.
constexpr std::size_t journal_per_checkpoint = 8;

}  // namespace

Stream::Stream(std::string name, Resources& resources, std::function<void(const Stream&)> vacant)
    : name_(std::move(name)),
      resources_(resources),
      vacant_(std::move(vacant)),
      strand_(resources.workers),
      publisher_(name_, saved_.state, resources),
      slot_(resources.streams),
      memory_(resources.memory) {}

void Stream::resume(Saved saved) {
  saved_ = std::move(saved);
  publisher_.resume(std::exchange(saved_.last_history, {}));
  resized_ = true;
  after_writes();
}

void Stream::submit(Job job) {
  std::list<Job> one;
  const Op op = one.emplace_back(std::move(job)).request.op;
  ++unanswered_;
  const std::scoped_lock lock(arrivals_mutex_);
  arrivals_.splice(arrivals_.end(), one);
  // A change has to wait for the commit, after which the strand looks here anyway.
  if ((committing_ && changes_stream(op)) || std::exchange(strand_called_, true)) return;
  strand_.post([self = shared_from_this()] {
    self->take_arrivals();
    self->start_writes();
  });
}

void Stream::request_checkpoint() {
  strand_.post([self = shared_from_this()] {
    self->checkpoint_wanted_ = true;
    if (!self->committing_) self->checkpoint_if_due();
  });
}

void Stream::close(const Error& reason) {
  *withdrawn_ = true;
  strand_.post([self = shared_from_this(), reason] {
    self->closed_ = reason;
    self->publisher_.end_subscriptions(reason);
  });
}

void Stream::take_arrivals() {
  std::list<Job> jobs;
  {
    const std::scoped_lock lock(arrivals_mutex_);
    jobs.swap(arrivals_);
    strand_called_ = false;
  }
  while (!jobs.empty()) {
    if (changes_stream(jobs.front().request.op)) {
      writes_.splice(writes_.end(), jobs, jobs.begin());
    } else {
      read(jobs.front());
      jobs.pop_front();
    }
  }
}

void Stream::read(Job& job) {
  const Request& request = job.request;
  const Limits& limits = resources_.limits;
  if (request.op == Op::history && saved_.state.exists() && !closed_) {
    read_history(std::move(job));
    return;
  }
  answer(job, attempt([&]() -> Reply {
           if (closed_) throw Error(*closed_);
           if (!saved_.state.exists()) refuse_unknown_stream(name_);
           switch (request.op) {
             case Op::model: {
               const auto& query = std::get<ModelQuery>(request.body);
               return publisher_.get(query.fresh, job.caller)->reply(query, limits.reply);
             }
             case Op::predict:
               return predict_reply(*publisher_.get(true, job.caller),
                                    std::get<PredictQuery>(request.body), limits);
             case Op::frequency_response:
               return response_reply(*publisher_.get(false, job.caller),
                                     std::get<ResponseQuery>(request.body), limits);
             case Op::subscribe:
               publisher_.subscribe(job.caller, std::get<ModelQuery>(request.body).include);
               return {};
             case Op::unsubscribe:
               publisher_.unsubscribe(job.caller);
               return {};
             case Op::export_state:
               return export_reply(saved_.state, limits);
             default:
               return status_reply(saved_.state, publisher_.glance());
           }
         }));
  if (request.op == Op::subscribe && publisher_.glance().can_answer(false, job.caller))
    publisher_.notify();
}

void Stream::read_history(Job job) {
  // So that the history ends with the present.
  attempt([&] {
    publisher_.get(false, job.caller);
    return Reply();
  });
  resources_.journal.use([self = shared_from_this(), job = std::move(job)](Store& store) {
    const auto& query = std::get<HistoryQuery>(job.request.body);
    Reply reply = attempt([&] {
      return history_reply(store.history(self->name_, query.from, query.to, query.limit),
                           self->resources_.limits);
    });
    self->strand_.post([self, job, reply = std::move(reply)] {
      self->answer(job, reply);
      self->after_writes();
    });
  });
}

void Stream::start_writes() {
  while (!committing_ && !writes_.empty()) {
    gather(false);
    if (group_.jobs.empty()) continue;
    if (group_.changes.empty()) {
      commit({.kind = Write::Kind::remove, .stream = name_});
    } else if (resources_.journal.durable()) {
      commit_record();
    } else {
      apply(std::exchange(group_, {}));
      // Reads get a turn between groups.
      if (!writes_.empty()) strand_.post([self = shared_from_this()] { self->start_writes(); });
      break;
    }
  }
  after_writes();
}

// Only pushes to a running stream do, because whether they are admitted does not depend on one
// another.
bool Stream::shares_group(const Job& job) const {
  return job.request.op == Op::push && saved_.state.estimator;
}

// Fills `group_` from the front of the queue.
void Stream::gather(bool only_shared) {
  const StreamState& state = saved_.state;
  std::list<Job>& jobs = group_.jobs;
  for (Index numbers = 0; !writes_.empty() && numbers < numbers_in_group;) {
    if (!jobs.empty() && !shares_group(jobs.front())) return;
    if ((only_shared || !jobs.empty()) && !shares_group(writes_.front())) return;
    std::list<Job> next;
    next.splice(next.end(), writes_, writes_.begin());
    Job& job = next.front();
    try {
      const bool removes = job.request.op == Op::remove;
      if (closed_) throw Error(*closed_);
      if (removes && !state.exists()) refuse_unknown_stream(name_);
      if (!removes) {
        Admitted admitted = admit(job.request, state, resources_.limits);
        if (!admitted.change) {
          answer(job, config_reply(state));
          continue;
        }
        if (admitted.memory) reserve(*admitted.memory);
        numbers += admitted.change->push.x.size() + admitted.change->push.u.size();
        group_.changes.push_back(*std::move(admitted.change));
      }
      jobs.splice(jobs.end(), next);
    } catch (...) {
      answer(job, Reply::refusal(current_error()));
    }
  }
}

void Stream::commit_record() {
  Write write{.kind = Write::Kind::record, .stream = name_, .number = saved_.last_record + 1};
  try {
    write.bytes = encode_record(write.number, group_.changes);
  } catch (...) {
    fail_group(current_error());
    return;
  }
  commit(std::move(write));
}

void Stream::commit(Write write) {
  committing_ = true;
  write.withdrawn = withdrawn_;
  const std::size_t size = write.bytes.size();
  resources_.journal.write(
      std::move(write), [self = shared_from_this(), size](const std::optional<Error>& error) {
        self->strand_.post([self, size, error] { self->committed(error, size); });
      });
}

void Stream::committed(const std::optional<Error>& error, std::size_t size) {
  if (error) {
    fail_group(*error);
  } else if (group_.changes.empty()) {
    remove();
  } else {
    ++saved_.last_record;
    saved_.journal_bytes += size;
    const Group group = std::exchange(group_, {});
    // The journal takes the next pushes while these are applied. A checkpoint must not come after
    // a record that it lacks.
    if (shares_group(group.jobs.front()) && !checkpoint_due()) {
      take_arrivals();
      gather(true);
      if (!group_.jobs.empty()) commit_record();
    }
    apply(group);
    if (!group_.jobs.empty()) {
      schedule();
      return;
    }
    checkpoint_if_due();
  }
  committing_ = false;
  take_arrivals();
  start_writes();
}

void Stream::fail_group(const Error& error) {
  for (const Job& job : std::exchange(group_, {}).jobs) answer(job, Reply::refusal(error));
}

void Stream::apply(const Group& group) {
  StreamState& state = saved_.state;
  std::vector<Reply> replies;
  replies.reserve(group.changes.size());
  std::optional<std::uint64_t> snapshots;
  try {
    for (const Change& change : group.changes) {
      if (broken_) break;
      const PushResult result = state.apply(change);
      if (change.kind == Change::Kind::push) {
        replies.push_back(result.gap ? Reply::refusal(gap_error(change.push))
                                     : push_reply(result, state.version));
        snapshots = snapshots.value_or(0) + result.accepted;
      } else {
        if (change.kind == Change::Kind::reset) publisher_.forget();
        replies.push_back(config_reply(state));
      }
    }
  } catch (...) {
    // The journal has these changes and memory has part of them, so only a replay can be trusted.
    closed_ = Error(
        ErrorCode::unavailable,
        text("stream ", name_, " is stopped until the daemon restarts: ", current_error().what()));
    log::error(closed_->what());
    publisher_.end_subscriptions(*closed_);
    broken_ = true;
  }
  if (broken_ && closed_) replies.resize(group.jobs.size(), Reply::refusal(*closed_));
  publisher_.changed(snapshots);
  // Last first, so that a connection is woken once and sends them all together.
  for (auto job = group.jobs.rbegin(); job != group.jobs.rend(); ++job, replies.pop_back())
    answer(*job, std::move(replies.back()));
}

void Stream::remove() {
  saved_ = {};
  publisher_.forget();
  publisher_.end_subscriptions({ErrorCode::unknown_stream, "the stream was deleted"});
  slot_.set(0);
  memory_.set(0);
  answer(std::exchange(group_, {}).jobs.front(), {});
}

void Stream::reserve(std::size_t memory) {
  resized_ = true;
  if (!slot_.try_set(1)) {
    refuse(ErrorCode::overloaded, "the daemon has its limit of ", resources_.streams.limit(),
           " streams; delete one, or raise --max-streams");
  }
  if (!memory_.try_set(std::max(memory, memory_.held()))) {
    refuse(ErrorCode::overloaded, "the stream needs ", memory / mebibyte + 1,
           " MiB, and the others hold ", resources_.memory.used() / mebibyte, " of the ",
           resources_.memory.limit() / mebibyte, " MiB for all; delete one, or raise --max-memory");
  }
}

void Stream::after_writes() {
  const StreamState& state = saved_.state;
  if (!committing_ && std::exchange(resized_, false)) {
    slot_.set(state.exists() ? 1 : 0);
    memory_.set(
        state.exists() ? static_cast<std::size_t>(memory_needed(state.in_force(state.config))) : 0);
  }
  if (!state.exists() && idle()) vacant_(*this);
  schedule();
}

bool Stream::checkpoint_due() const {
  return checkpoint_wanted_ ||
         saved_.journal_bytes >= std::max(resources_.upkeep.checkpoint_bytes,
                                          journal_per_checkpoint * saved_.checkpoint_bytes);
}

void Stream::checkpoint_if_due() {
  const bool due = checkpoint_due();
  checkpoint_wanted_ = false;
  if (!due || closed_ || !saved_.state.exists()) return;
  // If this one fails, the journal stays whole and the next is tried as much later.
  saved_.journal_bytes = 0;
  try {
    Write write{.kind = Write::Kind::checkpoint,
                .stream = name_,
                .number = saved_.last_record,
                .bytes = encode_checkpoint(saved_.last_record, saved_.state)};
    write.withdrawn = withdrawn_;
    saved_.checkpoint_bytes = write.bytes.size();
    resources_.journal.write(std::move(write),
                             [](const std::optional<Error>& /*logged by the journal*/) {});
  } catch (...) {
    log::warn(text("no checkpoint of stream ", name_, ": ", current_error().what()));
  }
}

void Stream::schedule() {
  const std::optional<Clock::time_point> due = closed_ ? std::nullopt : publisher_.due();
  if (!due || (timer_ && *timer_ <= *due)) return;
  timer_ = due;
  strand_.post_at(*due, [weak = weak_from_this(), due] {
    const std::shared_ptr<Stream> self = weak.lock();
    if (!self || self->timer_ != due) return;
    self->timer_.reset();
    if (!self->closed_) self->publisher_.tick();
    self->schedule();
  });
}

void Stream::answer(const Job& job, Reply reply) {
  --unanswered_;
  job.done(std::move(reply));
}

}  // namespace dmdc
