// Framing, base64, times, and the spelling of numbers and settings.

#include <nlohmann/json.hpp>

#include "proto/base64.hpp"
#include "proto/config.hpp"
#include "proto/encoding.hpp"
#include "proto/json_text.hpp"
#include "proto/lines.hpp"
#include "proto/request_parser.hpp"
#include "proto/time.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

Request parsed(std::string line) {
  const std::size_t size = line.size();
  line.append(line_padding, '9');
  Request request;
  parse_request({line.data(), size}, Limits(), request);
  return request;
}

TEST(Lines, AreTheSameHoweverTheBytesArrive) {
  const std::string long_line(9000, 'x');
  const std::string bytes =
      "a\r\n\n \n" + long_line + "\n" + std::string(30'000, 'y') + "\nb\nlast";
  for (const std::size_t step : {1U, 2U, 7U, 4096U, 100'000U}) {
    LineBuffer buffer;
    std::vector<std::string> lines;
    const auto drain = [&] {
      while (const auto line = buffer.next(9000))
        lines.emplace_back(line->too_long ? "too long" : line->text);
    };
    for (std::size_t at = 0; at < bytes.size(); drain()) {
      const std::span<char> space = buffer.space();
      const std::size_t count = bytes.copy(space.data(), std::min(step, space.size()), at);
      buffer.received(count);
      at += count;
    }
    buffer.finish();
    drain();
    EXPECT_EQ(lines, (std::vector<std::string>{"a", long_line, "too long", "b", "last"})) << step;
  }
}

TEST(Base64, MatchesTheStandardsExamples) {
  const std::vector<std::string> expected = {"",         "Zg==",     "Zm8=",    "Zm9v",
                                             "Zm9vYg==", "Zm9vYmE=", "Zm9vYmFy"};
  for (std::size_t size = 0; size < expected.size(); ++size) {
    const std::string plain("foobar", size);
    std::string digits;
    append_base64(digits, std::as_bytes(std::span(plain)));
    EXPECT_EQ(digits, expected[size]);
    for (const std::string& form : {digits, digits.substr(0, digits.find('='))}) {
      std::string back(base64_size(form).value_or(99), ' ');
      EXPECT_TRUE(decode_base64(form, std::as_writable_bytes(std::span(back))));
      EXPECT_EQ(back, plain);
    }
  }
}

TEST(Base64, LongTextsRoundTripAndAnyForeignByteIsFound) {
  std::string plain;
  for (int size = 0; size < 300; ++size, plain += static_cast<char>(size * 37)) {
    std::string digits;
    append_base64(digits, std::as_bytes(std::span(plain)));
    std::vector<char> back(plain.size());
    ASSERT_TRUE(decode_base64(digits, std::as_writable_bytes(std::span(back))));
    ASSERT_TRUE(std::ranges::equal(back, plain)) << size;
  }
  for (std::size_t byte = 0; byte < 256; ++byte) {
    std::string digits(128, 'A');
    digits[byte % 100] = static_cast<char>(byte);
    std::array<std::byte, 96> back{};
    EXPECT_EQ(
        decode_base64(digits, back),
        (byte < 128 && std::isalnum(static_cast<int>(byte)) != 0) || byte == '+' || byte == '/');
  }
}

TEST(Requests, NumbersRoundTripExactly) {
  Random random(1);
  Rows x = random.normal(50, 4);
  for (double& value : x.reshaped()) value *= std::pow(10, random.uniform(-300, 90));
  x.row(0) << -0.0, 5e-324, 1e22, 123456789012345680.0;
  std::string line = R"({"op":"push","stream":"s","x":)";
  append_rows(line, x);
  const Rows back = std::get<Push>(parsed(line + '}').body).x;
  EXPECT_EQ(difference(back, x), 0);
  EXPECT_TRUE(std::signbit(back(0, 0)));
}

TEST(Requests, DecimalsAreReadAsTheNearestDouble) {
  std::vector<std::string> numbers = {"0",
                                      "-0",
                                      "-0.0",
                                      "0.5",
                                      "9007199254740993",
                                      "4503599627370497.5",
                                      "9999999999999999999",
                                      "18446744073709551617",
                                      "0.0000000000000000001",
                                      "0.1234567890123456789012345678",
                                      "1.5E3",
                                      "2e-3"};
  Random random(2);
  const auto below = [&](int end) { return static_cast<std::size_t>(random.uniform(0, end)); };
  while (numbers.size() < 100'000) {
    std::string digits = std::to_string(1 + below(9));
    for (std::size_t more = below(22); more > 0; --more) digits += std::to_string(below(10));
    const std::size_t whole = below(4) == 0 ? 0 : 1 + below(20);
    if (whole == 0) digits.insert(0, "0." + std::string(below(4), '0'));
    if (whole > 0 && whole < digits.size()) digits.insert(whole, ".");
    numbers.push_back((below(2) == 0 ? "-" : "") + digits);
  }
  std::string line = R"({"op":"push","stream":"s","x":[ )";
  for (const std::string& number : numbers) line += number + ',';
  const Rows x = std::get<Push>(parsed(line + "null]}").body).x;
  for (Index i = 0; const std::string& number : numbers) {
    ASSERT_EQ(std::bit_cast<std::uint64_t>(x(i++)),
              std::bit_cast<std::uint64_t>(std::strtod(number.c_str(), nullptr)))
        << number;
  }
  EXPECT_TRUE(std::isnan(x(x.size() - 1)));
}

TEST(Requests, RowsThatAreNotJsonAreRefused) {
  for (const char* x :
       {"[01]", "[1.]", "[.5]", "[-]", "[+1]", "[1e]", "[1.e3]", "[1.2.3]", "[inf]", "[-null]",
        "[nullx]", "[1,]", "[1 2]", "[[1],]", "[[1][2]]", "[1}", "[1:]"}) {
    try {
      parsed(std::string(R"({"op":"push","stream":"s","x":)") + x + '}');
      ADD_FAILURE() << x;
    } catch (const Error& error) {
      EXPECT_EQ(error.code(), ErrorCode::bad_json) << x;
    }
  }
}

TEST(Requests, EscapesAndSpacingDoNotMatter) {
  const Request request = parsed(
      R"( { "x" : {"base64":"AAAAAAAA8D8AAAAAAAD\/Pw==","shape":[ 1, 2 ],"dtype":"f64"} , "\u006fp":"push", "stream":"s", "seq":1e3, "restart" : true } )");
  const Push& push = std::get<Push>(request.body);
  EXPECT_EQ(difference(push.x, Rows{{1, 1.9375}}), 0);
  EXPECT_EQ(push.seq, 1000);
  EXPECT_TRUE(push.restart);
}

TEST(Config, ReadsWhatItWrites) {
  const Json changes = Json::parse(
      R"({"states":["a","b"],"inputs":1,"dt":0.1,"r":{"energy":0.9},"p":"full","max_rank":2,
      "known_B":[[1.0],[0.5]],"forgetting":null,"half_life":20.0,"window":null,"offset":true,"scale":{"states":[1.0,2.0]},
      "delays":3,"input_lag":0,"method":"tls","publish_interval":1.0,"grid":[1,2]})");
  const Config config = changed(Config(), changes);
  EXPECT_EQ(to_json(config), changes);
  const Json later = to_json(changed_by_text(config, R"({"window":5,"r":null})"));
  EXPECT_TRUE(later["half_life"].is_null());
  EXPECT_EQ(later["r"], "auto");
}

TEST(Times, FollowRfc3339) {
  EXPECT_EQ(parse_rfc3339("2000-03-01T00:00:00Z"), 951868800);
  EXPECT_EQ(parse_rfc3339("2000-02-29t18:30:00.5-05:30"), 951868800.5);
  for (const char* wrong :
       {"2001-02-29T00:00:00Z", "2000-01-01", "2000-01-01T00:61:00Z", "2000-01-01T00:00:00X"})
    EXPECT_FALSE(parse_rfc3339(wrong)) << wrong;
  EXPECT_EQ(format_rfc3339(951868800.05), "2000-03-01T00:00:00.050Z");
}

TEST(Text, ControlCharactersAreEscaped) {
  EXPECT_EQ(printable("a\x1B[2J\n\u00E9\xC2\x9B\xFF"), "a\\x1b[2J\\x0a\u00E9\\xc2\\x9b\\xff");
}

}  // namespace
}  // namespace dmdc::test
