// The models of output error, and how `auto` chooses one on held-back blocks.

#include "core/families/output_error/output_error.hpp"

#include "core/families/output_error/lattice.hpp"
#include "tests/support/field_plants.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

Settings by_auto() { return {.method = Method::automatic}; }

bool was_chosen(const Model& model) {
  return std::ranges::count(model.notes, "chosen_to_simulate", &Warning::code) == 1;
}

TEST(Lattice, HasItsPolesAndOrthonormalStates) {
  const Eigen::VectorXcd poles{{{0.9, 0.3}, {0.9, -0.3}, {-0.5, 0}}};
  const Lattice lattice(Lattice::parameters_for(poles));
  const Matrix step = lattice.step();
  EXPECT_LT(distance(eigensystem(step.topLeftCorner(3, 3)).values, poles), 1e-12);
  Matrix states(2000, 4);
  lattice.filter(Vector::Unit(2000, 0), states);
  EXPECT_LT(difference(states.transpose() * states, Matrix::Identity(4, 4)), 1e-12);
}

TEST(Lattice, RespondsAsItsStatesAddUp) {
  Random random(1);
  const Lattice lattice(random.normal(3, 1));
  const Vector input = random.normal(50, 1);
  const Vector coefficients = random.normal(4, 1);
  Matrix states(50, 4);
  lattice.filter(input, states);
  Vector response(50);
  lattice.respond(coefficients * input.transpose(), response);
  EXPECT_LT(difference(response, states * coefficients), 1e-12);
}

TEST(OutputError, FindsAPlantFromAnUnknownStartUnderADriftingLevel) {
  constexpr Index rows = 2000;
  Plant plant{
      .A = rotation(0.9, 0.3), .B = Matrix{{1}, {0}}, .C = Matrix{{0, 1}}, .z = Vector{{5, -5}}};
  const Snapshots run = plant.run(rows);
  Signals signals{.x = run.x.transpose(),
                  .u = run.u.transpose(),
                  .unthinned = {},
                  .rounding = {},
                  .runs = {{0, rows}},
                  .weights = Vector::Ones(rows),
                  .floor = 1e-9};
  signals.x.row(0) += Vector::LinSpaced(rows, 3, 5).transpose();
  const OutputError problem(Aligned(signals, {1}), 0, 20);
  const System system = problem.system_of(problem.fit(Vector{{-1, 0.5}}, 30));
  EXPECT_LT(distance(eigensystem(system.A.topLeftCorner(2, 2)).values, plant.eigenvalues()), 1e-3);
  EXPECT_NEAR((system.C * system.A * system.B)(0), (plant.C * plant.A * plant.B)(0), 1e-3);
}

// A valve whose gain is 1 + u, and then a lag.
Snapshots curved_valve(Index rows, std::uint64_t seed) {
  Random random(seed);
  Snapshots run{Rows::Zero(rows, 1), 0.5 * held_levels(random, rows, 40)};
  for (Index j = 1; j < rows; ++j)
    run.x(j) = 0.9 * run.x(j - 1) + 0.1 * (run.u(j - 1) + std::pow(run.u(j - 1), 2) / 2);
  run.x += 0.003 * random.normal(rows, 1);
  return run;
}

// The likelihood's own band is a few per cent wide, as the noise is small.
TEST(BlockChoice, WidensTheBandToHoldTheGainOfAnotherRecord) {
  int held = 0;
  const int count = static_cast<int>(seeds(8));
  for (int seed = 0; seed < count; ++seed) {
    const Model model = fit(curved_valve(1200, seed), by_auto());
    ASSERT_TRUE(model.has_warning("nonlinear")) << all_messages(model);
    const double other = fit(curved_valve(1200, 100 + seed), by_auto()).step_response(60)[0](59);
    const StepBand band = model.step_band(60);
    held += band.lower[0](59) < other && other < band.upper[0](59) ? 1 : 0;
    EXPECT_LT(band.upper[0](59) - band.lower[0](59), 4);
  }
  EXPECT_GE(held, 5 * count / 8);
}

// The plant has a gain of 1 and the controller one of 2, whose inverse is −0.5. The load is
// far stronger than the set point, so that inverse follows the record best.
TEST(BlockChoice, DoesNotRewardTheInverseOfAController) {
  constexpr Index rows = 1500;
  for (std::uint64_t seed = 0; seed < seeds(6); ++seed) {
    Random random(seed);
    const Rows set_point = 0.3 * held_levels(random, rows, 50);
    const Matrix noise = random.normal(rows, 2);
    Snapshots run{Rows::Zero(rows, 1), Rows::Zero(rows, 1)};
    double x = 0;
    double load = 0;
    for (Index j = 0; j < rows; ++j) {
      run.x(j) = x + 0.003 * noise(j, 0);
      run.u(j) = 2 * (set_point(j) - run.x(j));
      load = 0.97 * load + 0.2 * noise(j, 1);
      x = 0.9 * x + 0.1 * (run.u(j) + 0.3 * std::pow(std::tanh(run.u(j)), 2) + load);
    }
    const Model model = fit(run, by_auto());
    EXPECT_GT(model.step_response(6)[0](5), 0) << all_messages(model);
  }
}

// A position with dry friction. The likeliest model is that of its speed's small steps.
Snapshots sliding_mass(Index rows, std::uint64_t seed) {
  Random random(seed);
  Snapshots run{Rows::Zero(rows, 1), held_levels(random, rows, 30)};
  double speed = 0;
  for (Index j = 1; j < rows; ++j) {
    speed = 0.8 * speed + 0.2 * (run.u(j - 1) - 0.4 * std::tanh(20 * speed));
    run.x(j) = 0.995 * run.x(j - 1) + 0.1 * speed;
  }
  run.x += 0.001 * random.normal(rows, 1);
  return run;
}

TEST(BlockChoice, PublishesAChosenModelAsDoubtfulAndKeepsItBetweenSearches) {
  int chosen = 0;
  for (std::uint64_t seed = 0; seed < seeds(6); ++seed) {
    const Snapshots run = sliding_mass(1550, seed);
    Estimator estimator = fed({run.x.topRows(1500), run.u.topRows(1500)}, by_auto());
    const Model model = estimator.model();
    if (!was_chosen(model)) continue;
    ++chosen;
    EXPECT_EQ(model.verdict, Verdict::doubtful);
    EXPECT_TRUE(model.stable);
    EXPECT_TRUE(model.has_warning("nonlinear")) << all_messages(model);
    for (const Eigenvalue& e : model.spectrum)
      EXPECT_LT(e.growth_rate_interval.low, e.growth_rate_interval.high) << e.value;
    estimator.push_rows(run.x.bottomRows(50), run.u.bottomRows(50));
    const Model later = estimator.model(model);
    EXPECT_TRUE(was_chosen(later));
    EXPECT_LT(difference(later.step_response(100)[0], model.step_response(100)[0]), 1e-9);
    EXPECT_EQ(later.quality.expected_fit, model.quality.expected_fit);
    EXPECT_FALSE(was_chosen(fit(run, {.r = 2, .method = Method::automatic})));
  }
  EXPECT_GE(chosen, 1);
}

}  // namespace
}  // namespace dmdc::test
