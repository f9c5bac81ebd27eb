#include "core/fleet/comparison.hpp"

#include <gtest/gtest.h>

#include <random>
#include <set>

namespace dmdc::fleet {
namespace {

using Places = std::set<std::size_t>;

Estimate within(double value, double share) {
  return {value, {value - share * std::abs(value), value + share * std::abs(value)}};
}

// Machines with a gain, a lag and two oscillations, each of which scatters by 1 % and is known to
// a standard error of 0.1 %.
struct Machines {
  Machines(std::size_t count, unsigned seed) : random(seed), present(count), past(count) {
    using enum Quantity;
    for (std::size_t i = 0; i < count; ++i) {
      for (const auto& [quantity, usual] : {std::pair(gain, 2.0),
                                            {time_constant, 30},
                                            {frequency, 0.5},
                                            {frequency, 2},
                                            {damping, 0.1},
                                            {damping, 0.025}}) {
        const double own = usual * (1 + 0.01 * normal(random));
        for (KeyFigures* figures : {&present[i], &past[i]})
          (*figures)[quantity].push_back(within(own * (1 + 0.001 * normal(random)), 0.002));
      }
      present[i].obstacle = past[i].obstacle = Obstacle::none;
      present[i].intervals_hold = true;
    }
  }

  void scale(std::size_t machine, Quantity quantity, double factor, double reach = 0.002) {
    Estimate& estimate = present[machine][quantity].front();
    estimate = within(factor * estimate.value, reach);
  }

  Places with(bool Cell::* mark) const {
    std::vector<Member> members;
    members.reserve(present.size());
    for (std::size_t i = 0; i < present.size(); ++i) members.push_back({&present[i], &past[i]});
    Places places;
    for (const Column& column : compare(members)) {
      for (std::size_t i = 0; i < members.size(); ++i) {
        if (column.cells[i].*mark) places.insert(i);
      }
    }
    return places;
  }

  std::mt19937 random;
  std::normal_distribution<double> normal;
  std::vector<KeyFigures> present, past;
};

TEST(FleetComparison, FewHealthyFleetsOfAnySizeHaveAMark) {
  for (const auto& [size, fleets] : {std::pair(6U, 300U), {50U, 300U}, {1000U, 40U}}) {
    unsigned marked = 0;
    for (unsigned seed = 0; seed < fleets; ++seed) {
      const Machines machines(size, seed);
      if (!machines.with(&Cell::stands_out).empty() || !machines.with(&Cell::has_moved).empty())
        ++marked;
    }
    EXPECT_LE(marked, 2 + fleets / 40) << size;
  }
}

TEST(FleetComparison, ManyThatDifferAlikeDoNotHideOneAnother) {
  Machines machines(50, 1);
  Places bad;
  for (std::size_t i = 0; i < 12; ++i)
    machines.scale(*bad.insert(4 * i).first, Quantity::gain, 0.88);
  EXPECT_EQ(machines.with(&Cell::stands_out), bad);
}

TEST(FleetComparison, InASmallFleetAMildFaultDoesNotHideAGrossOne) {
  int found = 0;
  for (unsigned seed = 0; seed < 100; ++seed) {
    Machines twelve(12, seed);
    Machines five(5, seed);
    for (const auto& [i, factor] : {std::pair(0U, 0.94), {1U, 0.85}, {2U, 0.75}})
      twelve.scale(i, Quantity::gain, factor);
    five.scale(2, Quantity::gain, 0.75);
    if (twelve.with(&Cell::stands_out).contains(2) && five.with(&Cell::stands_out).contains(2))
      ++found;
  }
  EXPECT_GE(found, 98);
}

TEST(FleetComparison, AFigureThatTheOthersLackIsAMark) {
  Machines machines(20, 8);
  for (const Quantity quantity : {Quantity::frequency, Quantity::damping}) {
    auto& modes = machines.present[7][quantity];
    modes.insert(modes.begin(), within(0.06, 0.01));
  }
  // All but one are tanks that integrate.
  for (std::size_t i = 1; i < 20; ++i) machines.present[i][Quantity::gain] = {Estimate()};
  EXPECT_EQ(machines.with(&Cell::stands_out), (Places{0, 7}));
}

TEST(FleetComparison, ADifferenceWithinItsOwnIntervalIsNoMark) {
  Machines machines(50, 2);
  machines.scale(3, Quantity::gain, 0.8, 0.3);
  machines.scale(4, Quantity::gain, 0.8, 0.02);
  machines.scale(5, Quantity::gain, 0.5);
  machines.present[5].obstacle = Obstacle::poor_fit;
  EXPECT_EQ(machines.with(&Cell::stands_out), Places{4});
  EXPECT_EQ(machines.with(&Cell::has_moved), Places{4});
  EXPECT_FALSE(machines.with(&Cell::is_compared).contains(5));
}

TEST(FleetComparison, TheWideIntervalOfAChangedPlantDoesNotExcuseIt) {
  Machines machines(50, 7);
  machines.scale(3, Quantity::gain, 0.92, 0.2);
  EXPECT_EQ(machines.with(&Cell::stands_out), Places());
  machines.present[3].has_changed = true;
  EXPECT_EQ(machines.with(&Cell::stands_out), Places{3});
  EXPECT_EQ(machines.with(&Cell::has_moved), Places{3});
  for (KeyFigures& each : machines.present) each.has_changed = true;
  EXPECT_EQ(machines.with(&Cell::stands_out), Places());
}

TEST(FleetComparison, ModesAreMatchedWhateverTheirOrderAndSpares) {
  Machines machines(50, 3);
  machines.scale(9, Quantity::frequency, 0.88);
  for (const Quantity quantity : {Quantity::frequency, Quantity::damping}) {
    for (const std::size_t i : {0U, 9U, 20U, 31U})
      std::ranges::reverse(machines.present[i][quantity]);
    auto& modes = machines.present[7][quantity];
    modes.insert(modes.begin(), within(quantity == Quantity::damping ? 0.8 : 0.06, 0.01));
  }
  EXPECT_EQ(machines.with(&Cell::stands_out), Places{9});
  EXPECT_EQ(machines.with(&Cell::has_moved), Places{9});
}

TEST(FleetComparison, WearShowsWithinTheScatterAndInAWholeFleet) {
  Machines machines(50, 4);
  machines.scale(6, Quantity::time_constant, 1.018);
  EXPECT_EQ(machines.with(&Cell::moves_alone), Places{6});
  for (std::size_t i = 0; i < 50; ++i) machines.scale(i, Quantity::gain, 0.95);
  EXPECT_EQ(machines.with(&Cell::has_moved).size(), 50);
  EXPECT_EQ(machines.with(&Cell::moves_alone), Places{6});
}

TEST(FleetComparison, TooFewAreComparedOnlyWithTheirOwnPast) {
  Machines machines(least_peers - 1, 5);
  machines.scale(1, Quantity::gain, 0.5);
  EXPECT_EQ(machines.with(&Cell::is_compared), Places());
  EXPECT_EQ(machines.with(&Cell::stands_out), Places());
  EXPECT_EQ(machines.with(&Cell::has_moved), Places{1});
}

TEST(FleetComparison, ExactTwinsDifferOnlyByMoreThanRoundOff) {
  Machines machines(20, 6);
  machines.present.assign(20, machines.present[0]);
  machines.past = machines.present;
  machines.scale(2, Quantity::gain, 1 + 1e-9, 0);
  machines.scale(3, Quantity::gain, 1.05, 0);
  EXPECT_EQ(machines.with(&Cell::stands_out), Places{3});
}

}  // namespace
}  // namespace dmdc::fleet
