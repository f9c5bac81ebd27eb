#include "server/state/stream_state.hpp"

#include <algorithm>

#include "core/ingest/footprint.hpp"
#include "core/settings/checks.hpp"

namespace dmdc {
namespace {

// Resends are recognised for this many of a stream's latest producers.
constexpr std::size_t producers_remembered = 256;

}  // namespace

PushResult StreamState::apply(const Change& change) {
  switch (change.kind) {
    case Change::Kind::push:
      if (change.config) config = *change.config;
      return apply_push(change.push);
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
      break;
  }
  ++version;
  return {};
}

PushResult StreamState::apply_push(const Push& push) {
  const auto rows = static_cast<std::uint64_t>(push.x.rows());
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
    estimator.emplace(push.x.cols(), push.u.cols(), config.settings);
    config.states.count = push.x.cols();
    config.inputs.count = push.u.cols();
  }
  const bool same_producer = known != producers.end() && known + 1 == producers.end();
  if (!same_producer || jumps || (push.restart && result.duplicates == 0)) estimator->restart();
  if (!same_producer) {
    if (known != producers.end()) producers.erase(known);
    if (producers.size() >= producers_remembered) producers.erase(producers.begin());
    producers.push_back({.name = push.producer, .last_seq = last});
  }
  if (push.seq) producers.back().last_seq = *push.seq + rows - 1;

  const Counts before = estimator->counts();
  const auto fresh = static_cast<Index>(rows - result.duplicates);
  estimator->push_rows(push.x.bottomRows(fresh), push.u.bottomRows(push.u.cols() > 0 ? fresh : 0),
                       std::span(push.t).subspan(push.t.empty() ? 0 : result.duplicates));
  result.accepted = estimator->counts().snapshots - before.snapshots;
  result.missing = estimator->counts().missing - before.missing;
  ++version;
  return result;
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
