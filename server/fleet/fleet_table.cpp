#include "server/fleet/fleet_table.hpp"

#include <algorithm>
#include <map>

#include "core/support/text.hpp"
#include "core/support/wording.hpp"

namespace dmdc {
namespace {

using fleet::Cell;
using fleet::Column;
using fleet::Quantity;

// A figure that this share of its peers have is expected of a machine.
constexpr double nearly_all = 0.9;

std::string with_unit(double value, Quantity quantity) {
  if (quantity == Quantity::dead_time || quantity == Quantity::time_constant)
    return duration_text(value);
  return rounded(value) + (quantity == Quantity::frequency ? " Hz" : "");
}

// Such as "25 % below the fleet's 2.1".
std::string beside(double value, std::string_view whose, double other, Quantity quantity) {
  const double ratio = value / other;
  const std::string size = !(ratio > 0 && ratio < 10) ? "against"
                           : ratio > 1                ? per_cent(ratio - 1) + " above"
                                                      : per_cent(1 - ratio) + " below";
  return text(size, ' ', whose, ' ', with_unit(other, quantity));
}

// From 0 to 2, so that a change from nothing does not outweigh all others.
double relative_distance(double a, double b) {
  return std::abs(a - b) / std::max(std::abs(a), std::abs(b));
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
    if (model->figures.is_identified) ++group.identified;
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
  const std::array signs = {largest > 0 && health == Health::alarm,
                            largest > 0,
                            health == Health::alarm,
                            has_changed_alone(row),
                            health == Health::silent,
                            health == Health::outside,
                            !is_compared(row),
                            row.digest.model && row.digest.model->verdict != "sound"};
  return {static_cast<int>(signs.end() - std::ranges::find(signs, true)), largest};
}

std::string FleetTable::message(const Row& row) const {
  if (!row.group) return row.digest.is_pending ? "its model is still to come" : "it has no model";
  const Group& group = groups_[*row.group];
  std::string words;
  for (const Column& column : group.columns) {
    const Cell& cell = column.cells[row.member];
    if (!cell.stands_out && !cell.has_moved) continue;
    const double value = cell.present.value;
    words += text(words.empty() ? "" : "; ", group.name_of(column), " is ",
                  with_unit(value, column.quantity), ", ");
    if (cell.stands_out) words += beside(value, "the fleet's", column.median, column.quantity);
    if (cell.stands_out && cell.has_moved) words += " and ";
    if (cell.has_moved)
      words += beside(value, "its reference's", cell.reference.value, column.quantity);
  }
  if (has_changed_alone(row))
    words += text(words.empty() ? "" : "; ",
                  "its model finds that the plant has changed, and mixes before and after");
  if (!words.empty() || is_compared(row)) return words;
  if (group.members.size() < fleet::least_peers) {
    return text("it is not compared, since that takes ", fleet::least_peers,
                " streams with the same channels and method");
  }
  if (const Column* lacked = lacked_by(row);
      lacked != nullptr && row.digest.model->figures.is_identified)
    return "its model leaves open a figure that its peers have: " + group.name_of(*lacked);
  return row.digest.model->figures.is_identified && group.identified < fleet::least_peers
             ? "it is not compared, since too few of its peers have enough data"
             : "it is not compared, since its data do not fix its figures";
}

}  // namespace dmdc
