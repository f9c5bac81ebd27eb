#pragma once

#include "core/fleet/comparison.hpp"
#include "server/fleet/digest.hpp"

namespace dmdc {

/// Streams in groups of one kind, each compared with its group.
class FleetTable {
 public:
  struct Group {
    /// Such as "gain, speed to flow", or "frequency 1".
    std::string name_of(const fleet::Column& column) const;
    const std::string& state_of(const fleet::Column& column) const;
    const std::string& input_of(const fleet::Column& column) const;

    Digest::Kind kind{};
    std::vector<fleet::Member> members{};
    std::vector<fleet::Column> columns{};
    std::size_t identified = 0;
    bool is_change_rare = false;
  };

  struct Row {
    std::string stream;
    Digest digest;
    std::optional<std::size_t> group{};
    std::size_t member = 0;  ///< Its place in that group.
  };

  /// It takes rows in order of their names, and puts the worst first.
  explicit FleetTable(std::vector<Row> rows);
  FleetTable(const FleetTable&) = delete;
  FleetTable& operator=(const FleetTable&) = delete;

  const std::vector<Group>& groups() const { return groups_; }
  const std::vector<const Row*>& worst_first() const { return worst_first_; }
  /// Whether the row was held against peers, in all the leading figures that they have.
  bool is_compared(const Row& row) const;
  /// The first of those figures that the row lacks, or null. It must have a group.
  const fleet::Column* lacked_by(const Row& row) const;
  bool has_changed_alone(const Row& row) const;

 private:
  std::pair<int, double> gravity(const Row& row) const;

  std::vector<Row> rows_;
  std::vector<Group> groups_;
  std::vector<const Row*> worst_first_;
};

}  // namespace dmdc
