#pragma once

#include <array>
#include <map>
#include <span>

#include "dmdc/settings.hpp"
#include "proto/text/line_protocol.hpp"

namespace dmdc {

/// Which field of Telegraf's metrics a channel takes. It is written FIELD or MEASUREMENT.FIELD, and
/// ",TAG=VALUE" after that chooses among series.
struct FieldChoice {
  explicit FieldChoice(std::string_view written);

  /// Each `name` that would choose this field of this measurement.
  static std::array<std::string, 2> names_of(std::string_view measurement, std::string_view field);

  bool takes_series(const LinePoint& point) const;

  std::string name;
  LinePoint::Items tags;
};

/// Finds the channels that take a field, in a time that does not grow with the channels. It holds
/// only hashes of their names and tags.
class FieldIndex {
 public:
  using Tags = std::vector<std::size_t>;

  FieldIndex(std::span<const std::string> states, std::span<const std::string> inputs);

  static Tags tags_of(const LinePoint& point);
  void find(std::string_view measurement, std::string_view field, const Tags& tags,
            std::vector<Index>& channels) const;

 private:
  // In order of their keys. A key is of a name, or of a name and the rarest of its channel's tags.
  std::vector<std::pair<std::size_t, Index>> entries_;
  std::vector<std::size_t> tagged_names_;
  std::multimap<Index, std::size_t> other_tags_;
};

}  // namespace dmdc
