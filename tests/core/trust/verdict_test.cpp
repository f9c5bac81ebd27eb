// The verdict over many plants and seeds: doubtful where a model is wrong, and sound where it is
// not.

#include "tests/support/field_plants.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

class LargeFieldPlant : public testing::TestWithParam<FieldPlant> {};

TEST_P(LargeFieldPlant, IsDoubtfulIfItHasAFlaw) {
  const std::string_view name = GetParam().name;
  for (std::uint64_t seed = 1; seed <= seeds(5); ++seed) {
    Estimator estimator = fed(field_record(name, seed).run);
    for (const bool offset : {false, true}) {
      estimator.configure({.offset = offset});
      const Model model = estimator.model();
      EXPECT_EQ(model.verdict, name == "clean" ? Verdict::sound : Verdict::doubtful)
          << "seed " << seed << ", offset " << offset << ": " << all_messages(model);
      EXPECT_EQ(std::isfinite(model.spectrum[0].std_error), name == "clean") << "seed " << seed;
    }
  }
}

TEST_P(LargeFieldPlant, IsSoundOnlyWithinFiveStandardErrors) {
  for (std::uint64_t seed = 1; seed <= seeds(1); ++seed) {
    const FieldRecord record = field_record(GetParam().name, seed);
    for (const Index delays : {1, 2, 4, 16}) {
      Estimator estimator = fed(record.run, {.delays = delays});
      for (const auto& [method, offset] : {std::pair(Method::ls, false),
                                           {Method::ls, true},
                                           {Method::tls, false},
                                           {Method::tls, true}}) {
        estimator.configure({.offset = offset, .delays = delays, .method = method});
        const Model model = estimator.model();
        EXPECT_NE(model.verdict, Verdict::unchecked) << "delays " << delays;
        if (model.verdict != Verdict::sound) continue;
        EXPECT_LE(worst_miss(model, record.poles), 5)
            << "seed " << seed << ", delays " << delays << ", offset " << offset
            << (method == Method::tls ? ", tls" : ", ls");
      }
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Verdicts, LargeFieldPlant,
                         testing::ValuesIn(field_plants().begin(), field_plants().end()));

// At most one model in a thousand may be anything but sound.
void expect_sound(std::uint64_t count, const std::function<Model(std::uint64_t)>& model_of) {
  std::uint64_t others = 0;
  std::string messages;
  for (std::uint64_t seed = 1; seed <= count; ++seed) {
    const Model model = model_of(seed);
    if (model.verdict == Verdict::sound) continue;
    ++others;
    messages += "\nseed " + std::to_string(seed) + ": " + all_messages(model);
  }
  EXPECT_LE(others, count / 1000) << messages;
}

Model of_random_plant(std::uint64_t seed, Index order, Index channels, Settings settings = {}) {
  Random random(seed);
  Plant plant = random_plant(order, random.integer(0, 3), channels, seed);
  plant.process_noise = std::pow(10, random.uniform(-3, 0));
  plant.run(200);
  settings.offset = seed % 2 == 0;
  return fit(plant.run(random.integer(500, 3000)), settings);
}

TEST(Verdicts, LargeTrialOfTheCleanPlantIsSound) {
  expect_sound(seeds(1000),
               [](std::uint64_t seed) { return fit(field_record("clean", seed).run); });
}

TEST(Verdicts, LargeTrialOfRandomPlantsIsSound) {
  expect_sound(seeds(1000), [](std::uint64_t seed) {
    const auto order = static_cast<Index>(1 + seed / 2 % 8);
    return of_random_plant(seed, order, order);
  });
}

TEST(Verdicts, LargeTrialOfWidePlantsIsSound) {
  expect_sound(seeds(1000), [](std::uint64_t seed) {
    return of_random_plant(seed, static_cast<Index>(1 + seed / 2 % 6), 130);
  });
}

TEST(Verdicts, LargeTrialOfHighOrdersIsSound) {
  expect_sound(seeds(32), [](std::uint64_t seed) {
    const auto order = static_cast<Index>(9 + seed % 32);
    return of_random_plant(seed, order, seed % 3 == 0 ? order : 2 * order);
  });
}

TEST(Verdicts, LargeTrialOfForgetfulStreamsIsSound) {
  expect_sound(seeds(200), [](std::uint64_t seed) {
    const auto order = static_cast<Index>(1 + seed / 4 % 5);
    return of_random_plant(seed, order, order,
                           seed % 4 < 2 ? Settings{.half_life = 200} : Settings{.window = 400});
  });
}

TEST(Verdicts, LargeTrialOfThePapersExamplesIsSound) {
  expect_sound(seeds(50), [](std::uint64_t seed) { return fit(example_2(seed).run(200)); });
  expect_sound(seeds(20), [](std::uint64_t seed) { return fit(example_3(seed, 32).run(200)); });
  Plant plant = example_1();
  EXPECT_EQ(all_messages(fit(plant.run(30), {.known_B = plant.B})), "sound");
}

TEST(Verdicts, IsUncheckedWithoutARecordToTellFrom) {
  const Snapshots run = field_record("sensor_noise", 1).run;
  EXPECT_EQ(all_messages(fit(run, {.record = 0})), "unchecked");
  EXPECT_EQ(all_messages(fit(run, {.record = 20})), "unchecked");
  EXPECT_EQ(fit(run).verdict, Verdict::doubtful);
  EXPECT_EQ(all_messages(fit(field_record("clean", 1).run, {.record = 100})), "unchecked");
}

TEST(Verdicts, OfEarlierChecksFallsWhenTheFitMoves) {
  Snapshots run = field_record("clean", 1).run;
  run.x(3990, 2) = 500;
  Estimator estimator = fed({.x = run.x.topRows(3950), .u = run.u.topRows(3950)});
  Model model = estimator.model();
  for (Index j = 3950; j < 4000; ++j) {
    estimator.push(run.x.row(j), run.u.row(j));
    model = estimator.model(model);
    EXPECT_EQ(model.verdict, j < 3990 ? Verdict::sound : Verdict::doubtful) << j;
  }
}

}  // namespace
}  // namespace dmdc::test
