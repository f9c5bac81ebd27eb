#include "proto/state_choice.hpp"

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>
#include <unordered_set>

#include "core/support/text.hpp"
#include "proto/text/name_list.hpp"
#include "proto/text/time.hpp"

namespace dmdc {
namespace {

// The number of an unnamed state, from a name such as x3.
std::optional<Index> number_in(std::string_view name) {
  constexpr int most_digits = 9;
  const int number = take_one_of(name, "x") ? take_digits(name, 1, most_digits).value_or(0) : 0;
  return name.empty() && number > 0 ? std::optional<Index>(number - 1) : std::nullopt;
}

// A URL or a flag cuts a name at its commas, and a form writes a plus for each of its spaces.
StateChoice with_whole_names(const StateChoice& choice, const ChannelNames& names) {
  const std::unordered_set<std::string_view> known(names.states.begin(), names.states.end());
  const auto spelt = [&](std::string name) {
    if (!known.contains(name)) std::ranges::replace(name, '+', ' ');
    return name;
  };
  std::vector<std::string> parts;
  for (const StateName& state : choice) parts.push_back(state.name);
  StateChoice whole;
  std::size_t part = 0;
  for (const std::string& name :
       rejoined(parts, [&](const std::string& each) { return known.contains(spelt(each)); })) {
    whole.push_back(known.contains(spelt(name)) ? StateName{.name = spelt(name)} : choice[part]);
    part += name == parts[part] ? 1 : 1 + static_cast<std::size_t>(std::ranges::count(name, ','));
    part = std::min(part, parts.size() - 1);
  }
  return whole;
}

std::vector<Index> numbers_of_whole(const StateChoice& choice, const ChannelNames& names, Index n) {
  // The names may be a million, so it is the choice that is indexed.
  std::map<std::string_view, std::optional<Index>> named;
  for (const StateName& state : choice) {
    if (!state.name.empty())
      named[state.name] = names.states.empty() ? number_in(state.name) : std::nullopt;
  }
  for (std::size_t i = 0; i < names.states.size() && !named.empty(); ++i) {
    if (const auto found = named.find(names.states[i]); found != named.end())
      found->second = static_cast<Index>(i);
  }

  std::vector<Index> numbers;
  for (const StateName& state : choice) {
    const std::optional<Index> by_name = named[state.name];
    const Index number = by_name.value_or(state.number.value_or(n));
    if (number >= n) {
      refuse(ErrorCode::out_of_range, "states holds ",
             state.number ? text(*state.number) : in_quotes(state.name),
             ", which is not among the stream's ", counted(n, "state"), "; use a name such as ",
             in_quotes(names.plain_state(0)), ", or a number from 0 to ", n - 1);
    }
    numbers.push_back(number);
  }
  return numbers;
}

}  // namespace

std::vector<Index> numbers_of(const StateChoice& choice, const ChannelNames& names, Index n) {
  try {
    return numbers_of_whole(choice, names, n);
  } catch (const Error&) {
    return numbers_of_whole(with_whole_names(choice, names), names, n);
  }
}

Json state_names(const ChannelNames& names, Index n, const std::vector<Index>& states) {
  Json list = Json::array();
  for (const Index i : states) list.push_back(names.plain_state(i));
  for (Index i = 0; i < n && states.empty(); ++i) list.push_back(names.plain_state(i));
  return list;
}

Json input_names(const ChannelNames& names, Index l) {
  Json list = Json::array();
  for (Index i = 0; i < l; ++i) list.push_back(names.plain_input(i));
  return list;
}

}  // namespace dmdc
