#include "server/state/stream_state.hpp"

#include <algorithm>
#include <numeric>

#include "core/ingest/footprint.hpp"
#include "core/settings/checks.hpp"
#include "server/state/resends.hpp"

namespace dmdc {
namespace {

// Resends are recognised for this many of a stream's latest producers.
constexpr std::size_t producers_remembered = 256;

}  // namespace

PushResult StreamState::apply(const Change& change) {
  if (change.config) channels_by_name_.clear();
  switch (change.kind) {
    case Change::Kind::push:
      if (change.config) config = *change.config;
      return apply_push(change);
    case Change::Kind::configure:
      config = *change.config;
      if (estimator) estimator->configure(config.settings);
      break;
    case Change::Kind::import:
      *this = *change.imported;
      break;
    case Change::Kind::reset:
      estimator.reset();
      duplicates = 0;
      producers.clear();
      ignored = {};
      break;
  }
  ++version;
  return {};
}

PushResult StreamState::apply_push(const Change& change) {
  const Push& push = change.push;
  if (change.ignored.count > 0)
    ignored = {.count = ignored.count + change.ignored.count, .latest = change.ignored.latest};
  const auto rows = change.has_rows() ? static_cast<std::uint64_t>(push.x.rows()) : 1;
  const auto known = std::ranges::find(producers, push.producer, &Producer::name);
  const std::optional<std::uint64_t> last =
      known == producers.end() ? std::nullopt : known->last_seq;
  const bool jumps = push.seq && last && *push.seq > *last + 1;
  if (push.no_gap && (jumps || !last)) return {.gap = true};

  PushResult result;
  if (push.seq && last && *push.seq <= *last)
    result.duplicates = std::min(rows, *last - *push.seq + 1);
  duplicates += result.duplicates;
  if (result.duplicates == rows) return result;

  if (!estimator) {
    if (change.has_rows()) {
      config.states.count = push.x.cols();
      config.inputs.count = push.u.cols();
    }
    config.inputs.count = config.inputs.count.value_or(0);
    estimator.emplace(config.states.count.value_or(0), *config.inputs.count, config.settings);
  }
  const Counts before = estimator->counts();
  // On a grid, the stamps show every break, and many producers take turns.
  const bool resamples = config.settings.resample;
  const bool same_producer = known != producers.end() && known + 1 == producers.end();
  if (((!same_producer || jumps) && !resamples) || (push.restart && result.duplicates == 0))
    estimator->restart();
  if (!same_producer) {
    if (known != producers.end()) producers.erase(known);
    if (producers.size() >= producers_remembered) producers.erase(producers.begin());
    producers.push_back({.name = push.producer, .last_seq = last});
  }
  if (push.seq) producers.back().last_seq = *push.seq + rows - 1;

  for (const auto& [channel, t, value] : change.readings)
    estimator->push_reading(channel, t, value);
  const std::uint64_t resent = change.has_rows() ? take_rows(change, result.duplicates) : 0;
  duplicates += resent;
  result.duplicates += resent;
  const Counts& after = estimator->counts();
  result.snapshots = after.snapshots - before.snapshots;
  result.accepted = resamples ? rows - result.duplicates : result.snapshots;
  result.missing = after.missing - before.missing;
  if (resamples) result.late = after.late - before.late;
  ++version;
  return result;
}

// Returns how many more rows turn out to have come before.
std::uint64_t StreamState::take_rows(const Change& change, std::uint64_t skipped) {
  if (!estimator) return 0;
  const Push& push = change.push;
  const bool has_inputs = push.u.cols() > 0;
  if (change.is_from_lines()) {
    const std::vector<Index> fresh = rows_not_recorded(push, *estimator);
    const Vector t = Vector::Map(push.t.data(), std::ssize(push.t))(fresh);
    estimator->push_rows(push.x(fresh, Eigen::all),
                         has_inputs ? Rows(push.u(fresh, Eigen::all)) : Rows(),
                         {t.data(), fresh.size()});
    return push.t.size() - fresh.size();
  }
  const Index fresh = push.x.rows() - static_cast<Index>(skipped);
  estimator->push_rows(push.x.bottomRows(fresh), push.u.bottomRows(has_inputs ? fresh : 0),
                       std::span(push.t).subspan(push.t.empty() ? 0 : skipped));
  return 0;
}

std::optional<Index> StreamState::channel_named(std::string_view name) const {
  const std::vector<std::string>& states = config.states.names;
  const std::vector<std::string>& inputs = config.inputs.names;
  const auto name_of = [&](Index channel) -> std::string_view {
    const auto c = static_cast<std::size_t>(channel);
    return c < states.size() ? states[c] : inputs[c - states.size()];
  };
  if (channels_by_name_.empty()) {
    channels_by_name_.resize(states.size() + inputs.size());
    std::iota(channels_by_name_.begin(), channels_by_name_.end(), 0);
    std::ranges::sort(channels_by_name_, {}, name_of);
  }
  const auto found = std::ranges::lower_bound(channels_by_name_, name, {}, name_of);
  if (found == channels_by_name_.end() || name_of(*found) != name) return std::nullopt;
  return *found;
}

std::optional<std::uint64_t> StreamState::last_seq() const {
  return producers.empty() ? std::nullopt : producers.back().last_seq;
}

Config StreamState::in_force(Config wanted) const {
  Settings& settings = wanted.settings;
  if (!settings.max_rank && estimator) settings.max_rank = estimator->settings().max_rank;
  settings.record = record_length(settings);
  if (wanted.states.count) {
    settings = resolve_settings(settings, *wanted.states.count, expected_inputs(wanted));
  }
  return wanted;
}

double memory_needed(const Config& config) {
  constexpr double overhead = 32 << 10;
  constexpr double bytes_per_name = 100;
  const auto names = static_cast<double>(config.states.names.size() + config.inputs.names.size());
  const Index inputs = expected_inputs(config);
  return overhead + bytes_per_name * names +
         memory_needed(config.states.count.value_or(1), inputs, config.settings);
}

double record_memory(const Config& config) {
  if (!config.states.count) return 0;
  return record_memory(*config.states.count, expected_inputs(config), config.settings);
}

}  // namespace dmdc
