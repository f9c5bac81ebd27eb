#include "server/fleet/fleet_table.hpp"

#include <algorithm>
#include <map>

#include "core/support/text.hpp"

namespace dmdc {
namespace {

using fleet::Cell;
using fleet::Column;
using fleet::Quantity;

// A figure that this share of its peers have is expected of a machine.
constexpr double nearly_all = 0.9;

// From 0 to 2, so that a change from nothing does not outweigh all others. `b` may be unknown.
double relative_distance(double a, double b) {
  return std::isnan(b) ? 1 : std::abs(a - b) / std::max(std::abs(a), std::abs(b));
}

}  // namespace

const std::string& FleetTable::Group::state_of(const Column& column) const {
  return kind.states.at(column.index / static_cast<std::size_t>(kind.l));
}

const std::string& FleetTable::Group::input_of(const Column& column) const {
  return kind.inputs.at(column.index % static_cast<std::size_t>(kind.l));
}

std::string FleetTable::Group::name_of(const Column& column) const {
  const std::string_view words = describe(column.quantity).words;
  return is_of_path(column.quantity) ? text(words, ", ", input_of(column), " to ", state_of(column))
                                     : text(words, ' ', column.index + 1);
}

FleetTable::FleetTable(std::vector<Row> rows) : rows_(std::move(rows)) {
  std::map<Digest::Kind, std::size_t> places;
  for (Row& row : rows_) {
    const auto& [model, reference] = std::tie(row.digest.model, row.digest.reference);
    if (!model) continue;
    const auto [place, is_new] = places.try_emplace(model->kind, groups_.size());
    if (is_new) groups_.push_back({.kind = model->kind});
    Group& group = groups_[row.group.emplace(place->second)];
    row.member = group.members.size();
    group.members.push_back({&model->figures, reference ? &*reference : nullptr});
    if (model->figures.is_identified()) ++group.identified;
  }
  for (Group& group : groups_) {
    group.columns = fleet::compare(group.members);
    group.is_change_rare = fleet::is_change_rare(group.members);
  }

  std::vector<std::pair<std::pair<int, double>, const Row*>> ranked;
  ranked.reserve(rows_.size());
  for (const Row& row : rows_) ranked.emplace_back(gravity(row), &row);
  std::ranges::stable_sort(ranked, std::greater(), [](const auto& each) { return each.first; });
  for (const auto& each : ranked) worst_first_.push_back(each.second);
}

// A machine may differ so much that it has no such figure at all, as when it has become unstable.
const Column* FleetTable::lacked_by(const Row& row) const {
  const Group& group = groups_[*row.group];
  const auto found = std::ranges::find_if(group.columns, [&](const Column& column) {
    const bool leads = column.quantity != Quantity::dead_time &&
                       column.quantity != Quantity::damping &&
                       (is_of_path(column.quantity) || column.index == 0);
    return leads && column.peers >= fleet::least_peers && !column.cells[row.member].is_compared &&
           static_cast<double>(column.peers) >=
               nearly_all * static_cast<double>(group.identified - 1);
  });
  return found == group.columns.end() ? nullptr : &*found;
}

bool FleetTable::is_compared(const Row& row) const {
  return row.group && lacked_by(row) == nullptr &&
         std::ranges::any_of(groups_[*row.group].columns, [&](const Column& column) {
           return column.cells[row.member].is_compared;
         });
}

bool FleetTable::has_changed_alone(const Row& row) const {
  return row.group && groups_[*row.group].is_change_rare && row.digest.model->figures.has_changed;
}

// A rank, and within it the size of the largest mark.
std::pair<int, double> FleetTable::gravity(const Row& row) const {
  double largest = 0;
  for (const Column& column : row.group ? groups_[*row.group].columns : std::span<const Column>()) {
    const Cell& cell = column.cells[row.member];
    if (cell.stands_out)
      largest = std::max(largest, relative_distance(cell.present.value, column.median));
    if (cell.has_moved)
      largest = std::max(largest, relative_distance(cell.present.value, cell.reference.value));
  }
  const Health health = row.digest.health;
  int rank = 0;
  // Each sign outweighs all that follow.
  for (const bool sign : {largest > 0, health == Health::alarm, has_changed_alone(row),
                          health == Health::silent, !is_compared(row), health == Health::outside,
                          row.digest.model && row.digest.model->verdict != "sound"})
    rank = 2 * rank + (sign ? 1 : 0);
  return {rank, largest};
}

}  // namespace dmdc
