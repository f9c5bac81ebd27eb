#include "server/stream/writer.hpp"

#include "core/support/text.hpp"
#include "server/base/log.hpp"
#include "server/storage/format.hpp"
#include "server/stream/admission.hpp"
#include "server/stream/answers.hpp"

namespace dmdc {
namespace {

// Far fewer than a connection may have under way, so that it reads on while a group is applied.
constexpr Index numbers_in_group = 1 << 17;

}  // namespace

Writer::Writer(std::string name, StreamState& state, Publisher& publisher, Mailbox& mailbox,
               Resources& resources)
    : name_(std::move(name)),
      state_(state),
      publisher_(publisher),
      mailbox_(mailbox),
      resources_(resources),
      allowance_(resources.streams, resources.memory) {}

void Writer::resume(RecoveredStream recovered) {
  state_ = std::move(recovered.state);
  last_record_ = recovered.last_record;
  checkpoints_ = recovered.checkpoints;
  allowance_.match(state_);
  publisher_.resume(recovered.last_spectrum);
}

std::optional<Write> Writer::start_group() {
  gather();
  if (group_.jobs.empty()) {
    allowance_.settle(state_);
    return std::nullopt;
  }
  if (group_.changes.empty()) return Write{.kind = Write::Kind::remove, .stream = name_};
  if (!resources_.journal.durable()) {
    apply_group();
    return std::nullopt;
  }
  try {
    Write write{.kind = Write::Kind::record, .stream = name_, .number = last_record_ + 1};
    write.bytes = encode_record(write.number, group_.changes);
    group_.record_bytes = write.bytes.size();
    return write;
  } catch (...) {
    fail_group(current_error());
    return std::nullopt;
  }
}

void Writer::finish_group(const std::optional<Error>& error) {
  if (error) {
    fail_group(*error);
  } else if (group_.changes.empty()) {
    remove();
  } else {
    ++last_record_;
    checkpoints_.count_record(group_.record_bytes);
    apply_group();
  }
}

std::optional<Write> Writer::take_checkpoint() {
  if (committing()) return std::nullopt;
  const bool due = std::exchange(checkpoint_wanted_, false) ||
                   checkpoints_.is_due(resources_.saving.checkpoint_bytes);
  if (!due || stopped_ || !state_.exists()) return std::nullopt;
  try {
    Write write{.kind = Write::Kind::checkpoint,
                .stream = name_,
                .number = last_record_,
                .bytes = encode_checkpoint(last_record_, state_)};
    checkpoints_.count_checkpoint(write.bytes.size());
    return write;
  } catch (...) {
    checkpoints_.count_failure();
    log::warn(text("no checkpoint of stream ", name_, ": ", current_error().what()));
    return std::nullopt;
  }
}

void Writer::stop(const Error& reason) {
  stopped_ = reason;
  publisher_.end_subscriptions(reason);
}

// Pushes to a running stream can share a commit, because none of them affects whether another is
// admitted.
bool Writer::can_share_commit(const Job& job) const {
  return job.request.op == Op::push && state_.estimator;
}

// Fills `group_` from the front of the queue, and answers those that need no commit.
void Writer::gather() {
  std::list<Job>& jobs = group_.jobs;
  for (Index numbers = 0; !waiting_.empty() && numbers < numbers_in_group;) {
    if (!jobs.empty() && !(can_share_commit(jobs.front()) && can_share_commit(waiting_.front())))
      return;
    Job& job = waiting_.front();
    Reply reply;
    try {
      if (stopped_) throw Error(*stopped_);
      Admitted admitted = admit(job.request, state_, resources_.limits);
      if (admitted.memory) allowance_.reserve(*admitted.memory);
      if (admitted.change) {
        numbers += admitted.change->push.x.size() + admitted.change->push.u.size();
        group_.changes.push_back(*std::move(admitted.change));
      }
      if (admitted.change || admitted.removes) {
        jobs.splice(jobs.end(), waiting_, waiting_.begin());
        continue;
      }
      reply = config_reply(state_);
    } catch (...) {
      reply = Reply::refusal(current_error());
    }
    mailbox_.answer(job, std::move(reply));
    waiting_.pop_front();
  }
}

void Writer::apply_group() {
  const Group group = std::exchange(group_, {});
  std::vector<Reply> replies;
  replies.reserve(group.changes.size());
  std::optional<std::uint64_t> snapshots;
  try {
    for (const Change& change : group.changes) {
      const PushResult result = state_.apply(change);
      if (change.kind == Change::Kind::push) {
        replies.push_back(result.gap ? Reply::refusal(gap_error(change.push))
                                     : push_reply(result, state_.version));
        snapshots = snapshots.value_or(0) + result.accepted;
      } else {
        if (change.kind == Change::Kind::reset) publisher_.forget();
        replies.push_back(config_reply(state_));
      }
    }
  } catch (...) {
    // The journal has these changes and memory has part of them, so only a replay can be trusted.
    const Error reason(
        ErrorCode::unavailable,
        text("stream ", name_, " is stopped until the daemon restarts: ", current_error().what()));
    log::error(reason.what());
    stop(reason);
    replies.resize(group.jobs.size(), Reply::refusal(reason));
  }
  allowance_.settle(state_);
  publisher_.changed(snapshots);
  // Last first, so that a connection is woken once and sends them all together.
  for (auto job = group.jobs.rbegin(); job != group.jobs.rend(); ++job, replies.pop_back())
    mailbox_.answer(*job, std::move(replies.back()));
}

void Writer::remove() {
  state_ = {};
  last_record_ = 0;
  checkpoints_ = {};
  allowance_.match(state_);
  publisher_.forget();
  publisher_.end_subscriptions({ErrorCode::unknown_stream, "the stream was deleted"});
  mailbox_.answer(std::exchange(group_, {}).jobs.front(), {});
}

void Writer::fail_group(const Error& error) {
  allowance_.settle(state_);
  for (const Job& job : std::exchange(group_, {}).jobs) mailbox_.answer(job, Reply::refusal(error));
}

}  // namespace dmdc
