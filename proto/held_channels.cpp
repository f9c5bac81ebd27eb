#include "proto/held_channels.hpp"

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>

#include "core/support/text.hpp"
#include "proto/text/name_list.hpp"
#include "proto/text/time.hpp"

namespace dmdc {
namespace {

class ChannelNumbers {
 public:
  explicit ChannelNumbers(const Config& config) : config_(config) {
    Index first = 0;
    for (const Channels* channels : {&config.states, &config.inputs}) {
      for (Index i = 0; const std::string& name : channels->names) by_name_[name] = first + i++;
      first += channels->count.value_or(0);
    }
  }

  std::optional<Index> of(std::string_view name) const {
    if (!config_.states.count) return std::nullopt;
    if (const auto found = by_name_.find(name); found != by_name_.end()) return found->second;
    const bool is_input = name.starts_with('u');
    const Channels& channels = is_input ? config_.inputs : config_.states;
    const int number = take_one_of(name, "xu") ? take_digits(name, 1, 9).value_or(0) : 0;
    if (!name.empty() || !channels.names.empty() || number < 1 || number > channels.count)
      return std::nullopt;
    return (is_input ? *config_.states.count : 0) + number - 1;
  }

 private:
  const Config& config_;
  std::map<std::string_view, Index> by_name_;
};

}  // namespace

std::string channel_name(const Config& config, Index channel) {
  const Index states = config.states.count.value_or(channel + 1);
  const bool is_state = channel < states;
  const std::vector<std::string>& names = (is_state ? config.states : config.inputs).names;
  const auto i = static_cast<std::size_t>(is_state ? channel : channel - states);
  return i < names.size() ? names[i] : text(is_state ? 'x' : 'u', i + 1);
}

Json held_names(const Config& config) {
  Json names = Json::array();
  for (const Index channel : config.settings.hold) names.push_back(channel_name(config, channel));
  return names;
}

std::vector<Index> held_numbers(const Json& names, const Config& config) {
  if (!names.is_array() || !std::ranges::all_of(names, &Json::is_string)) {
    refuse(ErrorCode::bad_request, "hold is ", in_quotes(dump(names)),
           R"(; use a list of channels' names, such as ["valve"])");
  }
  std::vector<Index> held;
  if (names.empty()) return held;
  const ChannelNumbers numbers(config);
  const auto is_channel = [&](const std::string& name) { return numbers.of(name).has_value(); };
  for (const std::string& name : rejoined(names.get<std::vector<std::string>>(), is_channel)) {
    const std::optional<Index> channel = numbers.of(name);
    if (!channel) {
      refuse(ErrorCode::bad_request, "hold names ", in_quotes(name),
             ", which is no channel of this stream; use the names in states and inputs, or x1 and "
             "u1 and so on where those are counts");
    }
    held.push_back(*channel);
  }
  std::ranges::sort(held);
  held.erase(std::ranges::unique(held).begin(), held.end());
  return held;
}

std::vector<Index> held_after_change(const Config& before, const Config& after) {
  if (before.settings.hold.empty()) return {};
  const ChannelNumbers numbers(after);
  const bool same_size =
      before.states.count == after.states.count && before.inputs.count == after.inputs.count;
  Json names = Json::array();
  for (const Index channel : before.settings.hold) {
    // A channel that is only renamed keeps its place.
    const std::string name = channel_name(before, channel);
    names.push_back(same_size && !numbers.of(name) ? channel_name(after, channel) : name);
  }
  return held_numbers(names, after);
}

}  // namespace dmdc
