#include "proto/request.hpp"

#include <algorithm>
#include <limits>

#include "core/checks/snapshots.hpp"
#include "core/support/text.hpp"
#include "proto/base64.hpp"
#include "proto/json.hpp"
#include "proto/values.hpp"

namespace dmdc {
namespace {

static_assert(line_padding >= simdjson::SIMDJSON_PADDING);

using Type = simdjson::ondemand::json_type;
using Object = simdjson::ondemand::object;

constexpr std::size_t longest_id = 1024;
constexpr std::size_t longest_name = 128;

// Each op's own fields, as error messages list them.
constexpr std::array<std::string_view, op_names.size()> op_fields = {
    "",
    "token",
    "stream, config",
    "stream, config",
    "stream, x, u, values, t, seq, producer, restart, no_gap, ack",
    "stream, fresh, include, if_newer_than",
    "stream, u, steps, history",
    "stream, frequencies",
    "stream, include",
    "stream, include",
    "stream",
    "stream, from, to, limit",
    "details",
    "stream",
    "stream",
    "stream",
    "stream, checkpoint"};

std::string_view fields_of(Op op) { return op_fields.at(static_cast<std::size_t>(op)); }
bool has_stream(Op op) { return fields_of(op).starts_with("stream"); }

Op op_named(std::string_view name) {
  const auto* const found = std::ranges::find(op_names, name);
  if (found != op_names.end()) return static_cast<Op>(found - op_names.begin());
  std::string known;
  for (const std::string_view op : op_names) known += text(known.empty() ? "" : ", ", op);
  refuse(ErrorCode::unknown_op, "op is ", in_quotes(name), "; use one of ", known);
}

Object object_in(std::string_view field, Value value, std::string_view wanted) {
  if (value.type() != Type::object) wrong_type(field, value, wanted);
  return value.get_object();
}

// Each of these reads one field into a request's body, and returns false if it has no such field.
struct FieldReader {
  Op op;
  std::string_view key;
  Value value;
  const Limits& limits;

  bool operator()(std::monostate /*no fields*/) { return false; }

  bool operator()(Auth& auth) {
    if (key != "token") return false;
    // The value is a secret, so the message does not repeat it.
    if (value.type() != Type::string)
      refuse(ErrorCode::bad_request, "token is not a string; send it in quotes");
    auth.token = read_string(key, value);
    return true;
  }

  bool operator()(ConfigChange& change) {
    if (key != "config") return false;
    change.json = std::string_view(object_in(key, value, "an object of settings").raw_json());
    check_json(change.json, limits.nesting - 1);
    return true;
  }

  bool operator()(Push& push) {
    if (key == "x") {
      push.x = read_rows(key, value);
    } else if (key == "u") {
      push.u = read_rows(key, value);
    } else if (key == "t") {
      push.t = read_times(key, value);
    } else if (key == "seq") {
      push.seq = read_whole(key, value, 0, largest_seq);
    } else if (key == "producer") {
      push.producer = read_string(key, value);
    } else if (key == "restart") {
      push.restart = read_bool(key, value);
    } else if (key == "no_gap") {
      push.no_gap = read_bool(key, value);
    } else if (key == "values") {
      auto& values = push.values.emplace();
      for (auto member : object_in(key, value, R"(an object such as {"T1":20.5})")) {
        const std::string_view name = member.unescaped_key();
        const std::string field = "values." + in_quotes(name);
        const double number = read_number(field, member.value());
        if (std::abs(number) > largest_magnitude) {
          refuse(ErrorCode::out_of_range, field, " is ", number,
                 "; keep magnitudes within 1e100, and send null for a bad reading");
        }
        values.emplace_back(name, number);
      }
    } else {
      return false;
    }
    return true;
  }

  bool operator()(ModelQuery& query) {
    if (key == "include") {
      if (value.type() != Type::array)
        wrong_type(key, value, R"(an array such as ["basis","modes"])");
      for (Value part : value.get_array()) query.include.add(read_string(key, part));
    } else if (op == Op::model && key == "fresh") {
      query.fresh = read_bool(key, value);
    } else if (op == Op::model && key == "if_newer_than") {
      query.if_newer_than = read_whole(key, value, 0, largest_seq);
    } else {
      return false;
    }
    return true;
  }

  bool operator()(PredictQuery& query) {
    if (key == "u") {
      query.u = read_rows(key, value);
    } else if (key == "steps") {
      query.steps = static_cast<Index>(read_whole(key, value, 1, largest_seq));
    } else if (key == "history") {
      History& history = query.history.emplace();
      for (auto member : object_in(key, value, R"({"x":rows,"u":rows})")) {
        const std::string_view name = member.unescaped_key();
        if (name != "x" && name != "u") {
          refuse(ErrorCode::bad_request, "history has the unknown field ", in_quotes(name),
                 "; it takes x and u");
        }
        (name == "x" ? history.x : history.u) = read_rows(text("history.", name), member.value());
      }
    } else {
      return false;
    }
    return true;
  }

  bool operator()(ResponseQuery& query) {
    if (key != "frequencies") return false;
    query.frequencies = read_rows(key, value).reshaped<Eigen::RowMajor>();
    return true;
  }

  bool operator()(HistoryQuery& query) {
    if (key == "from" || key == "to") {
      (key == "from" ? query.from : query.to) = read_time(key, value);
    } else if (key == "limit") {
      query.limit = read_whole(key, value, 1, largest_seq);
    } else {
      return false;
    }
    return true;
  }

  bool operator()(Import& import) {
    if (key != "checkpoint") return false;
    const std::string_view digits = read_string(key, value);
    const std::optional<std::size_t> size = base64_size(digits);
    import.checkpoint.resize(size.value_or(0));
    if (!size || !decode_base64(digits, std::as_writable_bytes(std::span(import.checkpoint)))) {
      refuse(ErrorCode::bad_request, "checkpoint is not base64; send it as export gave it");
    }
    return true;
  }

  bool operator()(ListQuery& query) {
    if (key != "details") return false;
    query.details = read_bool(key, value);
    return true;
  }
};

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

void check_whole_request(const Request& request, const Limits& limits) {
  if (has_stream(request.op)) check_stream_name(request.stream);
  if (const auto* push = std::get_if<Push>(&request.body)) check_push(*push);
  if (const auto* query = std::get_if<PredictQuery>(&request.body)) {
    if (query->u ? query->steps && query->steps != query->u->rows() : !query->steps) {
      refuse(ErrorCode::bad_request,
             "predict takes either u, with a row for each step, or steps; send one of them");
    }
    check_steps(query->u ? "u" : "steps", query->u ? query->u->rows() : query->steps.value_or(0),
                limits);
  }
  if (const auto* query = std::get_if<ResponseQuery>(&request.body)) {
    if (query->frequencies.size() == 0) {
      refuse(ErrorCode::bad_request, "frequencies is missing or empty; send an array, in Hz");
    }
    check_steps("frequencies", query->frequencies.size(), limits);
  }
}

void read_id(Value value, const Limits& limits, Request& request) {
  const std::string_view id = raw_json(value);
  if (id.size() > longest_id)
    refuse(ErrorCode::too_large, "id has ", id.size(), " bytes; use at most ", longest_id);
  const bool plain = id.size() < 19 &&
                     id.find_first_not_of("0123456789") == std::string_view::npos && !id.empty() &&
                     id[0] != '0';
  if (!plain) check_json(id, limits.nesting);
  request.id = id;
}

// The first pass, as `op` may come last and an error anywhere must carry the id.
void read_op_and_id(Object object, const Limits& limits, Request& request) {
  std::optional<std::string> name;
  for (auto member : object) {
    const std::string_view key = member.unescaped_key();
    if (key == "op") name = read_string(key, member.value());
    if (key == "id") read_id(member.value(), limits, request);
  }
  if (!name) refuse(ErrorCode::bad_request, R"(op is missing; begin with, say, {"op":"ping"})");
  request.op = op_named(*name);
}

void read_fields(Object object, bool preset, const Limits& limits, Request& request) {
  request.body = empty_body(request.op);
  std::array<std::string_view, 16> seen;
  std::size_t count = 0;
  for (auto member : object) {
    const std::string_view key = member.unescaped_key();
    if (std::ranges::count(std::span(seen).first(count), key) > 0) {
      refuse(ErrorCode::bad_request, in_quotes(key), " is given twice; send each field once");
    }
    seen.at(count++) = key;
    Value value = member.value();
    if (!preset && key == "op") continue;
    if (!preset && key == "id") {
      read_id(value, limits, request);
    } else if (!preset && key == "stream" && has_stream(request.op)) {
      request.stream = read_string(key, value);
    } else if (key == "ack" && request.op == Op::push) {
      request.ack = read_bool(key, value);
    } else if (!std::visit(
                   FieldReader{.op = request.op, .key = key, .value = value, .limits = limits},
                   request.body)) {
      const std::string_view fields = fields_of(request.op);
      refuse(ErrorCode::bad_request, to_string(request.op), " has no field ", in_quotes(key),
             "; it takes ", fields.empty() ? "none" : fields);
    }
  }
}

// What is known of a request before its text is read.
enum class Known { nothing, op, op_and_stream };

void read_document(simdjson::ondemand::parser& parser, std::string_view line, Known known,
                   const Limits& limits, Request& request) {
  if (line.starts_with("\xEF\xBB\xBF")) line.remove_prefix(3);
  simdjson::ondemand::document document =
      parser.iterate(line.data(), line.size(), line.size() + line_padding);
  if (document.type() != Type::object) {
    refuse(ErrorCode::bad_request, R"(a request is a JSON object, such as {"op":"ping"})");
  }
  if (known == Known::nothing) {
    read_op_and_id(document.get_object(), limits, request);
    document.rewind();
  } else if (request.op == Op::create || request.op == Op::configure) {
    // The settings may stand alone, without "config" around them.
    if (document["config"].error() == simdjson::NO_SUCH_FIELD) {
      check_json(line, limits.nesting);
      request.body = ConfigChange{.json = std::string(line)};
      check_whole_request(request, limits);
      return;
    }
    document.rewind();
  }
  read_fields(document.get_object(), known == Known::op_and_stream, limits, request);
  // A location is left only if something follows the object.
  if (document.current_location().error() == simdjson::SUCCESS) {
    throw simdjson::simdjson_error(simdjson::TAPE_ERROR);
  }
  check_whole_request(request, limits);
}

void parse(std::string_view line, Known known, const Limits& limits, Request& request) {
  // A parser keeps several times the longest line that it has read, so a long line gets its own.
  thread_local simdjson::ondemand::parser kept;
  simdjson::ondemand::parser own;
  // simdjson checks syntax only as far as it reads, and says little. So after any failure, a fault
  // in the syntax is looked for, and reported first.
  try {
    read_document(line.size() > mebibyte ? own : kept, line, known, limits, request);
  } catch (const simdjson::simdjson_error& error) {
    check_json(line, limits.nesting);
    refuse(ErrorCode::bad_json, "not valid JSON: ", error.what());
  } catch (const Error& error) {
    if (error.code() != ErrorCode::out_of_range) check_json(line, limits.nesting);
    throw;
  }
}

}  // namespace

void Include::add(std::string_view name) {
  if (name == "basis") {
    basis = true;
  } else if (name == "modes") {
    modes = true;
  } else if (name == "full") {
    full = true;
  } else if (name == "state_space") {
    state_space = true;
  } else {
    refuse(ErrorCode::bad_request, "include holds ", in_quotes(name),
           "; use basis, modes, full or state_space");
  }
}

decltype(Request::body) empty_body(Op op) {
  switch (op) {
    case Op::auth:
      return Auth();
    case Op::create:
    case Op::configure:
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
    case Op::history:
      return HistoryQuery();
    case Op::list:
      return ListQuery();
    case Op::import_state:
      return Import();
    default:
      return {};
  }
}

void check_stream_name(std::string_view name) {
  const auto allowed = [](char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '_' ||
           c == '.' || c == ':' || c == '-';
  };
  if (name.empty() || name.size() > longest_name || !std::ranges::all_of(name, allowed)) {
    refuse(ErrorCode::bad_request, "stream is ", name.empty() ? "missing" : in_quotes(name),
           "; name it with 1 to 128 of A-Z a-z 0-9 _ . : -");
  }
}

bool begins_as_push(std::string_view line) {
  for (const std::string_view token : {"{", R"("op")", ":", R"("push")"}) {
    if (line.starts_with(' ')) line.remove_prefix(1);
    if (!line.starts_with(token)) return false;
    line.remove_prefix(token.size());
  }
  return true;
}

void parse_request(std::string_view line, const Limits& limits, Request& request) {
  // One pass is enough for a sound push.
  if (begins_as_push(line)) {
    try {
      request.op = Op::push;
      parse(line, Known::op, limits, request);
      return;
    } catch (const Error&) {
      request = {};
    }
  }
  parse(line, Known::nothing, limits, request);
}

void parse_request_fields(std::string_view object, const Limits& limits, Request& request) {
  parse(object, Known::op_and_stream, limits, request);
}

}  // namespace dmdc
