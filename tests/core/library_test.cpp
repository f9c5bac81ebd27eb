// What a program that embeds the core needs beside the model: names, checkpoints and interruption.

#include <gmock/gmock.h>

#include "dmdc/interruption.hpp"
#include "tests/support/files.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

TEST(Names, AppearInWarningsAndOutliveAChangeOfSettings) {
  Estimator estimator(3, 1);
  estimator.set_names({.inputs = {"valve"}});
  estimator.configure({.dt = 2});
  estimator.push_rows(plant_s().run(50).x, Rows::Zero(50, 1));
  EXPECT_THAT(all_messages(estimator.model()),
              testing::HasSubstr("input \"valve\" is always zero"));
  EXPECT_TRUE(refuses([&] { estimator.set_names({.states = {"a"}}); }, ErrorCode::shape_mismatch,
                      "1 name for 3 states"));
  EXPECT_EQ(estimator.names().plain_input(0), "valve");
}

TEST(LibraryCheckpoint, GoesOnAsTheEstimatorWouldHave) {
  const Snapshots run = mapped(plant_s(), 6).run(700);
  const std::vector<Settings> all{
      {.dt = 0.5, .r = Rank::energy(0.99), .p = 4, .half_life = 90, .offset = true},
      {.max_rank = 4, .known_B = Matrix::Ones(6, 1), .scale = {.states = Vector::Constant(6, 2)}},
      {.window = 200, .delays = 2, .input_lags = {3}, .lift = {.degree = 2}},
      {.method = Method::automatic, .record = 300}};
  for (const Settings& settings : all) {
    Estimator first(6, 1, settings);
    first.set_names({.inputs = {"valve"}});
    first.push_rows(run.x.topRows(333), run.u.topRows(333));
    Estimator second = Estimator::from_checkpoint(first.checkpoint());
    for (Estimator* each : {&first, &second})
      each->push_rows(run.x.bottomRows(367), run.u.bottomRows(367));
    EXPECT_EQ(second.checkpoint(), first.checkpoint());
    EXPECT_EQ(second.model().A_tilde, first.model().A_tilde);
    EXPECT_EQ(second.names().plain_input(0), "valve");
  }
}

TEST(LibraryCheckpoint, IsRefusedAfterAnyDamage) {
  const std::string bytes = fed(plant_s().run(20)).checkpoint();
  for (std::size_t place = 0; place < bytes.size(); place += 7) {
    std::string damaged = bytes;
    damaged[place] ^= 1;
    EXPECT_TRUE(refuses([&] { Estimator::from_checkpoint(damaged); }, ErrorCode::storage, ""));
    EXPECT_TRUE(refuses([&] { Estimator::from_checkpoint(bytes.substr(0, place)); },
                        ErrorCode::storage, ""));
  }
  std::string later = bytes;
  later[bytes.find('\n') + 1] = 99;
  EXPECT_TRUE(
      refuses([&] { Estimator::from_checkpoint(later); }, ErrorCode::storage, "later release"));
}

// Each fixture has 200 snapshots of x′ = 0.5 x + 2 u.
TEST(LibraryCheckpoint, OfEachFormatStillOpens) {
  for (const auto& file :
       std::filesystem::directory_iterator(source_path("tests/fixtures/library"))) {
    const Estimator estimator = Estimator::from_checkpoint(bytes_of(file.path()));
    EXPECT_EQ(estimator.counts().snapshots, 200);
    EXPECT_EQ(estimator.settings().dt, 0.25);
    EXPECT_EQ(estimator.names().plain_state(0), "level");
    EXPECT_NEAR(estimator.model().gain()(0), 4, 1e-9);
    EXPECT_TRUE(estimator.checkpoint() ==
                bytes_of(source_path("tests/fixtures/library/format-3.checkpoint")));
  }
}

TEST(Interruption, EndsAModelAndChangesNothing) {
  const Estimator estimator = fed(plant_s().run(300), {.method = Method::automatic});
  {
    int calls = 0;
    const Interruptible scope([&] {
      if (++calls == 20) throw std::runtime_error("stop");
    });
    EXPECT_THROW(estimator.model(), std::runtime_error);
    EXPECT_EQ(calls, 20);
  }
  EXPECT_TRUE(is_exact(estimator.model(), plant_s()));
}

TEST(Grid, GivesAnEstimatorItsSnapshotsAndItsWarning) {
  // The state is read in every third step only.
  Series readings{.x = Rows::Constant(300, 1, NAN), .u = Random(1).normal(300, 1)};
  for (Index j = 0; j < 300; ++j) {
    readings.t.push_back(static_cast<double>(j));
    if (j % 3 == 0) readings.x(j) = std::sin(static_cast<double>(j) / 20);
  }
  Estimator inside(1, 1, {.dt = 1, .resample = true});
  inside.push_series(readings);
  inside.restart();

  Estimator outside(1, 1, {.dt = 1});
  Grid grid(1, 1, {.dt = 1});
  const Grid::Take take = [&](const Series& series) { outside.push_series(series); };
  grid.add(readings, take);
  grid.finish(take);
  EXPECT_EQ(grid.tallies()[0].readings, 100);
  EXPECT_FALSE(outside.model().has_warning("uneven_steps"));
  outside.set_origin(grid);
  const Model model = Estimator::from_checkpoint(outside.checkpoint()).model();
  EXPECT_TRUE(model.has_warning("uneven_steps"));
  EXPECT_LT(distance(model.eigenvalues(), inside.model().eigenvalues()), 1e-12);
  EXPECT_TRUE(refuses([] { Grid(1, 1, {}); }, ErrorCode::bad_request, "needs dt"));
}

}  // namespace
}  // namespace dmdc::test
