#include "proto/request/request_parser.hpp"

#include <algorithm>
#include <array>
#include <cerrno>

#include "core/support/text.hpp"
#include "proto/request/request_fields.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

static_assert(line_padding >= simdjson::SIMDJSON_PADDING);

using Type = simdjson::ondemand::json_type;
using Object = simdjson::ondemand::object;
using Document = simdjson::ondemand::document;

constexpr std::size_t longest_id = 1024;
// No op has more, and the first field that it does not have ends the reading.
constexpr std::size_t most_fields = 16;

// What is known of a request before its text is read.
enum class Known { nothing, op, op_and_stream };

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
  const std::optional<Op> op = named<Op>(*name);
  if (!op)
    refuse(ErrorCode::unknown_op, "op is ", in_quotes(*name), "; use one of ", names_of<Op>(", "));
  request.op = *op;
}

void read_fields(Object object, Known known, const Limits& limits, Request& request) {
  request.body = empty_body(request.op);
  const bool has_envelope = known != Known::op_and_stream;
  std::array<std::string_view, most_fields> seen;
  std::size_t count = 0;
  for (auto member : object) {
    const std::string_view key = member.unescaped_key();
    if (std::ranges::count(std::span(seen).first(count), key) > 0) {
      refuse(ErrorCode::bad_request, in_quotes(key), " is given twice; send each field once");
    }
    seen.at(count++) = key;
    Value value = member.value();
    if (has_envelope && (key == "op" || key == "id")) {
      if (key == "id" && known == Known::op) read_id(value, limits, request);
    } else if (has_envelope && key == "stream" && has_stream(request.op)) {
      request.stream = read_string(key, value);
      if (request.op == Op::alarms) check_stream_name(request.stream);
    } else if (has_envelope && key == "pattern" && takes_pattern(request.op)) {
      request.pattern = read_string(key, value);
      check_pattern(request.pattern);
    } else if (key == "ack" && request.op == Op::push) {
      request.ack = read_bool(key, value);
    } else if (!read_body_field(key, value, limits, request)) {
      const std::string_view fields = describe(request.op).fields;
      refuse(ErrorCode::bad_request, to_string(request.op), " has no field ", in_quotes(key),
             "; it takes ", fields.empty() ? "none" : fields);
    }
  }
}

thread_local simdjson::ondemand::parser kept_parser;

// simdjson 3.0 does not check that it got its buffer for strings, so errno has to tell.
void allocate(simdjson::ondemand::parser& parser, std::size_t length) {
  if (parser.capacity() >= length) return;
  errno = 0;
  if (parser.allocate(length) == simdjson::SUCCESS && errno != ENOMEM) return;
  parser = simdjson::ondemand::parser();
  throw std::bad_alloc();
}

// Calls `read` with the document of `line`.
template <class Read>
void with_document(std::string_view line, const Read& read) {
  // A parser keeps several times the longest line that it has read, so a long line gets its own.
  simdjson::ondemand::parser own;
  simdjson::ondemand::parser& parser = line.size() > mebibyte ? own : kept_parser;
  if (line.starts_with("\xEF\xBB\xBF")) line.remove_prefix(3);
  allocate(parser, line.size());
  Document document = parser.iterate(line.data(), line.size(), line.size() + line_padding);
  if (document.type() != Type::object) {
    refuse(ErrorCode::bad_request, R"(a request is a JSON object, such as {"op":"ping"})");
  }
  read(document);
}

void read_document(Document& document, std::string_view line, Known known, const Limits& limits,
                   Request& request) {
  if (known == Known::nothing) {
    read_op_and_id(document.get_object(), limits, request);
    document.rewind();
  } else if (std::holds_alternative<ConfigChange>(empty_body(request.op))) {
    // The settings may stand alone, without "config" around them.
    if (document["config"].error() == simdjson::NO_SUCH_FIELD) {
      check_json(line, limits.nesting);
      request.body = ConfigChange{.json = std::string(line)};
      return;
    }
    document.rewind();
  }
  read_fields(document.get_object(), known, limits, request);
  // A location is left only if something follows the object.
  if (document.current_location().error() == simdjson::SUCCESS) {
    throw simdjson::simdjson_error(simdjson::TAPE_ERROR);
  }
}

void parse(std::string_view line, Known known, const Limits& limits, Request& request) {
  // simdjson checks syntax only as far as it reads, and says little. So after any failure, a fault
  // in the syntax is looked for, and reported first.
  try {
    with_document(
        line, [&](Document& document) { read_document(document, line, known, limits, request); });
    check_request(request, limits);
  } catch (const simdjson::simdjson_error& error) {
    check_json(line, limits.nesting);
    refuse(ErrorCode::bad_json, "not valid JSON: ", error.what());
  } catch (const Error& error) {
    if (error.code() != ErrorCode::out_of_range) check_json(line, limits.nesting);
    throw;
  }
}

// A refusal must carry the id, which may stand after the field that was refused.
void recover_id(std::string_view line, const Limits& limits, Request& request) {
  try {
    with_document(
        line, [&](Document& document) { read_op_and_id(document.get_object(), limits, request); });
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the first fault is reported.
  }
}

}  // namespace

bool begins_as_push(std::string_view line) {
  for (const std::string_view token : {"{", R"("op")", ":", R"("push")"}) {
    if (line.starts_with(' ')) line.remove_prefix(1);
    if (!line.starts_with(token)) return false;
    line.remove_prefix(token.size());
  }
  return true;
}

void parse_request(std::string_view line, const Limits& limits, Request& request) {
  if (!begins_as_push(line)) {
    parse(line, Known::nothing, limits, request);
    return;
  }
  // One pass is enough for a sound push.
  try {
    request.op = Op::push;
    parse(line, Known::op, limits, request);
  } catch (...) {
    if (request.id.empty()) recover_id(line, limits, request);
    throw;
  }
}

void parse_request_fields(std::string_view object, const Limits& limits, Request& request) {
  parse(object, Known::op_and_stream, limits, request);
}

}  // namespace dmdc
