#include "server/stream/stream.hpp"

#include "core/support/text.hpp"
#include "server/base/log.hpp"

namespace dmdc {
namespace {

// The pause between attempts to load a stream again doubles from the first to the second.
constexpr std::chrono::milliseconds first_reload_pause(100);
constexpr std::chrono::seconds longest_reload_pause(5);

}  // namespace

Stream::Stream(std::string name, Resources& resources, std::function<void(const Stream&)> vacant)
    : name_(std::move(name)),
      resources_(resources),
      vacant_(std::move(vacant)),
      strand_(resources.workers),
      publisher_(name_, state_, resources, [this] { return way_back(); }),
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
  if (writer_.applying()) return;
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
    } else if (writer_.applying()) {
      return apply_later();
    } else if (writer_.lacks_template()) {
      ask_for_template();
    } else if (writer_.has_waiting()) {
      call_strand();  // Reads get a turn between groups.
    }
  }
  if (!state_.exists() && idle() && !writer_.upload().expiry()) vacant_(*this);
  set_timer();
}

void Stream::ask_for_template() {
  if (awaits_template_) return;
  resources_.find_template(name_, [this, back = way_back()](const TemplateOutcome& outcome) {
    back([this, outcome] {
      awaits_template_ = false;
      if (writer_.lacks_template()) writer_.take_template(outcome);
    });
  });
  awaits_template_ = true;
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
  const bool removes = write.kind == Write::Kind::remove;
  resources_.journal.write(
      std::move(write), [self = shared_from_this(), removes](const std::optional<Error>& error) {
        self->strand_.post([self, removes, error] { self->committed(removes, error); });
      });
}

void Stream::committed(bool removes, const std::optional<Error>& error) {
  if (removes && !error) {
    ++deletions_;
    reader_.download().clear();
  }
  run_guarded([&] { writer_.finish_group(error); });
  if (writer_.applying()) return apply_later();
  if (!error) run_guarded([this] { save_checkpoint(); });
  end_group();
}

void Stream::apply_later() {
  strand_.post([self = shared_from_this()] {
    run_guarded([&] { self->writer_.apply_slice(); });
    if (self->writer_.applying()) return self->apply_later();
    run_guarded([&] { self->save_checkpoint(); });
    self->end_group();
  });
}

void Stream::end_group() {
  for (const Task& task : std::exchange(deferred_, {})) run_guarded(task);
  mailbox_.let_writes_wait(false);
  work();
}

void Stream::save_checkpoint() {
  std::optional<Write> write = writer_.take_checkpoint();
  if (!write) return;
  write->withdrawn = withdrawn_;
  resources_.journal.write(*std::move(write),
                           [](const std::optional<Error>& /*logged by the journal*/) {});
}

void Stream::reload() {
  resources_.journal.use([this, back = way_back(), deletions = deletions_](Store& store) {
    std::shared_ptr<RecoveredStream> recovered;
    try {
      recovered = std::make_shared<RecoveredStream>(recover(store, name_));
    } catch (...) {
      log::warn(text("stream ", name_, " cannot be loaded yet: ", current_error().what()));
    }
    back([this, recovered, deletions] {
      loading_ = false;
      reload_pause_ =
          std::clamp<Clock::duration>(2 * reload_pause_, first_reload_pause, longest_reload_pause);
      next_reload_ = Clock::now() + reload_pause_;
      if (!recovered || deletions != deletions_ || !writer_.needs_reload()) return;
      writer_.resume(std::move(*recovered));
      reload_pause_ = {};
      log::info(text("stream ", name_, " was loaded again"));
    });
  });
  loading_ = true;
}

WayBack Stream::way_back() {
  return [self = shared_from_this()](Task task) {
    self->strand_.post([self, task = std::move(task)] {
      if (self->writer_.applying()) return self->deferred_.push_back(task);
      task();
      self->work();
    });
  };
}

void Stream::set_timer() {
  std::optional<Clock::time_point> due;
  for (const std::optional<Clock::time_point>& time :
       {writer_.stopped() ? std::nullopt : publisher_.due(),
        writer_.needs_reload() && !loading_ ? std::optional(next_reload_) : std::nullopt,
        writer_.checkpoint_deadline(), writer_.upload().expiry(), reader_.download().expiry()}) {
    if (time && (!due || *time < *due)) due = time;
  }
  if (!due || (timer_ && *timer_ <= *due)) return;
  strand_.post_at(*due, [weak = weak_from_this(), due] {
    const std::shared_ptr<Stream> self = weak.lock();
    if (!self || self->timer_ != due) return;
    self->timer_.reset();
    if (!self->writer_.applying()) self->tick(Clock::now());
  });
  timer_ = due;
}

void Stream::tick(Clock::time_point now) {
  const auto is_past = [now](std::optional<Clock::time_point> time) {
    return time && *time <= now;
  };
  if (is_past(writer_.upload().expiry())) writer_.upload().clear();
  if (is_past(reader_.download().expiry())) reader_.download().clear();
  if (writer_.needs_reload() && !loading_ && is_past(next_reload_)) reload();
  if (is_past(writer_.checkpoint_deadline())) save_checkpoint();
  if (!writer_.stopped()) publisher_.tick();
  work();
}

}  // namespace dmdc
