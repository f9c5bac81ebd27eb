#include "dmdc/tune.hpp"

#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

Series series_of(const Snapshots& run) { return {.x = run.x, .u = run.u}; }

// Plant S, whose input is logged two rows early.
Series late_response(Index rows) {
  const Snapshots run = plant_s().run(rows + 2);
  return {.x = run.x.topRows(rows), .u = run.u.bottomRows(rows)};
}

TEST(Tune, FindsALagAndKeepsWhatIsFixed) {
  const std::vector record{late_response(300)};
  const Tuning tuning = tune(record, {.settings = {.delays = 1}, .fixed = {"method", "delays"}});
  EXPECT_EQ(tuning.choice.settings.input_lag, 3);
  EXPECT_NEAR(tuning.validation.free_run_fit, 100, 1e-6);
  EXPECT_EQ(tuning.validation.rows, 120);
  EXPECT_TRUE(is_exact(tuning.model, plant_s()));
  EXPECT_GT(tuning.trials.size(), 10);
  for (const Trial& trial : tuning.trials)
    EXPECT_TRUE(trial.settings.delays == 1 && trial.settings.method == Method::ls);
}

TEST(Tune, RefusesWhatItCannotUse) {
  const std::vector record{late_response(300)};
  EXPECT_TRUE(refuses([] { tune({}); }, ErrorCode::not_ready, "no rows"));
  EXPECT_TRUE(
      refuses([&] { tune(record, {.held_back = 1}); }, ErrorCode::out_of_range, "held_back"));
  EXPECT_TRUE(
      refuses([&] { tune(record, {.fixed = {"delay"}}); }, ErrorCode::bad_request, "\"delay\""));
  const std::vector still{Series{.x = Rows::Ones(50, 1), .u = Rows(50, 0)}};
  EXPECT_TRUE(refuses([&] { tune(still); }, ErrorCode::not_ready, "the states vary"));
}

TEST(Validator, ScoresALongRecordAsPredictDoesHoweverItIsBatched) {
  Plant plant = plant_s();
  plant.process_noise = 0.1;
  const Snapshots run = plant.run(20'000);
  const Model model = fit({run.x.topRows(500), run.u.topRows(500)});
  const Rows x = run.x.bottomRows(19'500);
  const Rows missed = x - model.predict(run.u.middleRows(499, 19'500));
  const Vector shares =
      missed.colwise().norm().cwiseQuotient((x.rowwise() - x.colwise().mean()).colwise().norm());
  for (const Index batch : {20'000, 125}) {
    Validator validator(model, 500);
    for (Index first = 0; first < 20'000; first += batch)
      validator.add({.x = run.x.middleRows(first, batch), .u = run.u.middleRows(first, batch)});
    EXPECT_NEAR(validator.result().free_run_fit, 100 * (1 - shares.mean()), 1e-9);
  }
}

TEST(Validator, StartsAgainAfterAMissingValueAndRefusesOtherChannels) {
  const Snapshots run = plant_s().run(200);
  Series series = series_of(run);
  series.x(150, 1) = NAN;
  Validator validator(fit(run), 100);
  validator.add(series);
  EXPECT_EQ(validator.result().rows, 98);
  EXPECT_NEAR(validator.result().free_run_fit, 100, 1e-6);
  EXPECT_TRUE(refuses([&] { validator.add({.x = run.x.leftCols(2), .u = run.u}); },
                      ErrorCode::shape_mismatch, "x"));
}

// Each prediction must rest on the earlier rows alone, or the score flatters the model.
TEST(Validator, GivesAFilterNoSightOfLaterRows) {
  Plant plant = plant_s();
  plant.sensor_noise = 0.3;
  const Snapshots run = plant.run(400);
  const Model model = fit(run, {.method = Method::automatic});
  const auto errors_of = [&](const Series& series) {
    Rows errors = Rows::Zero(400, 3);
    Validator validator(
        model, 0, {},
        [&](Index row, const Vector&, const Vector&, const Vector& e) { errors.row(row) = e; });
    validator.add(series);
    EXPECT_GT(validator.result().rows, 390);
    return Rows(errors.topRows(10));
  };
  Series changed = series_of(run);
  changed.x.bottomRows(390).array() += 5;
  EXPECT_LT(difference(errors_of(changed), errors_of(series_of(run))), 1e-12);
}

}  // namespace
}  // namespace dmdc::test
