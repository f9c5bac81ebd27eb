#pragma once

// The table of operations.

#include <array>
#include <optional>
#include <string_view>

#include "core/support/enum_table.hpp"

namespace dmdc {

/// What a token may do. Each role may do all that the one before it may.
enum class Role { read, write, admin };

struct RoleInfo {
  std::string_view name{};
};

constexpr RoleInfo describe(Role role) {
  switch (role) {
    case Role::read:
      return {"read"};
    case Role::write:
      return {"write"};
    case Role::admin:
      return {"admin"};
  }
  return {};
}

/// Daemons send one another these numbers, so a new op goes last.
enum class Op {
  ping,
  auth,
  create,
  configure,
  push,
  model,
  predict,
  frequency_response,
  subscribe,
  unsubscribe,
  status,
  history,
  list,
  reset,
  remove,
  export_state,
  import_state,
  record,
  step_response,
  pin,
  unpin,
  alarms,
  accept,
  set_template,
  templates,
  fleet,
};

/// What an op does to the stream that it names.
enum class Effect {
  no_stream,
  reads,
  writes,    ///< To a stream that exists.
  creates,   ///< It writes, and makes the stream if need be.
  declares,  ///< It names no stream, and writes a template.
};

/// What the body of an HTTP response is made of.
enum class View {
  reply,     ///< The same object as over TCP.
  model,     ///< The model object alone.
  spectrum,  ///< A flat row for each eigenvalue of the model.
  history,   ///< The same for each past spectrum.
  events,    ///< Server-sent events, without end.
};

struct HttpRoute {
  std::string_view method{};  ///< Empty if there is no such route.
  std::string_view part{};    ///< What follows /v1/streams/NAME, or /v1 for no stream.
  View view = View::reply;
};

struct OpInfo {
  std::string_view name{};
  std::optional<Role> role{};  ///< Unset if it needs no token.
  Effect effect = Effect::no_stream;
  std::string_view fields{};  ///< Those that it takes, as a refusal lists them.
  std::array<HttpRoute, 2> routes{};
};

// clang-format off
constexpr OpInfo describe(Op op) {
  using enum Effect;
  switch (op) {
    case Op::ping:
      return {"ping", std::nullopt, no_stream, ""};
    case Op::auth:
      return {"auth", std::nullopt, no_stream, "token"};
    case Op::create:
      return {"create", Role::write, creates, "stream, config", {{{"PUT", ""}}}};
    case Op::configure:
      return {"configure", Role::write, writes, "stream, pattern, config", {{{"PATCH", ""}}}};
    case Op::push:
      return {"push", Role::write, creates,
              "stream, x, u, values, t, seq, producer, restart, no_gap, ack",
              {{{"POST", "/snapshots"}}}};
    case Op::model:
      return {"model", Role::read, reads, "stream, fresh, include, if_newer_than, operating_point, reference",
              {{{"GET", "/model", View::model}, {"GET", "/spectrum", View::spectrum}}}};
    case Op::predict:
      return {"predict", Role::read, reads, "stream, u, steps, history, level, states, fresh, reference",
              {{{"POST", "/predict"}}}};
    case Op::frequency_response:
      return {"frequency_response", Role::read, reads, "stream, frequencies, include, states, operating_point, reference",
              {{{"POST", "/frequency_response"}}}};
    case Op::subscribe:
      return {"subscribe", Role::read, reads, "stream, include",
              {{{"GET", "/events", View::events}}}};
    case Op::unsubscribe:
      return {"unsubscribe", Role::read, reads, "stream, include"};
    case Op::status:
      return {"status", Role::read, reads, "stream", {{{"GET", ""}}}};
    case Op::history:
      return {"history", Role::read, reads, "stream, from, to, limit",
              {{{"GET", "/history", View::history}}}};
    case Op::list:
      return {"list", Role::read, no_stream, "details, pattern", {{{"GET", "/streams"}}}};
    case Op::reset:
      return {"reset", Role::admin, writes, "stream, pattern, config", {{{"POST", "/reset"}}}};
    case Op::remove:
      return {"delete", Role::admin, writes, "stream, pattern", {{{"DELETE", ""}}}};
    case Op::export_state:
      return {"export", Role::admin, reads, "stream, offset, transfer"};
    case Op::import_state:
      return {"import", Role::admin, creates, "stream, checkpoint, size, offset"};
    case Op::record:
      return {"record", Role::read, reads, "stream, limit, states, fresh, reference",
              {{{"GET", "/record"}, {"POST", "/record"}}}};
    case Op::step_response:
      return {"step_response", Role::read, reads, "stream, steps, points, states, operating_point, reference",
              {{{"GET", "/step_response"}, {"POST", "/step_response"}}}};
    case Op::pin:
      return {"pin", Role::write, writes, "stream, pattern, from, to", {{{"POST", "/pin"}}}};
    case Op::unpin:
      return {"unpin", Role::write, writes, "stream, pattern", {{{"POST", "/unpin"}, {"DELETE", "/pin"}}}};
    case Op::alarms:
      return {"alarms", Role::read, reads, "stream, pattern, from, to, limit, open", {{{"GET", "/alarms"}}}};
    case Op::accept:
      return {"accept", Role::write, writes, "stream, pattern, alarm, as", {{{"POST", "/accept"}}}};
    case Op::set_template:
      return {"template", Role::admin, declares, "pattern, config",
              {{{"PUT", "/templates/{pattern}"}, {"DELETE", "/templates/{pattern}"}}}};
    case Op::templates:
      return {"templates", Role::read, no_stream, "", {{{"GET", "/templates"}}}};
    case Op::fleet:
      return {"fleet", Role::read, no_stream, "pattern, limit", {{{"GET", "/fleet"}}}};
  }
  return {};
}
// clang-format on

inline std::string_view to_string(Op op) { return describe(op).name; }
inline bool has_stream(Op op) {
  return describe(op).effect != Effect::no_stream && describe(op).effect != Effect::declares;
}
inline bool takes_pattern(Op op) {
  return describe(op).fields.find("pattern") != std::string_view::npos;
}
/// Whether it is answered from a model, which may then be the reference's.
inline bool uses_model(Op op) { return describe(op).fields.ends_with("reference"); }
inline bool changes_stream(Op op) { return describe(op).effect >= Effect::writes; }

}  // namespace dmdc
