#include <cfenv>
#include <limits>

#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

TEST(Settings, MistakesAreNamed) {
  const auto made_with = [](const Settings& settings, Index states = 3) {
    return [=] { const Estimator estimator(states, 1, settings); };
  };
  EXPECT_TRUE(refuses(made_with({.dt = -1}), ErrorCode::out_of_range, "dt is -1"));
  EXPECT_TRUE(refuses(made_with({.r = 0}), ErrorCode::out_of_range, "r is 0"));
  EXPECT_TRUE(refuses(made_with({.p = Rank::energy(2)}), ErrorCode::out_of_range, "p.energy is 2"));
  EXPECT_TRUE(refuses(made_with({.known_B = Matrix::Ones(1, 3)}), ErrorCode::shape_mismatch,
                      "known_B is 1 x 3"));
  EXPECT_TRUE(
      refuses(made_with({.forgetting = 0.9, .window = 5}), ErrorCode::bad_request, "keep one"));
  EXPECT_TRUE(
      refuses(made_with({.window = 50}, 200), ErrorCode::bad_request, "set max_rank to 200"));
  EXPECT_TRUE(refuses(made_with({.scale = {.automatic = true}}, 200), ErrorCode::bad_request,
                      "scale.states"));
  EXPECT_TRUE(refuses([] { Estimator(3, 1).push(Vector::Ones(3)); }, ErrorCode::shape_mismatch,
                      "u has 0 values"));
}

TEST(Settings, ThatNeedThePastAreAConflict) {
  Estimator estimator = fed(plant_s().run(50));
  const auto changed_to = [&](const Settings& settings) {
    return [&, settings] { estimator.configure(settings); };
  };
  EXPECT_TRUE(refuses(changed_to({.delays = 2}), ErrorCode::conflict, "delays from 1 to 2"));
  EXPECT_TRUE(refuses(changed_to({.input_lag = 0}), ErrorCode::conflict, "input_lag"));
  EXPECT_TRUE(refuses(changed_to({.max_rank = 2}), ErrorCode::conflict, "max_rank"));
  EXPECT_TRUE(refuses(changed_to({.window = 10}), ErrorCode::conflict, "adding a window"));
  const Matrix before = estimator.model().A_tilde;
  estimator.configure({.forgetting = 0.9});
  EXPECT_LT(difference(estimator.model().A_tilde, before), 1e-12);
}

}  // namespace
}  // namespace dmdc::test
