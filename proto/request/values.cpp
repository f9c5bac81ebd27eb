#include "proto/request/values.hpp"

#include <charconv>
#include <cmath>
#include <limits>
#include <optional>

#include "core/checks/snapshots.hpp"
#include "core/support/text.hpp"
#include "proto/request/json_number.hpp"
#include "proto/request/listed_rows.hpp"
#include "proto/text/base64.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json.hpp"
#include "proto/text/time.hpp"

namespace dmdc {
namespace {

using Type = simdjson::ondemand::json_type;

Type type_of(Value value) { return value.type(); }

std::string_view token_of(Value value) {
  const std::string_view token = value.raw_json_token();
  return token.substr(0, token.find_last_not_of(" \t\r\n") + 1);
}

// A string without a copy, unless it has escapes. Some encoders write "/" as "\/".
std::string_view read_long_string(std::string_view field, Value value) {
  const std::string_view token = token_of(value);
  if (type_of(value) != Type::string || token.find('\\') != std::string_view::npos) {
    return read_string(field, value);
  }
  (void)value.get_raw_json_string().value();
  return token.substr(1, token.size() - 2);
}

struct Packed {
  std::optional<std::string_view> dtype, base64;
  std::vector<std::uint64_t> shape;
};

Packed read_packed_fields(std::string_view field, simdjson::ondemand::object object) {
  Packed packed;
  for (auto member : object) {
    const std::string_view key = member.unescaped_key();
    Value value = member.value();
    if (key == "dtype") {
      packed.dtype = read_string(text(field, ".dtype"), value);
    } else if (key == "base64") {
      packed.base64 = read_long_string(text(field, ".base64"), value);
    } else if (key == "shape") {
      const std::string name = text(field, ".shape");
      if (type_of(value) != Type::array) wrong_type(name, value, "[rows, columns]");
      for (Value size : value.get_array()) {
        const std::uint64_t length = read_whole(name, size, 0, 1U << 30U);
        if (packed.shape.size() <= 2) packed.shape.push_back(length);  // A third shows the fault.
      }
    } else {
      refuse(ErrorCode::bad_request, field, " has the unknown field ", in_quotes(key),
             "; a packed array has dtype, shape and base64, and named channels go in values");
    }
  }
  return packed;
}

Rows read_packed(std::string_view field, simdjson::ondemand::object object) {
  const auto [dtype, base64, shape] = read_packed_fields(field, object);
  if (!dtype || !base64 || shape.size() != 2) {
    refuse(
        ErrorCode::bad_request, field,
        R"( is not a whole packed array; send {"dtype":"f64","shape":[rows,columns],"base64":"..."})");
  }
  if (dtype != "f64" && dtype != "f32") {
    refuse(ErrorCode::bad_request, field, ".dtype is ", in_quotes(*dtype),
           R"(; use "f64" or "f32")");
  }
  const auto not_base64 = [&] {
    refuse(ErrorCode::bad_request, field,
           ".base64 is not base64; use A-Z a-z 0-9 + / with no line breaks");
  };
  const std::optional<std::size_t> size = base64_size(*base64);
  if (!size) not_base64();
  const std::uint64_t wanted = shape[0] * shape[1] * (dtype == "f64" ? 8 : 4);
  if (size != wanted) {
    refuse(ErrorCode::shape_mismatch, field, ".base64 holds ", size.value_or(0), " bytes, but ",
           shape[0], " x ", shape[1], " of ", *dtype, " take ", wanted,
           "; correct the shape or the dtype");
  }
  const auto decoded = [&]<class Number>(Number) {
    Eigen::Matrix<Number, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> rows(
        static_cast<Index>(shape[0]), static_cast<Index>(shape[1]));
    if (!decode_base64(*base64, {reinterpret_cast<std::byte*>(rows.data()), wanted})) not_base64();
    return rows;
  };
  if (wanted == 0) return Rows(0, 0);
  return dtype == "f64" ? decoded(0.0) : Rows(decoded(0.0F).cast<double>());
}

}  // namespace

std::string_view raw_json(Value value) {
  if (type_of(value) == Type::object) return value.get_object().value().raw_json();
  if (type_of(value) == Type::array) return value.get_array().value().raw_json();
  return token_of(value);
}

bool is_null(Value value) { return type_of(value) == Type::null && token_of(value) == "null"; }

void wrong_type(std::string_view field, Value value, std::string_view wanted) {
  std::string found = printable(token_of(value).substr(0, 60));
  if (type_of(value) == Type::object) found = "an object";
  if (type_of(value) == Type::array) found = "an array";
  refuse(ErrorCode::bad_request, field, " holds ", found, "; send ", wanted);
}

bool read_bool(std::string_view field, Value value) {
  const std::string_view token = token_of(value);
  if (token != "true" && token != "false") wrong_type(field, value, "true or false");
  return token == "true";
}

std::string_view read_string(std::string_view field, Value value) {
  if (type_of(value) != Type::string) wrong_type(field, value, "a string");
  return value.get_string();
}

std::uint64_t read_whole(std::string_view field, Value value, std::uint64_t least,
                         std::uint64_t most) {
  if (type_of(value) != Type::number) wrong_type(field, value, "a whole number");
  const std::string_view token = token_of(value);
  std::uint64_t whole = 0;
  const double number = read_number(field, value);
  const auto [end, error] = std::from_chars(token.data(), token.data() + token.size(), whole);
  bool fits = error == std::errc() && end == token.data() + token.size();
  if (!fits) {
    if (number != std::floor(number)) {
      refuse(ErrorCode::bad_request, field, " holds ", token.substr(0, 60),
             "; send a whole number");
    }
    // From 2^53 on, several whole numbers have the same double.
    fits = number >= 0 && number < 0x1p53;
    if (fits) whole = static_cast<std::uint64_t>(number);
  }
  if (!fits || whole < least || whole > most) {
    refuse(ErrorCode::out_of_range, field, " is ", token.substr(0, 60),
           "; use a whole number from ", least, " to ", most);
  }
  return whole;
}

// Not by simdjson, whose release 3.0 misreads numbers of 20 digits or more.
double read_number(std::string_view field, Value value) {
  if (is_null(value)) return std::numeric_limits<double>::quiet_NaN();
  if (type_of(value) != Type::number)
    wrong_type(field, value, "numbers, with null for a missing one");
  const std::string_view token = token_of(value);
  const char* at = token.data();
  double number = 0;
  if (!take_json_number(field, at, token.data() + token.size(), number) ||
      at != token.data() + token.size())
    throw simdjson::simdjson_error(simdjson::NUMBER_ERROR);
  return number;
}

double read_time(std::string_view field, Value value) {
  if (type_of(value) == Type::number) return read_number(field, value);
  if (type_of(value) != Type::string) wrong_type(field, value, "seconds, or an RFC 3339 string");
  const std::string_view stamp = value.get_string();
  const std::optional<double> seconds = parse_rfc3339(stamp);
  if (!seconds) {
    refuse(ErrorCode::bad_request, field, " holds ", in_quotes(stamp),
           R"(; send seconds, or a time like "2026-03-01T12:00:00Z")");
  }
  return *seconds;
}

std::vector<double> read_times(std::string_view field, Value value) {
  if (type_of(value) != Type::array) return {read_time(field, value)};
  std::vector<double> times;
  simdjson::ondemand::array array = value.get_array();
  times.reserve(array.count_elements());
  for (Value element : array) times.push_back(read_time(field, element));
  return times;
}

Rows read_rows(std::string_view field, Value value) {
  Rows rows;
  if (type_of(value) == Type::array) {
    rows = read_listed_rows(field, raw_json(value));
  } else if (type_of(value) == Type::object) {
    rows = read_packed(field, value.get_object());
  } else {
    rows = Rows::Constant(1, 1, read_number(field, value));
  }
  check_values(field, rows);
  return rows;
}

}  // namespace dmdc
