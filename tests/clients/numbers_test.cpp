// Every path that reads a number reads it as `from_chars` does, however it is spelled.

#include <gtest/gtest.h>

#include <charconv>

#include "clients/mqtt/payload.hpp"
#include "clients/plants/plant.hpp"
#include "clients/table/table.hpp"
#include "core/support/text.hpp"
#include "proto/config.hpp"
#include "proto/request/request_parser.hpp"
#include "server/http/routes.hpp"

namespace dmdc::test {
namespace {

using NumberPath = std::function<double(const std::string& spelling)>;

std::string random_digits(Random& random, Index count) {
  std::string digits;
  while (std::ssize(digits) < count) {
    const Index run = random.integer(0, 2) == 0 ? random.integer(1, 20) : 1;
    digits.append(static_cast<std::size_t>(run), "01234567890099"[random.integer(0, 13)]);
  }
  return digits.substr(0, static_cast<std::size_t>(count));
}

// Positive JSON numbers of ordinary size, most of them with more digits than a double has.
std::vector<std::string> spellings() {
  std::vector<std::string> all = {"0.95000000000000000000",
                                  "1.8446744073709551616",
                                  "18446744073709551616e-19",
                                  "9007199254740993e-9",
                                  "1.00000000000000011102230246251565404236316680908203125",
                                  "1.00000000000000011102230246251565404236316680908203126",
                                  "1E+2",
                                  "1e-00000000000000000002"};
  Random random(12);
  while (all.size() < 2000) {
    const Index whole = random.integer(0, 1) == 0 ? random.integer(0, 3) : random.integer(0, 30);
    std::string number =
        whole == 0 ? "0" : text(random.integer(1, 9), random_digits(random, whole - 1));
    if (whole == 0 || random.integer(0, 3) > 0)
      number += '.' + random_digits(random, random.integer(1, 45));
    if (whole > 3 || random.integer(0, 1) == 0)
      number += text(random.integer(0, 1) == 0 ? 'e' : 'E', random.integer(-5, 5) - whole);
    if (std::stod(number) > 1e-30) all.push_back(number);
  }
  return all;
}

void expect_exact(std::string_view name, const NumberPath& read, bool either_sign = true) {
  int index = 0;
  for (const std::string& positive : spellings()) {
    const std::string spelling = (either_sign && ++index % 2 == 0 ? "-" : "") + positive;
    double exact = 0;
    std::from_chars(spelling.data(), spelling.data() + spelling.size(), exact);
    ASSERT_EQ(read(spelling), exact) << name << " with " << spelling;
  }
}

std::string with_number(std::string pattern, const std::string& spelling) {
  return pattern.replace(pattern.find('#'), 1, spelling);
}

// As a line over TCP, or as a body over HTTP.
Request request_with(Op op, const std::string& fields, bool as_body) {
  std::string json = as_body ? '{' + fields + '}'
                             : text(R"({"op":")", to_string(op), R"(","stream":"s",)", fields, '}');
  const std::size_t size = json.size();
  json.append(line_padding, '7');
  Request request{.op = op, .stream = "s", .body = empty_body(op)};
  (as_body ? parse_request_fields : parse_request)({json.data(), size}, Limits(), request);
  return request;
}

template <class Body>
void expect_field(Op op, const std::string& fields, const std::function<double(const Body&)>& get,
                  bool either_sign = true) {
  for (const bool as_body : {false, true}) {
    expect_exact(
        fields,
        [&](const std::string& spelling) {
          return get(std::get<Body>(request_with(op, with_number(fields, spelling), as_body).body));
        },
        either_sign);
  }
}

TEST(Numbers, InAPush) {
  for (const char* fields : {R"("x":#)", R"("x":[#,1])", R"("x":[[ # ],[1]])"})
    expect_field<Push>(Op::push, fields, [](const Push& push) { return push.x(0); });
  for (const char* fields : {R"("u":#,"x":1)", R"("x":1,"u":[#])"})
    expect_field<Push>(Op::push, fields, [](const Push& push) { return push.u(0); });
  for (const char* fields : {R"("x":1,"t":#)", R"("x":1,"t":[#])"})
    expect_field<Push>(Op::push, fields, [](const Push& push) { return push.t.at(0); });
  expect_field<Push>(Op::push, R"("values":{"T":#})",
                     [](const Push& push) { return push.values.value().at(0).second; });
}

TEST(Numbers, InAQuery) {
  expect_field<PredictQuery>(Op::predict, R"("u":[[#]])",
                             [](const PredictQuery& query) { return query.u.value()(0); });
  expect_field<PredictQuery>(Op::predict, R"("steps":1,"history":{"x":#})",
                             [](const PredictQuery& query) { return query.history.value().x(0); });
  for (const char* fields : {R"("frequencies":#)", R"("frequencies":[#])"})
    expect_field<ResponseQuery>(Op::frequency_response, fields,
                                [](const ResponseQuery& query) { return query.frequencies(0); });
  expect_field<PastSpectraQuery>(Op::history, R"("from":#)",
                                 [](const PastSpectraQuery& query) { return query.from; });
  expect_exact("a URL", [](const std::string& spelling) {
    WebRequest request;
    request.method = "GET";
    request.target = "/v1/streams/s/history?to=" + spelling;
    return std::get<PastSpectraQuery>(find_route(request).request.body).to;
  });
}

TEST(Numbers, ThatMustBeWhole) {
  for (const char* spelling : {"95", "95.0", "9.5e1", "95.00000000000000000000",
                               "9500000000000000000000e-20", "0.95000000000000000000e2"}) {
    EXPECT_EQ(
        std::get<Push>(request_with(Op::push, text(R"("x":1,"seq":)", spelling), false).body).seq,
        95U)
        << spelling;
    EXPECT_EQ(
        std::get<PredictQuery>(request_with(Op::predict, text(R"("steps":)", spelling), true).body)
            .steps,
        95)
        << spelling;
    EXPECT_EQ(changed_by_text({}, text(R"({"window":)", spelling, '}')).settings.window, 95)
        << spelling;
  }
  for (const char* spelling : {"18446744073709551711", "9007199254740993", "9007199254740993.0"})
    EXPECT_THROW(request_with(Op::push, text(R"("x":1,"seq":)", spelling), false), Error)
        << spelling;
}

TEST(Numbers, InSettings) {
  const auto settings = [](const std::string& pattern, const std::string& spelling) {
    const Request request =
        request_with(Op::create, R"("config":)" + with_number(pattern, spelling), false);
    return changed_by_text({}, std::get<ConfigChange>(request.body).json).settings;
  };
  expect_exact(
      "dt",
      [&](const std::string& spelling) { return settings(R"({"dt":#})", spelling).dt.value(); },
      false);
  expect_exact("known_B", [&](const std::string& spelling) {
    return settings(R"({"known_B":[[#]]})", spelling).known_B.value()(0);
  });
}

TEST(Numbers, InMqttMessages) {
  const std::vector<std::pair<std::string, std::string>> forms = {{"#", ""},
                                                                  {R"("#")", ""},
                                                                  {R"({"a":#})", "a"},
                                                                  {R"({"a":["#"]})", "a.0"},
                                                                  {"m,k=v a=# 1", "m.a"}};
  for (const auto& form : forms) {
    expect_exact(form.first, [&](const std::string& spelling) {
      return read_payload(with_number(form.first, spelling), form.second).value.value();
    });
  }
}

TEST(Numbers, InTables) {
  for (const char mark : {'.', ','}) {
    expect_exact(text("the decimal mark ", mark), [mark](std::string spelling) {
      std::ranges::replace(spelling, '.', mark);
      const std::string file = "a;b\n1;" + spelling + "\n2;3\n";
      Series series;
      Table(input_from(file), "f", {.states = "b", .decimal_mark = mark}).read(series);
      return series.x(0);
    });
  }
}

}  // namespace
}  // namespace dmdc::test
