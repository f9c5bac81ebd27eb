#include "server/stream/reader.hpp"

#include "server/stream/admission.hpp"
#include "server/stream/answers.hpp"

namespace dmdc {

void Reader::read(Job job) {
  std::optional<Reply> reply;
  try {
    reply = reply_to(job);
  } catch (...) {
    reply = Reply::refusal(current_error());
  }
  if (!reply) return;
  job.done(*std::move(reply));
  if (job.request.op == Op::subscribe) publisher_.greet(job.caller);
}

std::optional<Reply> Reader::reply_to(Job& job) {
  const Request& request = job.request;
  const Limits& limits = resources_.limits;
  if (!state_.exists()) refuse_unknown_stream(request.stream);
  switch (request.op) {
    case Op::model: {
      const auto& query = std::get<ModelQuery>(request.body);
      return publisher_.get(query.fresh, job.caller)->reply(query, limits.reply);
    }
    case Op::predict:
      return predict_reply(*publisher_.get(true, job.caller), std::get<PredictQuery>(request.body),
                           limits);
    case Op::frequency_response:
      return response_reply(*publisher_.get(false, job.caller),
                            std::get<ResponseQuery>(request.body), limits);
    case Op::subscribe:
      publisher_.subscribe(job.caller, std::get<ModelQuery>(request.body).include);
      return Reply();
    case Op::unsubscribe:
      publisher_.unsubscribe(job.caller);
      return Reply();
    case Op::status:
      return status_reply(state_, publisher_.status());
    case Op::history:
      read_past_spectra(std::move(job));
      return std::nullopt;
    case Op::export_state:
      return export_reply(state_, limits);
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

void Reader::read_past_spectra(Job job) {
  // So that they end with the present.
  attempt([&] {
    publisher_.get(false, job.caller);
    return Reply();
  });
  resources_.journal.use([&limits = resources_.limits, job = std::move(job)](Store& store) {
    const auto& query = std::get<PastSpectraQuery>(job.request.body);
    job.done(attempt([&] {
      return past_spectra_reply(
          store.past_spectra(job.request.stream, query.from, query.to, query.limit), limits);
    }));
  });
}

}  // namespace dmdc
