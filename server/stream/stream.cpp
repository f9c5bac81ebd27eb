#include "server/stream/stream.hpp"

namespace dmdc {

Stream::Stream(std::string name, Resources& resources, std::function<void(const Stream&)> vacant)
    : name_(std::move(name)),
      resources_(resources),
      vacant_(std::move(vacant)),
      strand_(resources.workers),
      publisher_(name_, state_, resources),
      reader_(state_, publisher_, resources),
      writer_(name_, state_, publisher_, mailbox_, resources) {}

void Stream::resume(RecoveredStream recovered) {
  writer_.resume(std::move(recovered));
  set_timer();
}

void Stream::submit(Job job) {
  if (mailbox_.add(std::move(job))) call_strand();
}

void Stream::request_checkpoint() {
  strand_.post([self = shared_from_this()] {
    self->writer_.want_checkpoint();
    self->save_checkpoint();
  });
}

void Stream::close(const Error& reason) {
  *withdrawn_ = true;
  strand_.post([self = shared_from_this(), reason] { self->writer_.stop(reason); });
}

void Stream::call_strand() {
  strand_.post([self = shared_from_this()] { self->work(); });
}

void Stream::work() {
  for (std::list<Job> jobs = mailbox_.take(); !jobs.empty();) {
    if (changes_stream(jobs.front().request.op)) {
      writer_.enqueue(jobs);
    } else {
      read(std::move(jobs.front()));
      jobs.pop_front();
    }
  }
  if (!writer_.committing()) {
    if (std::optional<Write> write = writer_.start_group()) {
      commit(*std::move(write));
    } else if (writer_.has_waiting()) {
      call_strand();  // Reads get a turn between groups.
    }
  }
  if (!state_.exists() && idle()) vacant_(*this);
  set_timer();
}

void Stream::read(Job job) {
  if (writer_.stopped()) {
    mailbox_.answer(job, Reply::refusal(*writer_.stopped()));
  } else {
    mailbox_.hand_over();
    reader_.read(std::move(job));
  }
}

void Stream::commit(Write write) {
  mailbox_.let_writes_wait(true);
  write.withdrawn = withdrawn_;
  resources_.journal.write(std::move(write),
                           [self = shared_from_this()](const std::optional<Error>& error) {
                             self->strand_.post([self, error] {
                               self->writer_.finish_group(error);
                               if (!error) self->save_checkpoint();
                               self->mailbox_.let_writes_wait(false);
                               self->work();
                             });
                           });
}

void Stream::save_checkpoint() {
  std::optional<Write> write = writer_.take_checkpoint();
  if (!write) return;
  write->withdrawn = withdrawn_;
  resources_.journal.write(*std::move(write),
                           [](const std::optional<Error>& /*logged by the journal*/) {});
}

void Stream::set_timer() {
  const std::optional<Clock::time_point> due =
      writer_.stopped() ? std::nullopt : publisher_.due(Clock::now());
  if (!due || (timer_ && *timer_ <= *due)) return;
  timer_ = due;
  strand_.post_at(*due, [weak = weak_from_this(), due] {
    const std::shared_ptr<Stream> self = weak.lock();
    if (!self || self->timer_ != due) return;
    self->timer_.reset();
    if (!self->writer_.stopped()) self->publisher_.tick(Clock::now());
    self->set_timer();
  });
}

}  // namespace dmdc
