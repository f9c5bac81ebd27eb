// Makes sure that no setting is missing from the table.

#include "core/settings/table.hpp"

#include <utility>

namespace dmdc::completeness {

// The types of the members of `Owner` that have a row, as a tuple.
template <class Owner, class RowOwner, class Value, class... Rest>
auto listed_member(const Setting<RowOwner, Value, Rest...>& /*row*/)
    -> std::conditional_t<std::is_same_v<Owner, RowOwner>, std::tuple<Value>, std::tuple<>>;
template <class Owner, class... Row>
auto listed_members(const std::tuple<Row...>& /*table*/)
    -> decltype(std::tuple_cat(listed_member<Owner>(std::declval<Row>())...));

// Whether these values initialise an `Owner`, and leave no member over.
template <class Owner, class... Value>
constexpr bool fills(const std::tuple<Value...>* /*values*/) {
  return requires { Owner{std::declval<Value>()...}; } &&
         !requires { Owner{std::declval<Value>()..., {}}; };
}

using InSettings = decltype(listed_members<Settings>(settings_table));
using InConfig =
    decltype(std::tuple_cat(std::tuple<Settings>(), listed_members<Config>(settings_table)));
static_assert(
    fills<Settings>(static_cast<InSettings*>(nullptr)) &&
        fills<Config>(static_cast<InConfig*>(nullptr)),
    "each member of Settings and of Config needs a row in settings_table, in the same order");

}  // namespace dmdc::completeness
