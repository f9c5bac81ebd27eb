// What the one model type promises, for every family.

#include "core/families/table.hpp"
#include "core/model/model_detail.hpp"
#include "core/predictor/score.hpp"
#include "core/predictor/simulator.hpp"
#include "dmdc/validation.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

struct FamilyCase {
  std::string_view name;
  Settings settings;
  Index channels = 3;
};

std::ostream& operator<<(std::ostream& out, const FamilyCase& each) { return out << each.name; }

class EveryFamily : public testing::TestWithParam<FamilyCase> {
 protected:
  // Plant S about an operating point, with the kind of noise for which the method is right.
  static Snapshots run_of(std::uint64_t seed, Index rows = 600) {
    const Settings& settings = GetParam().settings;
    Plant plant = GetParam().channels == 3 ? plant_s() : mapped(plant_s(), GetParam().channels);
    plant.random = Random(seed);
    (settings.method == Method::tls ? plant.sensor_noise : plant.process_noise) = 0.05;
    Snapshots run = plant.run(rows);
    if (settings.offset && GetParam().channels == 3) run.x.array() += 2;
    return run;
  }

  static Matrix free_run_of(const Predictor& predictor, const Model& model, const Snapshots& run) {
    const Trajectory rows =
        Trajectory::of_one_run(model.detail->to_record(run.x.transpose()).transpose(), run.u);
    return Simulator(predictor, rows, predictor.estimate(rows, Spikes::kept)).free_run(20);
  }

  static std::string bytes_of(const Predictor& predictor) {
    std::string bytes;
    ByteWriter writer(bytes);
    predictor.save(writer);
    return bytes;
  }

  static Predictor::Pointer loaded(std::string_view bytes) {
    ByteReader reader(bytes);
    Predictor::Pointer predictor = load_predictor(reader);
    EXPECT_TRUE(reader.at_end());
    return predictor;
  }

  // Where each state settles, with the input held at 1. All parameters but K take part in that.
  static Vector rest_of(const Predictor& predictor) {
    const Trajectory held = Trajectory::of_one_run(Rows(400, 0), Rows::Ones(400, 1));
    Simulator::Progress progress{.state = Vector::Zero(predictor.order)};
    return Simulator(predictor, held).free_run(10, progress).rightCols(1);
  }

  // The standard error of a figure, by moving the parameters along each column of their root.
  template <class Figure>
  static Vector std_error_of(const Predictor& predictor, const Figure& figure) {
    constexpr double step = 1e-3;
    const CovarianceRoot root = predictor.covariance_root();
    const auto value = figure(predictor);
    Vector variance = Vector::Zero(value.size());
    Matrix Z = Matrix::Zero(root.left.cols(), root.right.cols());
    for (double& entry : Z.reshaped()) {
      entry = step;
      variance += (figure(*predictor.perturbed(root.error(Z))) - value).cwiseAbs2();
      entry = 0;
    }
    return variance.cwiseSqrt() / step;
  }
};

TEST_P(EveryFamily, IsTheSameAfterItIsSavedAndLoaded) {
  const Snapshots run = run_of(1);
  const Model model = fit(run, GetParam().settings);
  const Predictor& predictor = *model.detail->predictor;
  const std::string bytes = bytes_of(predictor);
  const Predictor::Pointer again = loaded(bytes);
  EXPECT_EQ(bytes_of(*again), bytes);
  EXPECT_LT(difference(free_run_of(*again, model, run), free_run_of(predictor, model, run)), 1e-12);
  EXPECT_LT(distance(again->linearise({}).modes.values, model.eigenvalues()), 1e-10);
  EXPECT_LT(difference(again->covariance_root().left, predictor.covariance_root().left), 1e-15);
  for (std::size_t size = 0; size < bytes.size(); size += 1 + size / 8)
    EXPECT_TRUE(refuses([&] { loaded(bytes.substr(0, size)); }, ErrorCode::storage, "damaged"));
}

TEST_P(EveryFamily, GivesItsEigenvaluesTheErrorsOfItsCovariance) {
  const Model model = fit(run_of(2), GetParam().settings);
  const Vector errors = std_error_of(*model.detail->predictor, [](const Predictor& predictor) {
    return Eigen::VectorXcd(predictor.linearise({}).modes.values.head(3));
  });
  const Vector stated = model.detail->predictor->linearise({}).modes.std_error.head(3);
  EXPECT_LT(difference(errors.cwiseQuotient(stated), Vector::Ones(3)), 0.02) << errors << stated;
}

class LargeFamily : public EveryFamily {};

// The scatter of 40 fits is known to 11 %, so the bounds are over four of its standard errors away.
TEST_P(LargeFamily, HasTheCovarianceThatItsFitsScatterWith) {
  constexpr Index fits = 40;
  const auto first_state = [](const Model& model, const Predictor& predictor) {
    return Vector(model.detail->from_record(rest_of(predictor), {0}));
  };
  Vector rests(fits);
  Vector errors(fits);
  for (Index i = 0; i < fits; ++i) {
    const Model model = fit(run_of(100 + static_cast<std::uint64_t>(i)), GetParam().settings);
    const Predictor& predictor = *model.detail->predictor;
    rests(i) = first_state(model, predictor)(0);
    errors(i) = std_error_of(predictor, std::bind_front(first_state, model))(0);
  }
  const double ratio = (rests.array() - rests.mean()).matrix().norm() / errors.norm();
  EXPECT_GT(ratio, 0.5);
  EXPECT_LT(ratio, 1.5);
}

TEST_P(EveryFamily, RunsAlikeInPredictRecordAndTheValidator) {
  const Snapshots run = run_of(3, 400);
  const Estimator estimator = fed(run, GetParam().settings);
  const Model model = estimator.model();
  const bool same_row = model.input_lag[0] == 0;
  const Rows predicted = model.predict(run.u.middleRows(same_row ? 300 : 299, 100),
                                       {run.x.topRows(300), run.u.topRows(same_row ? 300 : 299)});
  EXPECT_LT(difference(estimator.record(model, 100).free_run, predicted), 1e-8);
  Rows validated = Rows::Zero(100, model.n);
  Validator validator(model, 300, {},
                      [&](Index row, const Vector&, const Vector& x, const Vector&) {
                        validated.row(row - 300) = x;
                      });
  validator.add({.x = run.x, .u = run.u});
  EXPECT_EQ(validator.result().rows, 100);
  EXPECT_LT(difference(validated, predicted), 1e-8);
}

const auto right_for_plant_s = std::to_array<FamilyCase>({
    {"ls", {.offset = true, .scale = {.automatic = true}}},
    {"subspace", {.r = 3, .offset = true, .delays = 3, .method = Method::subspace}},
    {"auto", {.r = 3, .method = Method::automatic}},
    {"lift", {.offset = true, .lift = {.degree = 2}}},
});
const auto other_families = std::to_array<FamilyCase>({
    {"tls", {.method = Method::tls}},
    {"delays", {.r = Rank::full(), .offset = true, .delays = 3, .input_lag = 0}},
    {"wide", {.r = 3, .max_rank = 6}, 40},
    {"wide_auto", {.r = 3, .max_rank = 6, .method = Method::automatic}, 40},
});

INSTANTIATE_TEST_SUITE_P(Plain, EveryFamily, testing::ValuesIn(right_for_plant_s));
INSTANTIATE_TEST_SUITE_P(Others, EveryFamily, testing::ValuesIn(other_families));
INSTANTIATE_TEST_SUITE_P(Plain, LargeFamily, testing::ValuesIn(right_for_plant_s));

TEST(Score, PassesOverWhatIsMissingOrStill) {
  Score score(3);
  for (const double x : {1.0, 3.0, 1.0, 3.0})
    score.add(Vector{{1e9 + x, 7, x}}, Vector{{1e9 + x + 0.25, 8, x - 0.75}});
  score.add(Vector{{NAN, 7, 50}}, Vector{{0, 8, NAN}});
  EXPECT_NEAR(score.fit(), (75 + 25) / 2.0, 1e-9);
  EXPECT_NEAR(score.rmse(), (0.25 + 1 + 0.75) / 3, 1e-9);
  score.add(Vector{{1e9, 7, 2}}, Vector::Constant(3, INFINITY));
  EXPECT_EQ(score.fit(), -INFINITY);
  EXPECT_TRUE(std::isnan(Score(1).fit()));
}

}  // namespace
}  // namespace dmdc::test
