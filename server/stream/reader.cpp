#include "server/stream/reader.hpp"

#include <ctime>

#include "core/model/pinned_model.hpp"
#include "dmdc/interruption.hpp"
#include "server/storage/format.hpp"
#include "server/stream/replies/answers.hpp"
#include "server/stream/replies/model_answers.hpp"
#include "server/stream/write/admission.hpp"

namespace dmdc {
namespace {

double thread_seconds() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return as_seconds(std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec));
}

// Throws if the work for `caller` should stop. The budget is of processor time, so that whether a
// request fits does not depend on what else the daemon is doing.
std::function<void()> supervision(const Resources& resources, const Caller& caller) {
  const double budget = resources.limits.compute_seconds;
  return [&, budget, earliest = Clock::now() + as_duration(budget), start = thread_seconds()] {
    if (resources.stopping || caller.left.stop_requested()) throw abandoned();
    if (Clock::now() > earliest && thread_seconds() > start + budget) {
      refuse(ErrorCode::too_large, "the answer takes more than the limit of ", budget,
             " s of processor time; ask for less at once, or raise --max-compute");
    }
  };
}

void answer_aside(Resources& resources, const std::shared_ptr<const Job>& job,
                  std::function<Reply(ReplyRoom&)> answer) {
  try {
    resources.answer_threads.post([&resources, job, answer = std::move(answer)] {
      job->done(attempt([&] {
        const Interruptible scope(supervision(resources, job->caller));
        interruption_point();
        ReplyRoom room(resources.limits.reply, resources.buffers);
        return answer(room);
      }));
    });
  } catch (...) {
    job->done(Reply::refusal(current_error()));
  }
}

// The reply, if that takes no work.
std::optional<Reply> ready_reply(const ModelOutcome& outcome, const Request& request,
                                 const std::optional<std::string>& question,
                                 std::uint64_t stream_version) {
  if (outcome.error) return Reply::refusal(*outcome.error);
  if (const auto* poll = std::get_if<ModelQuery>(&request.body))
    return outcome.publication->ready_reply(*poll, stream_version);
  return question ? outcome.publication->kept_reply(*question) : std::nullopt;
}

}  // namespace

void Reader::read(Job job) {
  const auto shared = std::make_shared<const Job>(std::move(job));
  try {
    dispatch(shared);
  } catch (...) {
    shared->done(Reply::refusal(current_error()));
    return;
  }
  if (shared->request.op == Op::subscribe) publisher_.greet(shared->caller);
}

void Reader::dispatch(const JobPointer& job) {
  const Request& request = job->request;
  if (!state_.exists()) refuse_unknown_stream(request.stream);
  if (request.reference) return read_pinned_model(job);
  // A subscription outlasts the reference, and its changes are null meanwhile.
  const auto* const poll = std::get_if<ModelQuery>(&request.body);
  if (poll != nullptr && poll->include.changes && request.op != Op::unsubscribe)
    publisher_.pinned();
  switch (request.op) {
    case Op::model:
      read_model(job, std::get<ModelQuery>(request.body).fresh ? Need::search : Need::any);
      return;
    case Op::predict:
      read_model(job, std::get<PredictQuery>(request.body).fresh ? Need::state : Need::settings);
      return;
    case Op::frequency_response:
    case Op::step_response:
    case Op::record:
      read_model(job, Need::settings);
      return;
    case Op::subscribe:
      publisher_.subscribe(job->caller, std::get<ModelQuery>(request.body).include);
      job->done({});
      return;
    case Op::unsubscribe:
      publisher_.unsubscribe(job->caller);
      job->done({});
      return;
    case Op::status:
      job->done(status_reply(state_, publisher_.status()));
      return;
    case Op::history:
      read_past_spectra(job);
      return;
    case Op::export_state:
      read_checkpoint(job);
      return;
    case Op::alarms:
      job->done(alarms_reply(
          publisher_.status().watch.alarms(request.stream, std::get<AlarmQuery>(request.body)),
          resources_.limits.reply));
      return;
    case Op::set_template:
    case Op::templates:
    case Op::fleet:
    case Op::pin:
    case Op::unpin:
    case Op::accept:
    case Op::ping:
    case Op::auth:
    case Op::create:
    case Op::configure:
    case Op::push:
    case Op::list:
    case Op::reset:
    case Op::remove:
    case Op::import_state:
      break;
  }
  misrouted(request.op);
}

Reader::Work Reader::work_for(const Request& request) const {
  if (const auto* query = std::get_if<ModelQuery>(&request.body))
    return
        [query](const auto& made, auto& room) { return model_reply(made, query->include, room); };
  if (const auto* query = std::get_if<PredictQuery>(&request.body))
    return [query](const auto& made, auto& room) { return predict_reply(made, *query, room); };
  if (const auto* query = std::get_if<ResponseQuery>(&request.body))
    return [query](const auto& made, auto& room) { return response_reply(made, *query, room); };
  if (const auto* query = std::get_if<StepQuery>(&request.body)) {
    return [query, most = static_cast<Index>(resources_.limits.steps)](
               const auto& made, auto& room) { return step_reply(made, *query, most, room); };
  }
  const auto* query = &std::get<RecordQuery>(request.body);
  const auto source = std::make_shared<const RecordingSource>(
      EstimatorAccess::state(state_.estimator.value()), query->limit);
  return [query, source](const auto& made, auto& room) {
    return record_reply(made, *query, *source, room);
  };
}

void Reader::read_model(const JobPointer& job, Need need) {
  publisher_.with_model(need, job->caller, [this, job](const ModelOutcome& outcome) {
    std::optional<Reply> reply;
    try {
      std::optional<std::string> question = question_of(job->request);
      reply = ready_reply(outcome, job->request, question, state_.version);
      if (!reply) {
        answer_aside(resources_, job,
                     [job, work = work_for(job->request), question = std::move(question),
                      publication = outcome.publication](ReplyRoom& room) {
                       const auto* const point = point_in(job->request);
                       if (point != nullptr && *point) return work(publication->at(**point), room);
                       Reply made = work(*publication, room);
                       if (question) publication->keep_reply(*question, made);
                       return made;
                     });
      }
    } catch (...) {
      reply = Reply::refusal(current_error());
    }
    if (reply) job->done(*std::move(reply));
  });
}

void Reader::read_pinned_model(const JobPointer& job) {
  const Request& request = job->request;
  if (const auto* poll = std::get_if<ModelQuery>(&request.body); poll && poll->include.changes) {
    refuse(
        ErrorCode::bad_request,
        R"(include "changes" compares the present model with the reference; leave reference out)");
  }
  const std::shared_ptr<const PinnedPublication> pinned = publisher_.pinned();
  const auto latest = request.op == Op::predict
                          ? std::make_shared<const RecordEnd>(
                                latest_for_forecast(EstimatorAccess::state(*state_.estimator)))
                          : nullptr;
  answer_aside(
      resources_, job,
      [job, pinned, latest, version = state_.version, work = work_for(request)](ReplyRoom& room) {
        room.reserve(pinned->working_memory());
        const Publication& made = pinned->get();
        if (auto reply = ready_reply({.publication = {pinned, &made}}, job->request, {}, version))
          return *reply;
        if (latest) return work({continued(made.model, *latest), made.label, made.stamp}, room);
        const auto* const point = point_in(job->request);
        return point != nullptr && *point ? work(made.at(**point), room) : work(made, room);
      });
}

void Reader::read_past_spectra(const JobPointer& job) {
  const auto load = [&resources = resources_, job](Store& store) {
    try {
      const auto& query = std::get<PastSpectraQuery>(job->request.body);
      auto entries = store.past_spectra(job->request.stream, query.from, query.to, query.limit);
      answer_aside(resources, job, [entries = std::move(entries)](ReplyRoom& room) {
        return past_spectra_reply(entries, room);
      });
    } catch (...) {
      job->done(Reply::refusal(current_error()));
    }
  };
  // A model comes first, so that they end with the present.
  publisher_.with_model(Need::any, job->caller, [this, job, load](const ModelOutcome& /*if any*/) {
    try {
      resources_.journal.use(load);
    } catch (...) {
      job->done(Reply::refusal(current_error()));
    }
  });
}

void Reader::read_checkpoint(const JobPointer& job) {
  const auto& wanted = std::get<Export>(job->request.body);
  if (!wanted.offset) {
    answer_aside(resources_, job, [whole = share(encode_checkpoint(0, state_))](ReplyRoom& room) {
      return export_reply(*whole, room);
    });
    return;
  }
  answer_aside(resources_, job,
               [part = download_.part(wanted, state_, Clock::now())](ReplyRoom& room) {
                 Reply reply = export_reply(part.bytes, room);
                 reply.members =
                     text(R"("size":)", part.whole->size(), R"(,"transfer":")", part.transfer, '"');
                 return reply;
               });
}

}  // namespace dmdc
