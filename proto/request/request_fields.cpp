#include "proto/request/request_fields.hpp"

#include "core/checks/snapshots.hpp"
#include "core/support/text.hpp"
#include "core/support/watch_kinds.hpp"
#include "proto/text/base64.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

using Type = simdjson::ondemand::json_type;
using Object = simdjson::ondemand::object;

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

  Index read_count() { return static_cast<Index>(read_whole(key, value, 1, largest_seq)); }

  bool read_states(StateChoice& states) {
    if (key != "states") return false;
    if (value.type() != Type::array)
      wrong_type(key, value, R"(an array of names or of numbers from 0, such as ["T1"] or [0,2])");
    states.clear();
    for (Value state : value.get_array()) {
      states.push_back(
          state.type() == Type::string
              ? StateName{.name = std::string(read_string(key, state))}
              : StateName{.number = static_cast<Index>(read_whole(key, state, 0, largest_seq))});
    }
    if (states.empty())
      refuse(ErrorCode::bad_request, "states is empty; name some, or leave it out to get all");
    return true;
  }

  bool read_point(std::optional<OperatingPoint>& point) {
    if (key != "operating_point") return false;
    point.emplace();
    for (auto member : object_in(key, value, R"({"x":[...],"u":[...]})")) {
      const std::string name(std::string_view(member.unescaped_key()));
      if (name != "x" && name != "u") {
        refuse(ErrorCode::bad_request, "operating_point has the unknown field ", in_quotes(name),
               "; it takes x and u");
      }
      (name == "x" ? point->x : point->u) =
          read_rows(text(key, '.', name), member.value()).reshaped<Eigen::RowMajor>();
    }
    return true;
  }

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
    if (op == Op::set_template && value.type() == Type::null) {
      check_json(raw_json(value), limits.nesting);
      change.json = ConfigChange::none;
      return true;
    }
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
      Object object = object_in(key, value, R"(an object such as {"T1":20.5})");
      values.reserve(object.count_fields());
      for (auto member : object) {
        const std::string_view name = member.unescaped_key();
        Value given = member.value();
        // The name is only for a refusal, and takes longer to make than a number takes to read.
        const auto field = [&] { return "values." + in_quotes(name); };
        const double number = read_number(given.type() == Type::number ? "values" : field(), given);
        if (std::abs(number) > largest_magnitude) {
          refuse(ErrorCode::out_of_range, field(), " is ", number,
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
      return op == Op::model && read_point(query.point);
    }
    return true;
  }

  bool operator()(PredictQuery& query) {
    if (key == "u") {
      query.u = read_rows(key, value);
    } else if (key == "steps") {
      query.steps = read_count();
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
    } else if (key == "level") {
      query.level = read_number(key, value);
    } else if (key == "fresh") {
      query.fresh = read_bool(key, value);
    } else {
      return read_states(query.states);
    }
    return true;
  }

  bool operator()(ResponseQuery& query) {
    if (key == "frequencies") {
      query.frequencies = read_rows(key, value).reshaped<Eigen::RowMajor>();
    } else if (key == "include") {
      if (value.type() != Type::array) wrong_type(key, value, R"(the array ["bode"])");
      for (Value part : value.get_array()) {
        if (const std::string_view name = read_string(key, part); name != "bode")
          refuse(ErrorCode::bad_request, "include holds ", in_quotes(name), "; use bode");
        query.bode = true;
      }
    } else {
      return read_states(query.states) || read_point(query.point);
    }
    return true;
  }

  bool operator()(StepQuery& query) {
    if (key != "steps" && key != "points")
      return read_states(query.states) || read_point(query.point);
    (key == "steps" ? query.steps : query.points) = read_count();
    return true;
  }

  bool operator()(RecordQuery& query) {
    if (key == "limit") {
      query.limit = read_count();
    } else if (key == "fresh") {
      query.fresh = read_bool(key, value);
    } else {
      return read_states(query.states);
    }
    return true;
  }

  bool operator()(PastSpectraQuery& query) {
    if (key == "from" || key == "to") {
      (key == "from" ? query.from : query.to) = read_time(key, value);
    } else if (key == "limit") {
      query.limit = read_whole(key, value, 1, largest_seq);
    } else {
      return false;
    }
    return true;
  }

  bool operator()(Export& part) {
    if (key == "offset") {
      part.offset = read_whole(key, value, 0, largest_seq);
    } else if (key == "transfer") {
      part.transfer = read_string(key, value);
    } else {
      return false;
    }
    return true;
  }

  bool operator()(Import& import) {
    if (key == "size") import.size = read_whole(key, value, 1, largest_seq);
    if (key == "offset") import.offset = read_whole(key, value, 0, largest_seq);
    if (key == "size" || key == "offset") return true;
    if (key != "checkpoint") return false;
    const std::string_view digits = read_string(key, value);
    const std::optional<std::size_t> size = base64_size(digits);
    import.checkpoint.resize(size.value_or(0));
    if (!size || !decode_base64(digits, std::as_writable_bytes(std::span(import.checkpoint)))) {
      refuse(ErrorCode::bad_request, "checkpoint is not base64; send it as export gave it");
    }
    return true;
  }

  bool operator()(Bounds& bounds) {
    if (key != "from" && key != "to") return false;
    (key == "from" ? bounds.from : bounds.to) = read_time(key, value);
    return true;
  }

  bool operator()(AlarmQuery& query) {
    if (key == "limit") {
      query.limit = read_whole(key, value, 1, largest_seq);
    } else if (key == "open") {
      query.open = read_bool(key, value);
    } else {
      return (*this)(query.bounds);
    }
    return true;
  }

  bool operator()(Accept& accept) {
    if (key == "alarm") {
      accept.alarm = read_whole(key, value, 1, largest_seq);
      return true;
    }
    if (key != "as") return false;
    const std::string_view name = read_string(key, value);
    accept.as = named<Acceptance>(name);
    if (!accept.as)
      refuse(ErrorCode::bad_request, "as is ", in_quotes(name), "; use ",
             names_of<Acceptance>(" or "));
    return true;
  }

  bool operator()(FleetQuery& query) {
    if (key != "limit") return false;
    query.limit = read_whole(key, value, 1, largest_seq);
    return true;
  }

  bool operator()(ListQuery& query) {
    if (key != "details") return false;
    query.details = read_bool(key, value);
    return true;
  }
};

}  // namespace

bool read_body_field(std::string_view key, Value value, const Limits& limits, Request& request) {
  if (key == "reference" && uses_model(request.op)) {
    request.reference = read_bool(key, value);
    return true;
  }
  return std::visit(FieldReader{.op = request.op, .key = key, .value = value, .limits = limits},
                    request.body);
}

}  // namespace dmdc
