#include "core/fleet/comparison.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "core/fleet/mode_matching.hpp"
#include "core/fleet/outliers.hpp"
#include "core/support/real.hpp"

namespace dmdc::fleet {
namespace {

// How often chance may mark a member of a healthy fleet, in each of the two tests.
constexpr double fleet_level = 0.01;
// Smaller differences than these shares are never marked, however exact the data. A model that
// remembers its reference's rows shows only a part of a change, but a season can move a whole
// fleet.
constexpr double least_difference = 0.02;
constexpr double least_lone_move = 0.01;
constexpr double least_move = 0.03;
// A gain below this share of the largest is zero but for round-off.
constexpr double round_off_gain = 1e-6;
// A mode whose interval reaches further than this share of its value is mostly noise.
constexpr double widest_mode_interval = 0.5;
// A member that has found a change by itself is one test and not one of many, at this level.
constexpr double level_after_change = 0.05;
// A difference of this share of the median matters even if the fleet is too small to be sure of it.
constexpr double gross_difference = 0.2;
// A figure is rare if one member in this many has it, or fewer. It then marks those that know it
// to within this share.
constexpr Index rarity = 10;
constexpr double widest_rare_interval = 0.1;
// A median this many scatters from zero is a size, and not noise.
constexpr double clear_size = 3;
// With this many references, their changes show how far the intervals understate chance.
constexpr Index least_to_calibrate = 10;

// How far the interval reaches on the side of `other`. That is two standard errors.
double reach_towards(const Estimate& from, double other) {
  return std::abs((other > from.value ? from.interval.high : from.interval.low) - from.value);
}

bool is_determined(const Estimate& estimate, Quantity quantity) {
  const double half_width = (estimate.interval.high - estimate.interval.low) / 2;
  return std::isfinite(estimate.value) && std::isfinite(half_width) &&
         (is_of_path(quantity) || half_width < widest_mode_interval * std::abs(estimate.value));
}

// What both tests of a column need.
struct Trial {
  double least(double share, double of) const { return std::max(share * std::abs(of), floor); }

  std::vector<Cell*> cells;  // Those whose present figure is determined.
  double floor = 0;          // No smaller difference counts.
  double tests = 1;          // In the whole comparison.
};

void mark_outliers(const Trial& trial, Column& column) {
  const Index count = std::ssize(trial.cells);
  const auto cell = [&](Index i) -> Cell& { return *trial.cells[static_cast<std::size_t>(i)]; };
  const Vector values = Vector::NullaryExpr(count, [&](Index i) { return cell(i).present.value; });
  const double median = column.median = count > 0 ? median_of(values) : unknown;
  if (trial.cells.size() < least_peers) return;
  for (Cell* each : trial.cells) each->is_compared = true;
  const Vector reaches =
      Vector::NullaryExpr(count, [&](Index i) { return reach_towards(cell(i).present, median); });
  const double usual_reach = median_of(reaches);
  const double scatter = robust_scatter(values);
  const bool is_size = std::abs(median) > clear_size * scatter;
  const Vector deviations = Vector::NullaryExpr(count, [&](Index i) {
    // Sizes scatter further up than down, so a rise is measured as a ratio.
    const double ratio = values(i) / median;
    // The fleet's scatter holds the usual error of a fit. A larger one weakens the evidence.
    const double excess = std::max(std::pow(reaches(i), 2) - std::pow(usual_reach, 2), 0.0) / 4;
    const double weight = excess > 0 ? scatter / std::sqrt(scatter * scatter + excess) : 1;
    return weight * (is_size && ratio > 1 ? median * std::log(ratio) : values(i) - median);
  });
  std::vector<Index> order(trial.cells.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](Index i) { return std::abs(deviations(i)); });

  const Outliers outliers =
      find_outliers(deviations(order), is_size ? gross_difference * std::abs(median) : unbounded,
                    {.tests = trial.tests, .level = fleet_level});
  const auto least_for = [&](double reach) {
    return std::max(reach + usual_reach, trial.least(least_difference, median));
  };
  for (const Index i : std::span(order).first(static_cast<std::size_t>(outliers.count)))
    cell(i).stands_out = std::abs(values(i) - median) > least_for(reaches(i));
  column.scatter = outliers.scatter;
  column.tolerance = std::max(outliers.tolerance, least_for(usual_reach));
}

void mark_moves(Trial trial, Quantity quantity) {
  std::erase_if(trial.cells, [&](Cell* cell) { return !is_determined(cell->reference, quantity); });
  const Index count = std::ssize(trial.cells);
  Vector changes(count), scores(count);
  for (Index i = 0; const Cell* cell : trial.cells) {
    const auto& [now, then] = std::tie(cell->present, cell->reference);
    changes(i) = now.value - then.value;
    scores(i) =
        2 * changes(i) / std::hypot(reach_towards(now, then.value), reach_towards(then, now.value));
    ++i;
  }
  const double spread = count < least_to_calibrate ? 1 : std::max(robust_scatter(scores), 1.0);
  const double common_change = median_of(changes);
  for (Index i = 0; Cell* cell : trial.cells) {
    const bool is_alone = trial.cells.size() >= least_peers &&
                          std::abs(changes(i) - common_change) > std::abs(changes(i)) / 2;
    cell->has_moved =
        std::abs(changes(i)) >
            trial.least(is_alone ? least_lone_move : least_move, cell->reference.value) &&
        is_significant(scores(i) * scores(i), 1,
                       {.tests = trial.tests, .inflation = spread * spread, .level = fleet_level});
    cell->moves_alone = cell->has_moved && is_alone;
    ++i;
  }
}

// The width of a changed plant's intervals is the change itself, and must not excuse it. So they
// become as wide as the others'. Returns the former ones.
std::vector<Interval> narrow(const std::vector<Cell*>& changed, const std::vector<Cell*>& others) {
  const double usual = median_of(Vector::NullaryExpr(std::ssize(others), [&](Index i) {
    const Interval& interval = others[static_cast<std::size_t>(i)]->present.interval;
    return (interval.high - interval.low) / 2;
  }));
  std::vector<Interval> former;
  for (Cell* cell : changed) {
    auto& [value, interval] = cell->present;
    former.push_back(std::exchange(interval, {value - usual, value + usual}));
  }
  return former;
}

void compare_column(Column& column, std::span<const Member> members, Trial trial, double figures) {
  const bool heeds_changes = is_change_rare(members);
  std::vector<Cell*> changed;
  for (std::size_t row = 0; Cell& cell : column.cells) {
    const KeyFigures& own = *members[row++].present;
    if (!own.is_identified()) continue;
    // A dead time has no usual error, as its interval is mostly that of the sampling.
    if (own.has_changed && heeds_changes && column.quantity != Quantity::dead_time) {
      if (std::isfinite(cell.present.value)) changed.push_back(&cell);
    } else if (is_determined(cell.present, column.quantity)) {
      trial.cells.push_back(&cell);
    }
  }
  if (trial.cells.size() + 1 < least_peers) changed.clear();
  const std::vector<Interval> former = narrow(changed, trial.cells);
  trial.cells.insert(trial.cells.end(), changed.begin(), changed.end());
  column.peers = trial.cells.size();
  mark_outliers(trial, column);
  mark_moves(trial, column.quantity);
  for (std::size_t i = 0; Cell* cell : changed) {
    const double distance = std::abs(cell->present.value - column.median);
    cell->stands_out = cell->stands_out ||
                       (distance > trial.least(least_difference, column.median) &&
                        lies_beyond(distance / column.scatter, static_cast<double>(column.peers),
                                    {.tests = figures, .level = level_after_change}));
    cell->present.interval = former[i++];
  }
}

// Such as a ringing, or the finite gain of a tank that leaks. The others have no value to scatter.
void mark_rare(Column& column, std::span<const Member> members) {
  for (std::size_t row = 0; Cell& cell : column.cells) {
    const KeyFigures& own = *members[row++].present;
    const auto [value, interval] = cell.present;
    cell.stands_out = own.is_identified() && own.intervals_hold &&
                      (interval.high - interval.low) / 2 < widest_rare_interval * std::abs(value);
  }
}

Index count_having(const Column& column) {
  return std::ranges::count_if(column.cells,
                               [](const Cell& cell) { return std::isfinite(cell.present.value); });
}

bool is_rare(const Column& column, Index identified) {
  return (column.quantity == Quantity::gain || column.quantity == Quantity::frequency) &&
         std::cmp_greater_equal(identified, least_peers) &&
         count_having(column) <= std::max<Index>(identified / rarity, 1);
}

// A column for each figure that any member has, after matching.
std::vector<Column> tabulate(std::span<const Member> members, const KeyFigures& typical,
                             Index identified) {
  std::vector<Column> columns;
  const KeyFigures places = matched_to(typical, typical);
  for (const Quantity quantity : every<Quantity>) {
    const std::size_t count = places[quantity].size();
    for (std::size_t index = 0; index < count; ++index)
      columns.push_back(
          {.quantity = quantity, .index = index, .cells = std::vector<Cell>(members.size())});
  }
  const auto enter = [&](const KeyFigures& figures, std::size_t row, Estimate Cell::* place) {
    const KeyFigures matched = matched_to(typical, figures);
    for (Column& column : columns) {
      if (const auto& own = matched[column.quantity]; column.index < own.size())
        column.cells[row].*place = own[column.index];
    }
  };
  for (std::size_t row = 0; row < members.size(); ++row) {
    const auto [present, reference] = members[row];
    enter(*present, row, &Cell::present);
    if (reference != nullptr && reference->is_identified())
      enter(*reference, row, &Cell::reference);
  }
  // Chance gives a few members a dead time on a path that has no gain.
  std::erase_if(columns, [&](const Column& column) {
    const Index count = count_having(column);
    return count == 0 || (column.quantity == Quantity::dead_time && 2 * count < identified);
  });
  return columns;
}

double floor_of(Quantity quantity, const KeyFigures& typical) {
  if (quantity == Quantity::dead_time) return typical.dt;
  double largest = 0;
  for (const Estimate& each : typical[quantity]) largest = std::fmax(largest, std::abs(each.value));
  return is_of_path(quantity) ? round_off_gain * largest : 0;
}

}  // namespace

bool is_change_rare(std::span<const Member> members) {
  const auto count =
      std::ranges::count_if(members, [](auto& each) { return each.present->has_changed; });
  return members.size() >= least_peers && real(count) <= most_outliers * real(std::ssize(members));
}

std::vector<Column> compare(std::span<const Member> members) {
  if (members.empty()) return {};
  std::vector<const KeyFigures*> identified;
  for (const Member& member : members) {
    if (member.present->is_identified()) identified.push_back(member.present);
  }
  const KeyFigures& typical = identified.empty() ? *members[0].present : typical_member(identified);
  std::vector<Column> columns = tabulate(members, typical, std::ssize(identified));
  // Dead times hardly scatter, and so give chance no opening.
  const double figures = real(std::ranges::count_if(columns, [&](const Column& column) {
    return column.quantity != Quantity::dead_time && !is_rare(column, std::ssize(identified));
  }));
  for (Column& column : columns) {
    if (is_rare(column, std::ssize(identified))) {
      mark_rare(column, members);
    } else {
      compare_column(column, members,
                     {.cells = {},
                      .floor = floor_of(column.quantity, typical),
                      .tests = real(std::ssize(identified)) * figures},
                     figures);
    }
  }
  return columns;
}

}  // namespace dmdc::fleet
