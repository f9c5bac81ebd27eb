#include "server/stream/write/admission.hpp"

#include <nlohmann/json.hpp>
#include <utility>

#include "core/checks/snapshots.hpp"
#include "core/ingest/pinning.hpp"
#include "core/settings/checks.hpp"
#include "core/support/text.hpp"
#include "proto/config.hpp"
#include "server/storage/format.hpp"
#include "server/stream/jobs/job.hpp"
#include "server/stream/write/line_write.hpp"
#include "server/stream/write/named_values.hpp"

namespace dmdc {
namespace {

std::size_t checked_memory(const Config& in_force, const Limits& limits, bool is_watched = false) {
  const Index states = in_force.states.count.value_or(0);
  if (std::cmp_greater(states, limits.states)) {
    refuse(ErrorCode::too_large, "the stream would have ", states, " states, but the limit is ",
           limits.states, "; send fewer, or raise --max-states");
  }
  const double bytes = memory_needed(in_force, is_watched);
  if (bytes > static_cast<double>(limits.stream_memory)) {
    refuse(ErrorCode::too_large, "the stream would need ", std::ceil(bytes / mebibyte),
           " MiB, but the limit is ", limits.stream_memory / mebibyte,
           " MiB; lower max_rank, delays or window, or raise --max-stream-memory");
  }
  return static_cast<std::size_t>(bytes);
}

// The limits, and a stream's share of them.
struct Room {
  // Makes room for the stream with this config. Returns false if its record had to be shortened.
  bool make_for(Config& wanted, const StreamState& state) const {
    const Config in_force = state.in_force(wanted);
    allowance.reserve(checked_memory(in_force, limits, state.is_watched()));
    const Index length = allowance.reserve_record(in_force, wanted.settings.record.has_value());
    if (length == in_force.settings.record) return true;
    wanted.settings.record = length;
    return false;
  }

  const Limits& limits;
  Allowance& allowance;
};

Change configured(Config wanted, const StreamState& state, const Room& room) {
  room.make_for(wanted, state);
  return {.kind = Change::Kind::configure, .config = std::make_shared<Config>(std::move(wanted))};
}

Admitted admit_create(const Request& request, const StreamState& state, const Room& room,
                      const Config& base) {
  Config wanted = changed_by_text(base, std::get<ConfigChange>(request.body).json);
  if (!state.exists()) return {.change = configured(wanted, state, room)};

  // What the first push settled need not be repeated.
  if (!wanted.states.count) wanted.states = state.config.states;
  if (!wanted.inputs.count) wanted.inputs = state.config.inputs;
  const Json has = to_json(state.in_force(state.config));
  const Json wants = to_json(wanted);
  for (const auto& [key, value] : wants.items()) {
    if (value == has[key] || (key == "record" && value.is_null()) ||
        (key == "max_rank" && value.is_null() && !state.config.settings.max_rank))
      continue;
    refuse(ErrorCode::conflict, "stream ", in_quotes(request.stream), " exists with ", key, " ",
           dump(has[key]).substr(0, 80), ", not ", dump(value).substr(0, 80),
           "; use configure to change it, or delete it first");
  }
  return {};
}

void keep_count(std::string_view name, Channels& wanted, Index count) {
  if (wanted.count.value_or(count) != count) {
    refuse(ErrorCode::conflict, "the stream holds snapshots with ", count, " ", name, ", not ",
           wanted.count.value_or(count), "; reset it first, or use a new one");
  }
  wanted.count = count;
}

// An unset `max_rank` stays what the first push made it, which the other settings may no longer
// imply. If they need it, it becomes a setting, so that they are still valid after a `reset`.
void check_with_own_rank(Config& wanted, const Estimator& estimator) {
  try {
    check_config(wanted);
  } catch (const Error&) {
    if (wanted.settings.max_rank) throw;
    wanted.settings.max_rank = estimator.settings().max_rank;
    check_config(wanted);
  }
}

Admitted admit_configure(const Request& request, const StreamState& state, const Room& room) {
  Config wanted =
      with_changes(state.config, parse_changes(std::get<ConfigChange>(request.body).json));
  if (!state.estimator) check_config(wanted);
  if (const auto& estimator = state.estimator) {
    check_settings(wanted.settings);
    keep_count("states", wanted.states, estimator->states());
    keep_count("inputs", wanted.inputs, estimator->inputs());
    check_with_own_rank(wanted, *estimator);
    if (estimator->counts().snapshots > 0) {
      check_live_change(estimator->settings(), state.in_force(wanted).settings, estimator->states(),
                        estimator->counts().pairs);
    }
  }
  if (config_text(wanted) == config_text(state.config)) return {};
  return {.change = configured(wanted, state, room)};
}

// Both changes are one commit, so no push can come between them.
Admitted admit_reset(const Request& request, const StreamState& state, const Room& room) {
  StreamState emptied;
  emptied.config = state.config;
  Admitted admitted = admit_configure(request, emptied, room);
  admitted.then = std::exchange(admitted.change, Change{.kind = Change::Kind::reset});
  return admitted;
}

// A few readings far apart could otherwise keep a thread busy for hours.
void check_span(const Change& change, const Config& config) {
  constexpr double always_allowed = 1e6;
  if (change.push.t.size() + change.readings.size() < 2) return;
  std::vector<double> stamps = change.push.t;
  for (const ChannelReading& reading : change.readings) stamps.push_back(reading.t);
  const double most = std::max(
      always_allowed, GridRules::longest_filled_pause * static_cast<double>(stamps.size()));
  const auto [first, last] = std::ranges::minmax(stamps);
  if (last - first <= most * config.settings.dt.value_or(1)) return;
  const GridRules rules(config.states.count.value_or(change.push.x.cols()),
                        config.inputs.count.value_or(change.push.u.cols()), config.settings);
  if (const double steps = rules.steps_spanned(std::move(stamps)); steps > most) {
    refuse(ErrorCode::too_large, "these readings would make ", std::llround(steps),
           " snapshots, and the limit is ", std::llround(most),
           "; check the unit of their stamps, raise dt, or lower max_age and lateness");
  }
}

Admitted admit_push(Request& request, const StreamState& state, const Room& room) {
  Change change{.kind = Change::Kind::push, .push = std::move(std::get<Push>(request.body))};
  Push& push = change.push;
  const Config& config = state.config;
  if (const auto lines = std::exchange(push.lines, nullptr)) {
    if (!state.exists()) refuse_lines_for_unknown_stream(request.stream);
    take_line_write(*lines, state, change);
  } else if (config.settings.resample) {
    check_stamped(push.t);
  }
  if (push.values) take_named_values(state, change);
  if (config.settings.resample) check_span(change, config);
  // Nothing comes before 0. It is settled here, because stored pushes must replay as they did.
  if (push.seq == 0) push.no_gap = false;
  if (change.form == Change::Form::line_rows && push.x.size() == 0)
    return {.change = std::move(change)};
  const bool has_rows = change.has_rows();
  if (has_rows) {
    check_shape(push.x, push.u, config.states.count.value_or(push.x.cols()),
                config.inputs.count.value_or(push.u.cols()));
  }

  if (!state.estimator) {
    if (push.no_gap) throw gap_error(push);
    Config sized = config;
    if (has_rows) sized.states.count = push.x.cols();
    sized.inputs.count = has_rows ? push.u.cols() : config.inputs.count.value_or(0);
    check_config(sized);
    if (!room.make_for(sized, state)) change.config = std::make_shared<Config>(sized);
  }
  return {.change = std::move(change)};
}

Admitted admit_first_push(Request& request, const Config& config, const Room& room) {
  StreamState created;
  Change creation = configured(config, created, room);
  created.apply(creation);
  return {.change = std::move(creation), .then = admit_push(request, created, room).change};
}

// For `create`, and for a push to a stream that does not exist.
Admitted admit_by_template(Request& request, const StreamState& state, const Room& room,
                           const Template& found) {
  const auto* const push = std::get_if<Push>(&request.body);
  const bool is_part = push != nullptr && push->lines && push->lines->is_part;
  try {
    return push != nullptr ? admit_first_push(request, found.config, room)
                           : admit_create(request, state, room, found.config);
  } catch (const Error& error) {
    // The stream may be older than the template.
    if (state.exists()) return admit_create(request, state, room, Config());
    // A sender would try this write again for ever, and hold up the points of its other streams.
    const bool is_lasting = is_part && error.code() == ErrorCode::overloaded;
    refuse(is_lasting ? ErrorCode::too_large : error.code(), "with the template ",
           in_quotes(found.pattern), ": ", error.what());
  }
}

Admitted admit_template(const Request& request, const StreamState& state, const Room& room) {
  const std::string& json = std::get<ConfigChange>(request.body).json;
  if (json == ConfigChange::none) return {.removes = true};
  auto wanted = std::make_shared<const Config>(changed_by_text(Config(), json));
  if (state.exists() && config_text(*wanted) == config_text(state.config)) return {};
  room.allowance.reserve(checked_memory(state.in_force(*wanted), room.limits));
  return {.change = Change{.kind = Change::Kind::configure, .config = std::move(wanted)}};
}

const EstimatorState& with_snapshots(const Request& request, const StreamState& state) {
  if (!state.estimator)
    refuse(ErrorCode::not_ready, "stream ", in_quotes(request.stream),
           " has no snapshots yet; push some first");
  return EstimatorAccess::state(*state.estimator);
}

Admitted admit_pin(const Request& request, const StreamState& state, const Room& room) {
  const SnapshotRange range =
      range_to_pin(with_snapshots(request, state), std::get<Bounds>(request.body));
  room.allowance.reserve(checked_memory(state.in_force(state.config), room.limits, true));
  return {.change = Change{.kind = Change::Kind::pin, .pinned = range}};
}

Admitted admit_accept(const Request& request, const StreamState& state) {
  const auto& [alarm, as] = std::get<Accept>(request.body);
  if (!check_accept(with_snapshots(request, state), alarm, as.value())) return {};
  return {.change = Change{.kind = Change::Kind::accept, .alarm = alarm, .acceptance = *as}};
}

Admitted admit_import(Request& request, const StreamState& state, const Room& room) {
  check_can_import(request.stream, state);
  const std::string checkpoint = std::move(std::get<Import>(request.body).checkpoint);
  Admitted admitted;
  try {
    admitted.replacement =
        std::make_unique<StreamState>(decode_checkpoint(0, checkpoint, [&](const Config& config) {
          room.allowance.reserve(checked_memory(config, room.limits));
        }));
    StreamState& imported = *admitted.replacement;
    if (Config wanted = imported.config; room.make_for(wanted, imported)) {
      ++imported.version;
    } else {
      imported.apply({.kind = Change::Kind::configure, .config = std::make_shared<Config>(wanted)});
    }
  } catch (const NewerFormat& error) {
    refuse(ErrorCode::bad_request, "checkpoint is from a later release: ", error.what());
  } catch (const Error& error) {
    if (error.code() == ErrorCode::too_large || error.code() == ErrorCode::overloaded) throw;
    refuse(ErrorCode::bad_request, "checkpoint cannot be read (", error.what(),
           "); send it as export gave it");
  }
  return admitted;
}

}  // namespace

void check_can_import(std::string_view name, const StreamState& state) {
  if (state.exists())
    refuse(ErrorCode::conflict, "stream ", in_quotes(name),
           " exists; delete it first, or import under another name");
}

Admitted admit(Request& request, const StreamState& state, const Limits& limits,
               Allowance& allowance, const TemplateOutcome& its_template) {
  const Room room{.limits = limits, .allowance = allowance};
  if (its_template.error && !state.exists()) throw Error(*its_template.error);
  if (its_template.found) return admit_by_template(request, state, room, *its_template.found);
  if (describe(request.op).effect == Effect::writes && !state.exists())
    refuse_unknown_stream(request.stream);
  switch (request.op) {
    case Op::push:
      return admit_push(request, state, room);
    case Op::create:
      return admit_create(request, state, room, Config());
    case Op::set_template:
      return admit_template(request, state, room);
    case Op::configure:
      return admit_configure(request, state, room);
    case Op::import_state:
      return admit_import(request, state, room);
    case Op::reset:
      return admit_reset(request, state, room);
    case Op::remove:
      return {.removes = true};
    case Op::pin:
      return admit_pin(request, state, room);
    case Op::unpin:
      return state.is_watched() ? Admitted{.change = Change{.kind = Change::Kind::unpin}}
                                : Admitted();
    case Op::accept:
      return admit_accept(request, state);
    case Op::templates:
    case Op::fleet:
    case Op::alarms:
    case Op::ping:
    case Op::auth:
    case Op::model:
    case Op::predict:
    case Op::frequency_response:
    case Op::subscribe:
    case Op::unsubscribe:
    case Op::status:
    case Op::history:
    case Op::list:
    case Op::export_state:
    case Op::record:
    case Op::step_response:
      break;
  }
  misrouted(request.op);
}

bool needs_template(const Request& request, const StreamState& state) {
  return request.op == Op::create || (request.op == Op::push && !state.exists());
}

void refuse_unknown_stream(std::string_view name) {
  refuse(ErrorCode::unknown_stream, "there is no stream ", in_quotes(name),
         "; create it or push to it first, or see list for the names");
}

Error gap_error(const Push& push) {
  return {ErrorCode::unavailable, text("seq is ", push.seq.value_or(0),
                                       " with no_gap, but the snapshot before it has not arrived; "
                                       "resend from the first that was not acknowledged")};
}

}  // namespace dmdc
