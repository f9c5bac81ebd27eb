#include "server/stream/write/writer.hpp"

#include <utility>

#include "core/support/text.hpp"
#include "server/base/log.hpp"
#include "server/storage/format.hpp"
#include "server/stream/replies/answers.hpp"
#include "server/stream/write/admission.hpp"

namespace dmdc {
namespace {

// Far fewer than a connection may have under way, so that it reads on while a group is applied.
constexpr Index numbers_in_group = 1 << 17;
// SQLite takes no record of more than 1e9 bytes, and a push shares its record with a few others.
constexpr Index most_numbers_stored = 120'000'000;
// After this long, other streams get the thread.
constexpr std::chrono::milliseconds slice(10);

}  // namespace

Writer::Writer(std::string name, StreamState& state, Publisher& publisher, Mailbox& mailbox,
               Resources& resources)
    : name_(std::move(name)),
      state_(state),
      publisher_(publisher),
      mailbox_(mailbox),
      resources_(resources),
      allowance_(is_template(name_) ? resources.templates : resources.streams, resources.memory,
                 resources.record_memory, is_template(name_)),
      upload_(resources.limits, resources.memory),
      reloading_(resources.reloading) {}

void Writer::resume(RecoveredStream recovered) {
  stopped_.reset();
  reloading_.set(0);
  state_ = std::move(recovered.state);
  last_record_ = recovered.last_record;
  checkpoints_ = recovered.checkpoints;
  allowance_.match(state_);
  publisher_.resume(recovered.last_spectrum);
}

std::optional<Write> Writer::start_group() {
  if (auto found = publisher_.unstored_search()) {
    group_.changes.push_back({.kind = Change::Kind::search, .search = std::move(found)});
  } else {
    gather();
  }
  if (!committing()) {
    allowance_.settle(state_);
    return std::nullopt;
  }
  if (group_.changes.empty() && !group_.replacement) {
    publisher_.hold_spectra(true);
    return Write{.kind = Write::Kind::remove, .stream = name_};
  }
  if (!resources_.journal.durable()) {
    finish_group(std::nullopt);
    return std::nullopt;
  }
  try {
    Write write = write_of_group();
    group_.written_bytes = write.bytes.size();
    if (group_.jobs.empty() &&
        std::cmp_greater(write.bytes.size() / sizeof(double), most_numbers_stored)) {
      take_search();
      want_checkpoint();
      return std::nullopt;
    }
    const Clock::time_point now = Clock::now();
    write.overflows = write.kind == Write::Kind::record && state_.exists() &&
                      checkpoints_.is_burst(write.bytes.size(), now) &&
                      resources_.journal.takes_overflow();
    if (write.overflows) checkpoints_.count_overflow(now);
    return write;
  } catch (...) {
    fail_group(current_error());
    return std::nullopt;
  }
}

Write Writer::write_of_group() const {
  const std::uint64_t number = last_record_ + 1;
  if (group_.replacement) {
    return {.kind = Write::Kind::checkpoint,
            .stream = name_,
            .number = number,
            .bytes = encode_checkpoint(number, *group_.replacement)};
  }
  return {.kind = Write::Kind::record,
          .stream = name_,
          .number = number,
          .bytes = encode_record(number, group_.changes)};
}

void Writer::finish_group(const std::optional<Error>& error) {
  publisher_.hold_spectra(false);
  if (error) {
    fail_group(*error);
  } else if (group_.replacement) {
    ++last_record_;
    checkpoints_.count_checkpoint(group_.written_bytes);
    replace();
  } else if (group_.changes.empty()) {
    remove();
  } else {
    ++last_record_;
    checkpoints_.count_record(group_.written_bytes);
    if (group_.jobs.empty()) return take_search();
    group_.is_committed = true;
    apply_slice();
  }
}

std::optional<Write> Writer::take_checkpoint() {
  if (committing()) return std::nullopt;
  // The journals of a fleet grow long together, and their checkpoints must not all wait in memory.
  const bool can_wait = resources_.journal.has_many_checkpoints() && !checkpoint_deadline();
  const bool due =
      std::exchange(checkpoint_wanted_, false) ||
      (!can_wait && checkpoints_.is_due(resources_.saving.checkpoint_bytes, Clock::now()));
  if (!due || stopped_ || !state_.exists()) return std::nullopt;
  try {
    Write write = checkpoint();
    const Clock::time_point now = Clock::now();
    write.overflows = checkpoints_.burst_goes_on(now);
    checkpoints_.count_checkpoint(write.bytes.size());
    if (write.overflows) checkpoints_.count_overflow(now);
    return write;
  } catch (...) {
    checkpoints_.count_failure();
    log::warn(text("no checkpoint of stream ", name_, ": ", current_error().what()));
    return std::nullopt;
  }
}

Write Writer::checkpoint() const {
  if (stopped_) throw Error(*stopped_);
  if (applying()) refuse(ErrorCode::unavailable, "a push is being applied");
  return {.kind = Write::Kind::checkpoint,
          .stream = name_,
          .number = last_record_,
          .bytes = encode_checkpoint(last_record_, state_)};
}

void Writer::stop(const Error& reason) {
  stopped_ = reason;
  reloading_.set(0);
  publisher_.drop_model(reason);
  publisher_.end_subscriptions(reason);
}

// Pushes to a running stream can share a commit, because none of them affects whether another is
// admitted.
bool Writer::can_share_commit(const Job& job) const {
  return job.request.op == Op::push && state_.estimator;
}

bool Writer::lacks_template() const {
  return !template_ && !stopped_ && has_waiting() &&
         needs_template(waiting_.front().request, state_);
}

// Fills `group_` from the front of the queue, and answers those that need no commit.
void Writer::gather() {
  std::list<Job>& jobs = group_.jobs;
  while (!waiting_.empty() && group_.numbers < numbers_in_group) {
    Job& job = waiting_.front();
    if (!jobs.empty() && !(can_share_commit(jobs.front()) && can_share_commit(job))) return;
    if (lacks_template()) return;
    std::optional<Reply> reply;
    try {
      reply = join_group(job.request);
    } catch (...) {
      reply = Reply::refusal(current_error());
    }
    template_.reset();
    if (reply) {
      mailbox_.answer(job, *std::move(reply));
      waiting_.pop_front();
    } else {
      jobs.splice(jobs.end(), waiting_, waiting_.begin());
    }
  }
}

// Returns the reply instead, if the request needs no commit.
std::optional<Reply> Writer::join_group(Request& request) {
  if (stopped_ && !(needs_reload() && request.op == Op::remove)) throw Error(*stopped_);
  if (auto* part = std::get_if<Import>(&request.body); part != nullptr && part->size) {
    check_can_import(name_, state_);
    if (!upload_.add(*part, Clock::now()))
      return Reply{.members = text(R"("received":)", upload_.received())};
  }
  Admitted admitted =
      admit(request, state_, resources_.limits, allowance_, template_.value_or(TemplateOutcome()));
  if (admitted.change) {
    const Change& last = admitted.then ? *admitted.then : *admitted.change;
    const Push& push = last.push;
    const Index numbers =
        push.x.size() + push.u.size() + std::ssize(push.t) + 3 * std::ssize(last.readings);
    if (numbers > most_numbers_stored && resources_.journal.durable()) {
      refuse(ErrorCode::too_large, "the push has ", numbers,
             " numbers, and the store takes at most ", most_numbers_stored,
             " at once; send smaller batches");
    }
    group_.changes.push_back(*std::move(admitted.change));
    if (admitted.then) group_.changes.push_back(*std::move(admitted.then));
    group_.numbers += numbers;
  } else if (admitted.replacement) {
    group_.replacement = std::move(admitted.replacement);
  } else if (!admitted.removes) {
    return write_reply(request.op, state_);
  }
  return std::nullopt;
}

void Writer::apply_slice() {
  if (stopped_) return fail_group(*stopped_);
  const Clock::time_point start = Clock::now();
  bool is_whole = true;
  std::exception_ptr fault;
  try {
    is_whole = apply_until(start + slice);
  } catch (...) {
    fault = std::current_exception();
  }
  if (resources_.journal.durable()) checkpoints_.count_work(Clock::now() - start);
  if (!is_whole) return;
  Group group = std::exchange(group_, {});
  if (fault) group.replies.resize(group.jobs.size(), Reply::refusal(give_up_state(fault)));
  if (!needs_reload()) {
    allowance_.settle(state_);
    publisher_.changed(group.snapshots);
  }
  // Last first, so that a connection is woken once and sends them all together.
  for (auto job = group.jobs.rbegin(); job != group.jobs.rend(); ++job, group.replies.pop_back())
    mailbox_.answer(*job, std::move(group.replies.back()));
}

// Returns whether the group is whole.
bool Writer::apply_until(Clock::time_point deadline) {
  group_.replies.reserve(group_.changes.size());
  do {
    const Change& change = group_.changes[group_.applied];
    Progress& progress =
        group_.progress ? *group_.progress : group_.progress.emplace(state_.begin(change));
    if (!progress.is_whole) state_.advance(change, progress);
    if (!progress.is_whole) continue;
    take_result(change, progress.result);
    group_.progress.reset();
    if (++group_.applied == group_.changes.size()) return true;
  } while (Clock::now() < deadline);
  return false;
}

void Writer::take_result(const Change& change, const PushResult& result) {
  if (change.kind == Change::Kind::push) {
    group_.replies.push_back(result.gap ? Reply::refusal(gap_error(change.push))
                                        : push_reply(result, state_.version));
    group_.snapshots = group_.snapshots.value_or(0) + result.snapshots;
    return;
  }
  if (change.kind == Change::Kind::reset)
    publisher_.forget({ErrorCode::not_ready, "the stream was reset; push snapshots first"});
  // Such changes all come from one request, whose last change gives the reply.
  if (&change == &group_.changes.back())
    group_.replies = {write_reply(group_.jobs.front().request.op, state_)};
}

void Writer::take_search() {
  state_.search = std::exchange(group_, {}).changes.at(0).search;
  publisher_.search_stored();
}

// Memory has part of a change, and cannot be trusted.
Error Writer::give_up_state(const std::exception_ptr& fault) {
  const bool had_snapshots = state_.counts().snapshots > 0;
  state_.apply({.kind = Change::Kind::reset});
  const Error cause = [&] {
    try {
      std::rethrow_exception(fault);
    } catch (...) {
      return current_error();
    }
  }();
  if (resources_.journal.durable()) {
    stopped_ = Error(ErrorCode::unavailable,
                     text("stream ", name_,
                          " is being loaded again from the store after a fault: ", cause.what()));
    reloading_.set(1);
    log::error(stopped_->what());
    publisher_.drop_model(*stopped_);
    return *stopped_;
  }
  const Error loss(
      cause.code(),
      text("stream ", name_,
           had_snapshots ? " has lost its snapshots, as there is no store to load them from: "
                         : " could not start: ",
           cause.what()));
  log::error(loss.what());
  publisher_.forget(loss);
  return loss;
}

void Writer::replace() {
  const Group group = std::exchange(group_, {});
  state_ = std::move(*group.replacement);
  allowance_.match(state_);
  publisher_.changed(std::nullopt);
  mailbox_.answer(group.jobs.front(), attempt([this] { return config_reply(state_); }));
}

void Writer::remove() {
  if (needs_reload()) stopped_.reset();
  reloading_.set(0);
  state_ = {};
  last_record_ = 0;
  checkpoints_ = {};
  allowance_.match(state_);
  const Error gone(ErrorCode::unknown_stream, "the stream was deleted");
  publisher_.forget(gone);
  publisher_.end_subscriptions(gone);
  mailbox_.answer(std::exchange(group_, {}).jobs.front(), {});
}

void Writer::fail_group(const Error& error) {
  // Reads go on without the store, so such a search serves until the next start.
  if (group_.jobs.empty()) return take_search();
  allowance_.settle(state_);
  for (const Job& job : std::exchange(group_, {}).jobs) mailbox_.answer(job, Reply::refusal(error));
}

}  // namespace dmdc
