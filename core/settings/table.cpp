// Makes sure that no setting is missing from the table.

#include "core/settings/table.hpp"

#include <utility>

namespace dmdc::completeness {

// The number of members that have a row: of `Settings`, or else of `Config`.
constexpr std::size_t listed_members(bool of_estimator) {
  const auto members = [&]<class Row>(const Row& row) -> std::size_t {
    return Row::of_estimator != of_estimator ? 0 : requires { row.list; } ? 2 : 1;
  };
  return std::apply([&](const auto&... row) { return (members(row) + ...); }, settings_table);
}

// It leaves out `Matrix`, so that an optional one does not try Eigen's constructor from any type.
template <std::size_t>
struct AnyValue {
  template <class Value>
    requires(!std::is_same_v<std::remove_const_t<Value>, Matrix>)
  operator Value&() const;
};

// Whether one value for each `place` initialises an `Owner`, and leaves no member over.
template <class Owner, std::size_t... place>
constexpr bool fills(std::index_sequence<place...> /*places*/) {
  return requires { Owner{AnyValue<place>()...}; } &&
         !requires { Owner{AnyValue<place>()..., {}}; };
}

// `Config` also has the `Settings` as a member.
static_assert(fills<Settings>(std::make_index_sequence<listed_members(true)>()) &&
                  fills<Config>(std::make_index_sequence<listed_members(false) + 1>()),
              "each member of Settings and of Config needs a row in settings_table");

}  // namespace dmdc::completeness
