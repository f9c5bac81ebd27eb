#include "proto/request/request.hpp"

#include <algorithm>
#include <utility>

#include "core/checks/snapshots.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

void check_push(const Push& push) {
  if (push.values && (push.x.size() != 0 || push.u.size() != 0)) {
    refuse(ErrorCode::bad_request,
           "values stands for x and u together; send one form or the other");
  }
  if (!push.values && push.x.size() == 0) {
    refuse(ErrorCode::bad_request,
           "x is missing or empty; send a snapshot such as [1,2], or values by name");
  }
  if (!push.values) check_shape(push.x, push.u, push.x.cols(), push.u.cols());
  const Index rows = push.values ? 1 : push.x.rows();
  check_times(push.t, rows);
  if (push.seq && *push.seq + static_cast<std::uint64_t>(rows) - 1 > largest_seq) {
    refuse(ErrorCode::out_of_range,
           "seq passes 2^53 within this batch; name a new producer and count from 0");
  }
  if (push.no_gap && !push.seq)
    refuse(ErrorCode::bad_request, "no_gap needs seq; number the snapshots");
  if (push.producer.size() > longest_name) {
    refuse(ErrorCode::bad_request, "producer has ", push.producer.size(), " bytes; use at most ",
           longest_name);
  }
}

void check_steps(std::string_view field, Index count, const Limits& limits) {
  if (std::cmp_greater(count, limits.steps)) {
    refuse(ErrorCode::too_large, field, " asks for ", count, " rows, but the limit is ",
           limits.steps, "; ask for fewer, or raise --max-steps");
  }
}

void check_subject(const Request& request) {
  if (is_pattern(request.stream) && takes_pattern(request.op)) {
    refuse(ErrorCode::bad_request, "stream is ", in_quotes(request.stream),
           "; send that as pattern, in place of stream");
  }
  if (request.is_of_one_stream()) check_stream_name(request.stream);
  if (!request.pattern.empty() && !request.stream.empty())
    refuse(ErrorCode::bad_request, "pattern takes the place of stream; send one of them");
  if (const auto* accept = std::get_if<Accept>(&request.body);
      accept && accept->alarm != 0 && !request.pattern.empty())
    refuse(ErrorCode::bad_request,
           "alarm is the id of one stream's alarm; leave it out with a pattern");
  if (request.op != Op::set_template) return;
  check_pattern(request.pattern);
  if (std::get<ConfigChange>(request.body).json.empty()) {
    refuse(ErrorCode::bad_request,
           "config is missing; send the template's settings, or null to remove it");
  }
}

}  // namespace

void check_request(const Request& request, const Limits& limits) {
  check_subject(request);
  if (const auto* bounds = std::get_if<Bounds>(&request.body);
      bounds && bounds->to && bounds->from > bounds->to)
    refuse(ErrorCode::bad_request, "from lies after to; give the start of the range as from");
  if (const auto* accept = std::get_if<Accept>(&request.body); accept && !accept->as) {
    refuse(ErrorCode::bad_request,
           R"(as is missing; send "normal" to teach the reference, or "new_plant" to start again)");
  }
  if (const auto* push = std::get_if<Push>(&request.body)) check_push(*push);
  if (const auto* query = std::get_if<PredictQuery>(&request.body)) {
    if (query->u ? query->steps && query->steps != query->u->rows() : !query->steps) {
      refuse(ErrorCode::bad_request,
             "predict takes either u, with a row for each step, or steps; send one of them");
    }
    check_steps(query->u ? "u" : "steps", query->u ? query->u->rows() : query->steps.value_or(0),
                limits);
  }
  if (const auto* part = std::get_if<Import>(&request.body)) {
    if (part->offset + part->checkpoint.size() > part->size.value_or(part->checkpoint.size())) {
      refuse(ErrorCode::bad_request, "the part at offset ", part->offset,
             " ends beyond size; send the length of the whole checkpoint as size");
    }
  }
  if (const auto* query = std::get_if<ResponseQuery>(&request.body)) {
    if (query->frequencies.size() == 0) {
      refuse(ErrorCode::bad_request, "frequencies is missing or empty; send an array, in Hz");
    }
    check_steps("frequencies", query->frequencies.size(), limits);
    if (!query->bode && !query->states.empty()) {
      refuse(ErrorCode::bad_request,
             R"(states chooses among the Bode plots; send include: ["bode"] with it)");
    }
  }
  if (const auto* query = std::get_if<StepQuery>(&request.body)) {
    check_steps(query->points ? "points" : "steps",
                query->points.value_or(query->steps.value_or(0)), limits);
  }
}

void Include::add(std::string_view name) {
  const auto* const found = std::ranges::find(include_parts, name, &IncludePart::name);
  if (found == include_parts.end()) {
    std::string known;
    for (const IncludePart& part : include_parts)
      known += text(known.empty() ? "" : &part == &include_parts.back() ? " or " : ", ", part.name);
    refuse(ErrorCode::bad_request, "include holds ", in_quotes(name), "; use ", known);
  }
  this->*found->wanted = true;
}

decltype(Request::body) empty_body(Op op) {
  switch (op) {
    case Op::auth:
      return Auth();
    case Op::create:
    case Op::configure:
    case Op::reset:
      return ConfigChange();
    case Op::push:
      return Push();
    case Op::model:
    case Op::subscribe:
    case Op::unsubscribe:
      return ModelQuery();
    case Op::predict:
      return PredictQuery();
    case Op::frequency_response:
      return ResponseQuery();
    case Op::step_response:
      return StepQuery();
    case Op::record:
      return RecordQuery();
    case Op::history:
      return PastSpectraQuery();
    case Op::list:
      return ListQuery();
    case Op::export_state:
      return Export();
    case Op::import_state:
      return Import();
    case Op::pin:
      return Bounds();
    case Op::alarms:
      return AlarmQuery();
    case Op::accept:
      return Accept();
    case Op::set_template:
      return ConfigChange{.json = ""};
    case Op::fleet:
      return FleetQuery();
    case Op::templates:
    case Op::unpin:
    case Op::ping:
    case Op::status:
    case Op::remove:
      break;
  }
  return {};
}

}  // namespace dmdc
