#include "server/stream/reader.hpp"

#include <ctime>

#include "core/support/interruption.hpp"
#include "server/storage/format.hpp"
#include "server/stream/admission.hpp"
#include "server/stream/answers.hpp"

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

Reply poll_from(const Publication& publication, const Request& request, ReplyRoom& room) {
  return model_reply(publication, std::get<ModelQuery>(request.body).include, room);
}

Reply prediction_from(const Publication& publication, const Request& request, ReplyRoom& room) {
  return predict_reply(publication, std::get<PredictQuery>(request.body), room);
}

Reply response_from(const Publication& publication, const Request& request, ReplyRoom& room) {
  return response_reply(publication, std::get<ResponseQuery>(request.body), room);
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
  switch (request.op) {
    case Op::model:
      read_model(job, std::get<ModelQuery>(request.body).fresh ? Need::search : Need::any,
                 poll_from);
      return;
    case Op::predict:
      read_model(job, Need::state, prediction_from);
      return;
    case Op::frequency_response:
      read_model(job, Need::settings, response_from);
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

void Reader::read_model(const JobPointer& job, Need need, FromModel answer) {
  publisher_.with_model(need, job->caller, [this, job, answer](const ModelOutcome& outcome) {
    std::optional<Reply> reply;
    if (outcome.error) {
      reply = Reply::refusal(*outcome.error);
    } else if (const auto* poll = std::get_if<ModelQuery>(&job->request.body)) {
      reply = outcome.publication->ready_reply(*poll, state_.version);
    }
    if (reply) {
      job->done(*std::move(reply));
    } else {
      answer_aside(resources_, job,
                   [job, answer, publication = outcome.publication](ReplyRoom& room) {
                     return answer(*publication, job->request, room);
                   });
    }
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
  publisher_.with_model(Need::any, job->caller, [this, load](const ModelOutcome& /*if any*/) {
    resources_.journal.use(load);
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
