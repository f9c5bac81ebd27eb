#include "server/storage/format.hpp"
#include "proto/config.hpp"
#include "server/storage/recent_records.hpp"
#include "server/storage/stored_config.hpp"
#include "tests/support/daemon.hpp"
#include "tests/support/files.hpp"

namespace dmdc::test {
namespace {

Change push_of(const Snapshots& run, std::uint64_t seq) {
  Change change;
  change.push.x = run.x;
  change.push.u = run.u;
  change.push.seq = seq;
  for (Index j = 0; j < run.x.rows(); ++j)
    change.push.t.push_back(0.1 * (static_cast<double>(seq) + static_cast<double>(j)));
  return change;
}

TEST(Record, TakesHalfTheRoomForStatesThatAreFloats) {
  Change change = push_of(mapped(plant_s(), 100).run(20), 0);
  const auto stored_size = [&] {
    const std::string bytes = encode_record(1, {&change, 1});
    EXPECT_EQ(difference(decode_record(1, bytes).at(0).push.x, change.push.x), 0);
    return bytes.size();
  };
  const std::size_t of_doubles = stored_size();
  change.push.x = change.push.x.cast<float>().cast<double>().eval();
  EXPECT_EQ(stored_size(), of_doubles - sizeof(float) * 100 * 20);
  for (const double no_float : {0.1, 1e-50, 1e50}) {
    change.push.x(19, 99) = no_float;
    EXPECT_EQ(stored_size(), of_doubles);
  }
}

TEST(Checkpoint, DamageAndNewerFormatsAreToldApart) {
  StreamState state;
  state.apply(push_of(plant_s().run(5), 0));
  const std::string bytes = encode_checkpoint(1, state);
  for (std::size_t at = 0; at < bytes.size(); at += 37) {
    std::string flipped = bytes;
    flipped[at] ^= 4;
    EXPECT_TRUE(refuses([&] { decode_checkpoint(1, flipped); }, ErrorCode::storage, "damaged"));
    EXPECT_TRUE(
        refuses([&] { decode_checkpoint(1, bytes.substr(0, at)); }, ErrorCode::storage, "damaged"));
  }
  std::string newer = bytes.substr(0, bytes.size() - 8);
  newer[0] = storage_format + 1;
  seal(newer);
  EXPECT_THROW(decode_checkpoint(1, newer), NewerFormat);
}

// If these fail, the stored bytes have changed, and that is a new format.
TEST(Format, CheckpointsAreWrittenAsInItsFixture) {
  const auto folder =
      source_path("tests/fixtures/format-" + std::to_string(storage_format) + "/exports");
  Json moved_settings;
  const Json defaults = to_json(Config());
  for (const auto& file : std::filesystem::directory_iterator(folder)) {
    const std::string bytes = bytes_of(file.path());
    const StreamState state = decode_checkpoint(0, bytes);
    EXPECT_TRUE(encode_checkpoint(0, state) == bytes) << file.path();
    const Json config = to_json(state.config);
    for (const auto& [key, value] : config.items()) {
      if (value != defaults[key]) moved_settings[key] = value;
    }
  }
  for (const auto& setting : defaults.items())
    EXPECT_TRUE(moved_settings.contains(setting.key())) << "no fixture stores " << setting.key();
}

TEST(Format, RecordsAreWrittenAsInItsFixture) {
  const TemporaryDirectory directory;
  std::filesystem::copy(
      source_path("tests/fixtures/format-" + std::to_string(storage_format) + "/dmdcd.sqlite"),
      directory / "copy");
  int records = 0;
  Database(directory / "copy")
      .run("SELECT number, bytes FROM journal WHERE number > 0", {}, [&](const Database::Row& row) {
        RecentRecords::replay_row(row.whole(0), row.bytes(1), [&](auto, auto number, auto bytes) {
          EXPECT_TRUE(encode_record(number, decode_record(number, bytes)) == bytes);
          ++records;
        });
      });
  EXPECT_GT(records, 0);
}

TEST(Format, AConfigThatIsNotWholeIsDamage) {
  const Json whole = Json::parse(encode_config(Config()));
  for (const char* change : {R"({"later":1})", R"({"delays":null})", R"({"delays":1e300})",
                             R"({"method":"guess"})", R"({"known_B":[[1],[2,3]]})",
                             R"({"known_B":[1,2]})", R"({"grid":[1]})", R"({"states":[1]})"}) {
    Json config = whole;
    config.merge_patch(Json::parse(change));
    EXPECT_TRUE(refuses([&] { decode_config(config.dump(), storage_format); }, ErrorCode::storage,
                        "damaged"))
        << change;
  }
}

}  // namespace
}  // namespace dmdc::test
