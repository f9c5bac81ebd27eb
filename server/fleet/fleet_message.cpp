#include "server/fleet/fleet_message.hpp"

#include "core/support/text.hpp"
#include "core/support/wording.hpp"

namespace dmdc {
namespace {

using fleet::Quantity;

std::string with_unit(double value, Quantity quantity) {
  if (quantity == Quantity::dead_time || quantity == Quantity::time_constant)
    return duration_text(value);
  return rounded(value) + (quantity == Quantity::frequency ? " Hz" : "");
}

// Such as "25 % below the fleet's 2.1".
std::string beside(double value, std::string_view whose, double other, Quantity quantity) {
  const double ratio = value / other;
  const char* const way = other < 0 ? (ratio > 1 ? " larger than" : " smaller than")
                                    : (ratio > 1 ? " above" : " below");
  const std::string size =
      ratio > 0 && ratio < 10 ? per_cent(std::abs(ratio - 1)) + way : "against";
  return text(size, ' ', whose, ' ', with_unit(other, quantity));
}

std::string mark_text(const FleetTable::Group& group, const fleet::Column& column,
                      const fleet::Cell& cell) {
  const double value = cell.present.value;
  std::string words = text(group.name_of(column), " is ", with_unit(value, column.quantity), ", ");
  if (std::isnan(column.median) && cell.stands_out)
    return words + (column.quantity == Quantity::gain ? "while its peers do not settle"
                                                      : "a mode that its peers lack");
  if (cell.stands_out) words += beside(value, "the fleet's", column.median, column.quantity);
  if (cell.stands_out && cell.has_moved) words += " and ";
  if (cell.has_moved)
    words += beside(value, "its reference's", cell.reference.value, column.quantity);
  return words;
}

std::string why_without_model(const Digest& digest) {
  if (digest.is_pending) return "its model is still to come";
  return digest.missing > 0
             ? "it has no model, as its snapshots lack readings; see its status for ignored fields"
             : "it has no model, for want of snapshots; see its status for ignored fields";
}

std::string why_not_compared(const FleetTable& table, const FleetTable::Row& row) {
  switch (row.digest.model->figures.obstacle) {
    case fleet::Obstacle::few_snapshots:
      return "too few of its snapshots show any motion";
    case fleet::Obstacle::not_identifiable:
      return "its inputs have not moved freely enough to identify it";
    case fleet::Obstacle::poor_fit:
      return "its model does not follow it from its inputs; it may be idle or faulty, or need the "
             "cure in its model's warnings";
    case fleet::Obstacle::none:
      break;
  }
  const FleetTable::Group& group = table.groups()[*row.group];
  if (group.members.size() < fleet::least_peers)
    return text("that takes ", fleet::least_peers, " streams with the same channels and method");
  if (const fleet::Column* lacked = table.lacked_by(row))
    return "its model does not fix a figure that its peers have: " + group.name_of(*lacked);
  return "too few of the models fix the same figures";
}

}  // namespace

std::string fleet_message(const FleetTable& table, const FleetTable::Row& row) {
  std::string words;
  const auto add = [&](const std::string& clause) {
    words += (words.empty() ? "" : "; ") + clause;
  };
  if (row.group) {
    const FleetTable::Group& group = table.groups()[*row.group];
    for (const fleet::Column& column : group.columns) {
      const fleet::Cell& cell = column.cells[row.member];
      if (cell.stands_out || cell.has_moved) add(mark_text(group, column, cell));
    }
    const bool is_marked = !words.empty();
    if (table.has_changed_alone(row)) {
      add("its model finds that the plant has changed, and mixes before and after");
    } else if (is_marked && !row.digest.model->figures.intervals_hold) {
      add("its model is doubtful, and may blame the wrong figure");
    }
    if (!is_marked && !table.is_compared(row))
      add("it is not compared, since " + why_not_compared(table, row));
  } else {
    add(why_without_model(row.digest));
  }
  if (!row.digest.alarm.empty()) add("its alarm says that " + row.digest.alarm);
  return words;
}

}  // namespace dmdc
