// The operations, over a real socket.

#include <numbers>

#include "proto/text/base64.hpp"
#include "tests/support/daemon.hpp"

namespace dmdc::test {
namespace {

class Protocol : public testing::Test {
 protected:
  bool has_plant_s() {
    return distance(eigenvalues_of(wire_.model()), plant_s().eigenvalues()) < 1e-9;
  }
  Json status() { return wire_.ask("status").at("status"); }

  RunningDaemon daemon_;
  Wire wire_{daemon_};
};

TEST_F(Protocol, Example1GivesTheUnstablePlant) {
  ASSERT_TRUE(
      is_ok(wire_.ask_text(R"({"op":"create","stream":"s","config":{"known_B":[[1],[0]]}})")));
  const Snapshots run = example_1().run(5);
  for (Index j = 0; j < 5; ++j) ASSERT_TRUE(is_ok(wire_.push(part_of(run, j, 1))));
  const Json model = wire_.model({"full"});
  EXPECT_LT(difference(to_rows(model["A"]), Matrix{{1.5, 0}, {0, 0.1}}), 1e-10);
  EXPECT_EQ(model["B"], Json::parse("[[1.0],[0.0]]"));
  EXPECT_EQ(model["stable"], false);
}

TEST_F(Protocol, AFirstPushCreatesTheStream) {
  EXPECT_EQ(wire_.ask_text(R"({"op":"push","stream":"s","x":[4,7],"u":[-4]})").dump(),
            R"({"ok":true,"accepted":1,"duplicates":0,"missing":0,"version":1})");
  EXPECT_TRUE(is_error(wire_.ask("model"), "not_ready"));
  EXPECT_EQ(wire_.ask("list")["streams"], Json::array({"s"}));
  EXPECT_EQ(status()["config"]["states"], 2);
  EXPECT_EQ(wire_.ask("ping")["protocol"], 1);
}

TEST_F(Protocol, EveryFormOfPushGivesTheSameModel) {
  Snapshots run = plant_s().run(40);
  run.x = run.x.cast<float>().cast<double>();
  const Eigen::Matrix<float, -1, -1, Eigen::RowMajor> narrow = run.x.cast<float>();
  const auto packed = [](const auto& rows, const char* dtype) {
    std::string digits;
    append_base64(digits,
                  std::as_bytes(std::span(rows.data(), static_cast<std::size_t>(rows.size()))));
    return Json{{"dtype", dtype}, {"shape", {rows.rows(), rows.cols()}}, {"base64", digits}};
  };
  wire_.push(run, {{"stream", "batch"}});
  wire_.ask("push", {{"stream", "f64"}, {"x", packed(run.x, "f64")}, {"u", packed(run.u, "f64")}});
  wire_.ask("push", {{"stream", "f32"}, {"x", packed(narrow, "f32")}, {"u", json_of(run.u)}});
  wire_.ask("create",
            {{"stream", "named"}, {"config", {{"states", {"a", "b", "c"}}, {"inputs", {"q"}}}}});
  Random random(1);
  for (Index j = 0; j < 40; ++j) {
    wire_.ask("push", {{"stream", "single"},
                       {"x", json_of(run.x)[static_cast<std::size_t>(j)]},
                       {"u", run.u(j)}});
    std::vector<std::pair<std::string, double>> named = {
        {"a", run.x(j, 0)}, {"b", run.x(j, 1)}, {"c", run.x(j, 2)}, {"q", run.u(j)}};
    std::ranges::rotate(named, named.begin() + random.integer(0, 3));
    Json values;
    for (const auto& [name, value] : named) values[name] = value;
    wire_.ask("push", {{"stream", "named"}, {"values", values}});
  }
  for (const char* stream : {"batch", "f64", "f32", "single", "named"}) {
    const Json model = wire_.ask("model", {{"stream", stream}}).at("model");
    EXPECT_EQ(difference(to_rows(model.at("A_tilde")).cwiseAbs(), fit(run).A_tilde.cwiseAbs()), 0)
        << stream;
  }
}

TEST_F(Protocol, RequestsMaySplitAtAnyByte) {
  const std::string lines =
      "{\"op\":\"push\",\"stream\":\"s\",\"x\":[1.5,2e0],\"id\":\"\u00E9\"}\r\n\n{\"op\":\"ping\","
      "\"id\":2}\n";
  for (std::size_t cut = 1; cut < lines.size(); ++cut) {
    wire_.send(lines.substr(0, cut));
    // A round trip elsewhere lets the daemon read the first part on its own.
    Wire(daemon_).ask("ping");
    wire_.send(lines.substr(cut));
    const Json pushed = wire_.receive();
    ASSERT_EQ(pushed["version"], cut);
    ASSERT_EQ(pushed["id"], "\u00E9");
    ASSERT_EQ(wire_.receive()["id"], 2);
  }
}

TEST_F(Protocol, PipelinedRepliesComeInOrderEvenAfterTheInputEnds) {
  std::string lines;
  for (int i = 0; i < 3000; ++i) {
    Json request = {{"id", i},
                    {"op", "push"},
                    {"stream", std::to_string(i % 3)},
                    {"x", i % 100 == 50 ? Json("bad") : Json(i)}};
    if (i % 500 == 499) request = {{"id", i}, {"op", "status"}, {"stream", "0"}};
    lines += (i > 0 ? "\n" : "") + request.dump();
  }
  wire_.send(lines);
  wire_.close_output();
  int on_first_stream = 0;
  for (int i = 0; i < 3000; ++i) {
    const Json reply = wire_.receive();
    ASSERT_EQ(reply["id"], i);
    if (reply.contains("accepted") && i % 3 == 0) ++on_first_stream;
    ASSERT_TRUE(!reply.contains("status") || reply["status"]["snapshots"] == on_first_stream);
  }
  EXPECT_TRUE(wire_.receive().is_null());
}

TEST_F(Protocol, WithoutAckOnlyErrorsAreAnswered) {
  wire_.send("{\"op\":\"push\",\"stream\":\"s\",\"x\":1,\"ack\":false}\n");
  EXPECT_TRUE(is_error(wire_.ask_text(R"({"op":"push","stream":"s","x":[1,2],"ack":false})"),
                       "shape_mismatch"));
  EXPECT_EQ(status()["snapshots"], 1);
}

TEST_F(Protocol, NoPairSpansABreak) {
  for (const char* second :
       {R"({"restart":true})", R"({"seq":101})", R"({"seq":0,"producer":"other"})"}) {
    Plant plant = plant_s();
    wire_.push(plant.run(100), {{"seq", 0}});
    plant.z = Vector{{50, -50, 50}};
    wire_.push(plant.run(100), Json::parse(second));
    EXPECT_TRUE(has_plant_s()) << second;
    EXPECT_EQ(status()["gaps"], 1);
    wire_.ask("reset");
  }
  wire_.push(plant_s(1).run(50));
  EXPECT_EQ(wire_.ask_text(R"({"op":"push","stream":"s","x":[1,null,3],"u":0})")["missing"], 1);
  wire_.push(plant_s(2).run(50));
  EXPECT_TRUE(has_plant_s());
}

TEST_F(Protocol, TimesSetDtAndRevealGaps) {
  const Json times = {"2026-03-01T12:00:00Z", "2026-03-01T13:00:00.25+01:00",
                      "2026-03-01T12:00:00.5Z", "2026-03-01T12:10:00Z"};
  wire_.push(plant_s().run(4), {{"t", times}});
  EXPECT_EQ(wire_.model()["dt"], 0.25);
  EXPECT_EQ(status()["gaps"], 1);
}

TEST_F(Protocol, ResendsAreDroppedWhateverTheSeq) {
  const Snapshots run = plant_s().run(60);
  for (const std::uint64_t base :
       {std::uint64_t{0}, (std::uint64_t{1} << 31U) - 30, largest_seq - 59}) {
    wire_.push(part_of(run, 0, 40), {{"seq", base}, {"restart", true}});
    EXPECT_EQ(wire_.push(part_of(run, 0, 40), {{"seq", base}, {"restart", true}})["duplicates"],
              40);
    const Json overlap = wire_.push(part_of(run, 30, 30), {{"seq", base + 30}});
    EXPECT_EQ(overlap["duplicates"], 10);
    EXPECT_EQ(overlap["accepted"], 20);
    EXPECT_EQ(status()["last_seq"], base + 59);
    EXPECT_EQ(status()["pairs"], 59);
    EXPECT_TRUE(has_plant_s());
    wire_.ask("reset");
  }
}

TEST_F(Protocol, NoGapRefusesAJump) {
  const Snapshots run = plant_s().run(10);
  wire_.push(run, {{"seq", 0}});
  EXPECT_TRUE(is_error(wire_.push(run, {{"seq", 20}, {"no_gap", true}}), "unavailable", "resend"));
  EXPECT_EQ(wire_.push(run, {{"seq", 10}, {"no_gap", true}})["accepted"], 10);
}

TEST_F(Protocol, BadInputIsNamedAndChangesNothing) {
  wire_.push(plant_s().run(50));
  const Json before = wire_.model();
  const std::string push = R"({"op":"push","stream":"s",)";
  const std::string configure = R"({"op":"configure","stream":"s","config":)";
  const std::vector<std::array<std::string, 3>> cases = {
      {"hello", "bad_json", "byte 1"},
      {R"({"op":"ping")", "bad_json", "stops short"},
      {R"({"op":"ping"}{"op":"ping"})", "bad_json", "byte 14"},
      {R"({"op":"ping","id":01})", "bad_json", ""},
      {"{\"op\":\"ping\",\"id\":\"\xFF\"}", "bad_json", "UTF-8"},
      {"[1]", "bad_request", "object"},
      {"{}", "bad_request", "op is missing"},
      {R"({"op":"pusj"})", "unknown_op", "pusj"},
      {R"({"op":"model","stream":"t"})", "unknown_stream", "\"t\""},
      {R"({"op":"model","stream":"a b"})", "bad_request", "a b"},
      {R"({"op":"model","stream":"s","include":["all"]})", "bad_request", "state_space"},
      {push + R"("x":[1,NaN,3],"u":1})", "bad_json", "send null"},
      {push + R"("x":[1,-Infinity,3],"u":1})", "bad_json", "send null"},
      {push + R"("x":[1,1e999,3],"u":1})", "out_of_range", "1e999"},
      {push + R"("x":[[1,2,3],[1,1e200,3]],"u":[[1],[1]]})", "out_of_range", "x[1][1]"},
      {push + R"("x":[1,2,3,],"u":1})", "bad_json", ""},
      {push + R"("x":[1,nul,3],"u":1})", "bad_json", ""},
      {push + R"("x":[1,"2",3],"u":1})", "bad_request", "x holds \"2\""},
      {push + R"("x":[1,2],"u":1})", "shape_mismatch", "3 states"},
      {push + R"("x":[1,2,3]})", "shape_mismatch", "1 input"},
      {push + R"("x":[[1,2,3],[1,2]],"u":[[1],[1]]})", "shape_mismatch", "x[1] has 2"},
      {push + R"("x":[[1,2,3],[1,2,3]],"u":[1]})", "shape_mismatch", "u has 1 row"},
      {push + R"("x":[1,2,3],"u":1,"t":[1,2]})", "shape_mismatch", "t has 2"},
      {push + R"("x":[1,2,3],"u":1,"t":"noon"})", "bad_request", "noon"},
      {push + R"("x":[1,2,3],"u":1,"seq":-1})", "out_of_range", "seq is -1"},
      {push + R"("x":[1,2,3],"u":1,"seq":9007199254740993})", "out_of_range", "seq"},
      {push + R"("x":[1,2,3],"u":1,"seq":1.5})", "bad_request", "whole"},
      {push + R"("x":[1,2,3],"u":1,"y":1})", "bad_request", "\"y\""},
      {push + R"("x":[1,2,3],"u":1,"u":2})", "bad_request", "twice"},
      {push + R"("values":{"a":1}})", "bad_request", "named channels"},
      {push + R"("u":1,"x":{"dtype":"f64","shape":[1,3],"base64":"AAAA"}})", "shape_mismatch",
       "3 bytes"},
      {push + R"("u":1,"x":{"dtype":"f32","shape":[1,3],"base64":"AAAAAAAA*AAAAAAA"}})",
       "bad_request", "base64"},
      {push + R"("u":1,"x":{"dtype":"f32","shape":[1,3],"base64":"AACAfwAAAAAAAAAA"}})",
       "out_of_range", "inf"},
      {push + R"("x":)" + std::string(5000, '[') + std::string(5000, ']') + "}", "too_large",
       "nested"},
      {configure + R"({"rank":2}})", "bad_request", "\"rank\""},
      {configure + R"({"r":2.5}})", "bad_request", "r is 2.5"},
      {configure + R"({"r":1,"forgetting":1.5}})", "out_of_range", "forgetting is 1.5"},
      {configure + R"({"known_B":[[1,0,0.5]]}})", "shape_mismatch", "known_B"},
      {configure + R"({"delays":2}})", "conflict", "reset"},
      {configure + R"({"states":4}})", "conflict", "3 states"},
      {R"({"op":"predict","stream":"s"})", "bad_request", "steps"},
  };
  for (const auto& [line, code, phrase] : cases)
    EXPECT_TRUE(is_error(wire_.ask_text(line), code, phrase)) << line.substr(0, 100);
  EXPECT_EQ(wire_.model(), before);
  EXPECT_EQ(wire_.ask_text(R"({"x":[1e200],"op":"push","stream":"new","id":{"a":[1]}})")["id"],
            Json::parse(R"({"a":[1]})"));
  wire_.ask("push", {{"stream", "new"}, {"values", {{"a", 1}}}});
  EXPECT_EQ(wire_.ask("list")["streams"], Json::array({"s"}));
}

TEST_F(Protocol, CreateMayBeRepeatedButNotContradicted) {
  const Json full = wire_.ask("create", {{"config", {{"dt", 0.1}}}})["config"];
  EXPECT_EQ(full["r"], "auto");
  wire_.push(plant_s().run(10));
  for (const Json& same : {Json{{"dt", 0.1}}, full, status()["config"]})
    EXPECT_TRUE(is_ok(wire_.ask("create", {{"config", same}})));
  EXPECT_TRUE(
      is_error(wire_.ask("create", {{"config", {{"dt", 0.2}}}}), "conflict", "dt 0.1, not 0.2"));
  EXPECT_EQ(status()["snapshots"], 10);
}

TEST_F(Protocol, APollSeesItsOwnWritesButMayLagOthers) {
  Snapshots run = plant_s().run(201);
  run.x.array() += 100;
  wire_.ask("create", {{"config", {{"publish_interval", 3600}}}});
  wire_.push(part_of(run, 0, 100));
  EXPECT_EQ(wire_.ask("model")["model"]["warnings"][0]["code"], "offset_suspected");
  wire_.ask("configure", {{"config", {{"offset", true}}}});
  const Json model = wire_.ask("model")["model"];
  EXPECT_LT(distance(eigenvalues_of(model), plant_s().eigenvalues()), 1e-9);

  Wire(daemon_).push(part_of(run, 100, 101));
  EXPECT_EQ(wire_.ask("model", {{"if_newer_than", model["version"]}})["unchanged"], true);
  EXPECT_EQ(
      wire_.ask("model", {{"if_newer_than", model["version"]}, {"fresh", true}})["model"]["pairs"],
      200);
}

TEST_F(Protocol, ResetKeepsSettingsAndDeleteKeepsNothing) {
  wire_.ask("create", {{"config", {{"r", 2}}}});
  wire_.push(plant_s().run(20));
  const Json version = wire_.model()["version"];
  wire_.ask("reset");
  EXPECT_TRUE(is_error(wire_.ask("model"), "not_ready"));
  EXPECT_GT(status()["version"], version);
  EXPECT_EQ(status()["config"]["r"], 2);
  EXPECT_TRUE(is_ok(wire_.ask("delete")));
  EXPECT_TRUE(is_error(wire_.ask("status"), "unknown_stream"));
  EXPECT_TRUE(is_ok(wire_.ask("push", {{"x", 1}})));
}

TEST_F(Protocol, WhatIsNotFiniteIsNull) {
  wire_.ask("push", {{"x", {{1}, {0}, {0}}}});
  const Json model = wire_.model({"modes"});
  EXPECT_TRUE(model["spectrum"][0]["growth_rate"].is_null());
  EXPECT_EQ(model["modes"]["re"], Json::parse("[[1.0]]"));
}

TEST_F(Protocol, TheClientGetsTheAnswersOfTheLibrary) {
  const Snapshots run = plant_s().run(100);
  Client client({.server = daemon_.address()});
  client.create("s", {{"lift", {{"degree", 2}}}});
  wire_.push(run);
  const Estimator estimator = fed(run, {.lift = {.degree = 2}});
  const Model model = estimator.model();
  EXPECT_LT(difference(client.step_response("s", 9, {2}).at(0), model.step_response(9, {2})[0]),
            1e-9);
  EXPECT_LT(
      difference(client.bode("s", Vector{{0.1}}).phase.at(0), model.bode(Vector{{0.1}}).phase[0]),
      1e-9);
  const Recording recording = client.record("s", 20, {1});
  EXPECT_EQ(recording.first, 81);
  EXPECT_TRUE(recording.t.empty());
  EXPECT_LT(difference(recording.free_run, estimator.record(model, 20, {1}).free_run), 1e-9);
  EXPECT_EQ(client.forecast("s", Rows{{50}}).warnings.at(0).code, "outside_data");
}

TEST_F(Protocol, PredictionsAndResponsesMatchThePlant) {
  Plant plant = plant_s();
  const Snapshots run = plant.run(106);
  wire_.ask("create", {{"config", {{"dt", 0.5}}}});
  wire_.push(part_of(run, 0, 101));
  const Json u = json_of(run.u.middleRows(100, 5));
  EXPECT_LT(difference(to_rows(wire_.ask("predict", {{"u", u}})["x"]), run.x.bottomRows(5)), 1e-9);
  const Json history = {{"x", json_of(run.x.topRows(1))}};
  EXPECT_LT(difference(to_rows(wire_.ask("predict", {{"u", json_of(run.u.topRows(5))},
                                                     {"history", history}})["x"]),
                       run.x.middleRows(1, 5)),
            1e-9);
  EXPECT_LT(difference(to_rows(wire_.ask("predict", {{"steps", 1}})["x"]), run.x.row(101)), 1e-9);
  EXPECT_LT(difference(
                to_rows(wire_.ask("frequency_response", {{"frequencies", {1}}})["singular_values"]),
                true_gains(plant, std::numbers::pi)),
            1e-9);
  const Json system = wire_.model({"state_space"})["state_space"];
  EXPECT_LT(difference(to_rows(system["C"]) * to_rows(system["B"]), plant.B), 1e-9);
}

TEST_F(Protocol, SubscribersGetModelsAndDriftUntilTheyLeave) {
  Plant plant = plant_s();
  plant.process_noise = 0.05;
  Wire sensor(daemon_);
  sensor.push(plant.run(2000));
  ASSERT_TRUE(is_ok(wire_.ask("subscribe", {{"include", {"basis"}}})));
  const Json first = wire_.receive();
  EXPECT_FALSE(first.contains("ok"));
  EXPECT_EQ(first["model"]["basis"].size(), 3);

  plant.A.topLeftCorner(2, 2) *= rotation(1, 0.06);
  sensor.push(plant.run(300));
  EXPECT_EQ(wire_.receive()["event"], "drift");
  EXPECT_EQ(wire_.receive()["model"]["pairs"], 2299);
  ASSERT_TRUE(is_ok(wire_.ask("unsubscribe")));
  sensor.push(plant.run(10));
  sensor.model();
  EXPECT_EQ(status()["drift_events"], 1);

  wire_.ask("subscribe");
  wire_.receive();
  sensor.ask("delete");
  EXPECT_EQ(wire_.receive()["event"], "unsubscribed");
}

TEST_F(Protocol, HistoryHoldsPastSpectra) {
  const Snapshots run = plant_s().run(50);
  for (Index j = 0; j < 50; j += 10) {
    wire_.push(part_of(run, j, 10));
    wire_.model();
  }
  const Json history = wire_.ask("history")["history"];
  ASSERT_EQ(history.size(), 5);
  EXPECT_EQ(history[4]["pairs"], 49);
  EXPECT_LT(distance(eigenvalues_of(history[0]), plant_s().eigenvalues()), 1e-9);
  EXPECT_EQ(wire_.ask("history", {{"limit", 1}})["history"], Json::array({history[4]}));
  EXPECT_EQ(
      wire_.ask("history", {{"from", history[1]["time"]}, {"to", history[2]["time"]}})["history"]
          .size(),
      2);
}

TEST(Concurrency, SensorsPollersAndSubscribersShareADaemon) {
  const TemporaryDirectory directory;
  Options options = test_options(directory / "data");
  options.saving.checkpoint_bytes = 4096;
  const RunningDaemon daemon(options);
  const ClientOptions server{.server = daemon.address()};
  constexpr Index rows = 400;
  std::vector<Snapshots> runs;
  runs.reserve(4);
  std::vector<std::jthread> threads;
  for (std::uint64_t i = 0; i < 4; ++i)
    runs.push_back(mapped(plant_s(i), i == 0 ? 140 : 5).run(rows));

  for (std::size_t i = 0; i < runs.size(); ++i) {
    const std::string stream = "s" + std::to_string(i);
    Client(server).create(stream, {{"publish_interval", 0.001}});
    threads.emplace_back([&, i, stream] {
      Feeder feeder(server, stream);
      for (Index j = 0; j < rows; j += 4) {
        feeder.push_rows(runs[i].x.middleRows(j, 4), runs[i].u.middleRows(j, 4));
        if (j % 40 == 0) feeder.flush();
      }
      EXPECT_EQ(feeder.flush().accepted, rows);
    });
    threads.emplace_back([&, stream] {
      Wire poller(daemon);
      for (Json last = {{"version", 0}, {"pairs", 0}}; last["pairs"] != rows - 1;) {
        const Json model = poller.ask("model", {{"stream", stream}}).value("model", last);
        ASSERT_GE(model["version"], last["version"]);
        last = model;
        poller.ask("list", {{"details", true}});
      }
    });
    threads.emplace_back([&, i, stream] {
      Client subscriber(server);
      subscriber.subscribe(stream, {"modes"});
      Json model = {{"pairs", 0}};
      while (model["pairs"] != rows - 1) model = subscriber.next_event(120).value().at("model");
      EXPECT_EQ(distance(eigenvalues_of(model), fit(runs[i]).eigenvalues()), 0);
    });
  }
  for (int i = 0; i < 2; ++i) {
    threads.emplace_back([&] {
      Wire churn(daemon);
      for (int round = 0; round < 50; ++round) {
        EXPECT_TRUE(is_ok(churn.ask("push", {{"stream", "shared"}, {"x", round}})));
        churn.ask(round % 2 == 0 ? "delete" : "reset", {{"stream", "shared"}});
      }
    });
  }
}

}  // namespace
}  // namespace dmdc::test
