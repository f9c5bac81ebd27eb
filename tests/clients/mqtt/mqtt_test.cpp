// What devices send, and how it is sampled.

#include <gmock/gmock.h>

#include "clients/mqtt/payload.hpp"
#include "clients/mqtt/sampler.hpp"

namespace dmdc::test {
namespace {

TEST(Payload, HasTheShapesOfCommonDevices) {
  const std::string telegraf =
      R"({"fields":{"temp":21.5},"name":"room","tags":{"id":"a"},"timestamp":1700000000})";
  const std::string other = R"({"fields":{"temp":9},"name":"room","tags":{"id":"b"}})";
  const std::vector<std::tuple<std::string, std::string, double>> cases = {
      {"21.5", "", 21.5},
      {" 21,5\n", "", 21.5},
      {"\"21.5\"", "", 21.5},
      {"true", "", 1},
      {"OFF", "", 0},
      {R"({"Time":"2026-03-01T12:00:00","DS18B20":{"Id":"01","Temperature":21.5},"TempUnit":"C"})",
       "DS18B20.Temperature", 21.5},
      {R"({"ENERGY":{"Power":[3,21.5]}})", "ENERGY.Power.1", 21.5},
      {R"({"linkquality":90,"state":"ON","temperature":21.5})", "state", 1},
      {R"({"SDS":{"PM2.5":21.5}})", "SDS.PM2.5", 21.5},
      {telegraf, "temp", 21.5},
      {telegraf, "room.temp", 21.5},
      {telegraf, "fields.temp", 21.5},
      {R"({"metrics":[)" + telegraf + ',' + other + "]}", "temp,id=a", 21.5},
      {"room,id=a\\ 1 note=\"x, y\",temp=21.5,n=3i 1700000000\nroom,id=b temp=9\n",
       "room.temp,id=a 1", 21.5},
      {"room n=3i,on=t", "n", 3},
  };
  for (const auto& [payload, field, value] : cases)
    EXPECT_EQ(read_payload(payload, field).value, value) << payload;
  EXPECT_TRUE(std::isnan(read_payload(R"({"t":null})", "t").value.value_or(0)));
  for (const char* unreadable : {"warm", "{\"t\":1}", "1e999", "\xFF\xFE"})
    EXPECT_NE(read_payload(unreadable, "").fault, "") << unreadable;
}

TEST(Payload, AFieldIsMissingWhenWhatHeldItIs) {
  for (const char* message : {R"({"a":null})", R"({"a":"unavailable"})", R"({"a":[]})"})
    EXPECT_TRUE(std::isnan(read_payload(message, "a.0").value.value_or(0))) << message;
  EXPECT_FALSE(read_payload(R"({"a":{"other":1}})", "a.b").value);
}

TEST(Payload, QuotesAndBackslashesAreOrdinaryInTags) {
  const std::string_view lines = "m,pipe=2\" v=1\nm,pipe=C:\\x v=2\nm,pipe=a\\ b v=3,note=\"x y\"";
  EXPECT_EQ(read_payload(lines, "m.v,pipe=2\"").value, 1);
  EXPECT_EQ(read_payload(lines, "m.v,pipe=C:\\x").value, 2);
  EXPECT_EQ(read_payload(lines, "m.v,pipe=a b").value, 3);
}

TEST(Sampler, HoldsValuesUntilTheyAreTooOld) {
  std::vector<std::string> reports;
  Sampler sampler({MqttChannel::parse("T=room/+/a:b#t"),
                   {.name = "Q", .topic = "valve", .field = "", .held = true}},
                  5, [&](const std::string& report) { reports.push_back(report); });
  sampler.receive("room/1/a:b", R"({"t":99})", true, 0);
  sampler.receive("valve", "40", true, 0);
  EXPECT_TRUE(std::isnan(sampler.sample(1)(0)));
  sampler.receive("room/1/a:b", R"({"t":19})", false, 1);
  sampler.receive("room/1/a:b", R"({"t":"hot"})", false, 1);
  EXPECT_TRUE(std::isnan(sampler.sample(1)(0)));
  sampler.receive("room/1/a:b", R"({"t":20})", false, 2);
  sampler.receive("room/1/a:b", R"({"battery":80})", false, 3);
  EXPECT_EQ(sampler.sample(7), (Vector{{20, 40}}));
  EXPECT_TRUE(std::isnan(sampler.sample(8)(0)));
  EXPECT_EQ(sampler.sample(100)(1), 40);
  EXPECT_EQ(sampler.unreadable(), 1);
  EXPECT_THAT(reports, testing::ElementsAre(testing::HasSubstr("\"hot\" is not a number"),
                                            testing::HasSubstr("T has had no value")));
}

}  // namespace
}  // namespace dmdc::test
