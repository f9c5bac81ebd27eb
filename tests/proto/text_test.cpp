#include <nlohmann/json.hpp>

#include "proto/config.hpp"
#include "proto/request/lines.hpp"
#include "proto/request/request_parser.hpp"
#include "proto/text/base64.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json_text.hpp"
#include "proto/text/time.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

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
