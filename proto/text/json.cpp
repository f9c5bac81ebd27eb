#include "proto/text/json.hpp"

#include <nlohmann/json.hpp>

#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"

namespace dmdc {
namespace {

// Follows a document without building it.
class SyntaxCheck : public nlohmann::json_sax<Json> {
 public:
  SyntaxCheck(std::string_view text, std::size_t nesting) : text_(text), nesting_(nesting) {}

  bool null() override { return true; }
  bool boolean(bool /*value*/) override { return true; }
  bool number_integer(number_integer_t /*value*/) override { return true; }
  bool number_unsigned(number_unsigned_t /*value*/) override { return true; }
  bool number_float(number_float_t /*value*/, const string_t& /*digits*/) override { return true; }
  bool string(string_t& /*value*/) override { return true; }
  bool binary(binary_t& /*value*/) override { return true; }
  bool key(string_t& /*name*/) override { return true; }
  bool start_object(std::size_t /*size*/) override { return enter(); }
  bool start_array(std::size_t /*size*/) override { return enter(); }
  bool end_object() override { return leave(); }
  bool end_array() override { return leave(); }

  bool parse_error(std::size_t position, const std::string& token,
                   const Json::exception& error) override {
    constexpr int number_overflow = 406;
    if (error.id == number_overflow) {
      refuse(ErrorCode::out_of_range, "the number ", in_quotes(token),
             " is too large; keep magnitudes within 1e100");
    }
    const std::size_t at = std::min(position - 1, text_.size());
    const std::string_view around = text_.substr(at - std::min<std::size_t>(at, 1), 10);
    for (const std::string_view word : {"NaN", "nan", "Inf", "inf"}) {
      if (around.find(word) <= 1) {
        refuse(ErrorCode::bad_json, "JSON has no NaN or Infinity, as at byte ", at + 1,
               "; send null for a missing value");
      }
    }
    if (at == text_.size()) {
      refuse(ErrorCode::bad_json, "the JSON stops short at byte ", at,
             "; send one whole object on one line");
    }
    refuse(ErrorCode::bad_json, "not valid JSON at byte ", at + 1, ", near ",
           in_quotes(text_.substr(at - std::min<std::size_t>(at, 12), 24)),
           "; send one object a line, in UTF-8, with double quotes");
  }

 private:
  bool enter() {
    if (++depth_ > nesting_) {
      refuse(ErrorCode::too_large, "the JSON is nested more than ", nesting_,
             " deep; no request needs more than 4");
    }
    return true;
  }
  bool leave() {
    --depth_;
    return true;
  }

  std::string_view text_;
  std::size_t nesting_;
  std::size_t depth_ = 0;
};

}  // namespace

std::string dump(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

std::string dump_members(const Json& object) {
  const std::string text = dump(object);
  return text.substr(1, text.size() - 2);
}

std::string json_string(std::string_view text) { return dump(Json(text)); }

std::string in_quotes(std::string_view text) {
  constexpr std::size_t longest = 130;
  return '"' + printable(text.substr(0, longest)) + (text.size() > longest ? "...\"" : "\"");
}

void check_json(std::string_view text, std::size_t nesting) {
  // The parser would take a zero byte for the end.
  if (const std::size_t zero = text.find('\0'); zero != std::string_view::npos) {
    refuse(ErrorCode::bad_json, "byte ", zero + 1, " is zero; send JSON as UTF-8 text");
  }
  SyntaxCheck check(text, nesting);
  Json::sax_parse(text.begin(), text.end(), &check);
}

}  // namespace dmdc
