// The bytes of `Estimator::checkpoint`: a mark, the format, the channels, the settings, the state
// as a daemon stores it, the tallies of a `Grid`, and a checksum of all that.

#include "core/ingest/checkpoint.hpp"
#include "core/ingest/footprint.hpp"
#include "core/ingest/state.hpp"
#include "core/settings/checks.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

constexpr std::string_view checkpoint_mark = "dmdc estimator\n";

// Fowler, Noll and Vo's hash FNV-1a. Any change of one byte changes it.
std::string checksum_of(std::string_view bytes) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (const char byte : bytes) hash = (hash ^ static_cast<unsigned char>(byte)) * 0x100000001b3;
  const auto digits = std::bit_cast<std::array<char, sizeof hash>>(hash);
  return {digits.begin(), digits.end()};
}

// Lists the fields for writing and for reading alike.
void stored_header(auto& io, Index& states, Index& inputs, Settings& settings,
                   ChannelNames& names) {
  // A new setting stops this line from compiling. Storing it is a new format.
  auto& [dt, r, p, max_rank, known_B, forgetting, half_life, window, offset, scale, delays,
         input_lag, method, record, input_lags, resample, hold, max_age, lateness, lift] = settings;
  std::string method_name(to_string(method));
  io(states, inputs, dt, max_rank, known_B, forgetting, half_life, window, offset, scale.automatic,
     scale.states, scale.inputs, delays, input_lag, method_name, record, resample, max_age,
     lateness, lift.degree, lift.delays);
  require_intact(method_named(method_name).has_value(), "method");
  method = method_named(method_name).value_or(method);
  for (Rank* rank : {&r, &p}) {
    auto rule = static_cast<int>(rank->rule);
    io(rule, rank->count, rank->share);
    require_intact(rule >= 0 && rule <= static_cast<int>(Rank::Rule::energy), "rank");
    rank->rule = static_cast<Rank::Rule>(rule);
  }
  const auto each = [&](auto& item) { io(item); };
  for (auto* list : {&input_lags, &hold}) io.list(*list, each);
  for (auto* list : {&names.states, &names.inputs}) io.list(*list, each);
}

void stored_tallies(auto& io, GridReport& grid) {
  io.list(grid.channels, [&](auto& tally) {
    auto& [readings, late, wild, overtaken, misplaced, silences, intervals, seconds, bridged,
           squared_slopes, squared_bends, silent] = tally;
    io(readings, late, wild, overtaken, misplaced, silences, intervals, seconds, bridged,
       squared_slopes, squared_bends, silent);
  });
  io(grid.states, grid.awaited, grid.unused_in_a_row);
}

}  // namespace

std::string Estimator::checkpoint() const {
  std::string bytes(checkpoint_mark);
  ByteWriter writer(bytes);
  writer(storage_format);
  auto [n, l, in_force, channels] = std::tuple(states(), inputs(), settings(), names());
  stored_header(writer, n, l, in_force, channels);
  write_state(*this, writer);
  GridReport grid = state_->outer_grid.value_or(GridReport());
  stored_tallies(writer, grid);
  return bytes += checksum_of(bytes);
}

Estimator Estimator::from_checkpoint(std::string_view bytes) {
  const std::size_t checksum_size = checksum_of({}).size();
  if (!bytes.starts_with(checkpoint_mark) || bytes.size() < checkpoint_mark.size() + checksum_size)
    refuse(ErrorCode::storage,
           "these bytes are no checkpoint; give those of Estimator::checkpoint");
  const std::string_view content = bytes.substr(0, bytes.size() - checksum_size);
  ByteReader reader(content.substr(checkpoint_mark.size()));
  std::uint64_t format = 0;
  reader(format);
  if (format > storage_format) {
    refuse(ErrorCode::storage, "the checkpoint has format ", format,
           ", and this release reads up to ", storage_format, "; use a later release");
  }
  require_intact(bytes.ends_with(checksum_of(content)), "checksum");
  Index n = 0;
  Index l = 0;
  Settings in_force;
  ChannelNames channels;
  stored_header(reader, n, l, in_force, channels);
  require_intact(real(bytes.size()) >= least_state_bytes(n, l, resolve_settings(in_force, n, l)),
                 "size");
  Estimator estimator(n, l, in_force);
  estimator.set_names(std::move(channels));
  read_state(estimator, reader, format);
  GridReport grid;
  stored_tallies(reader, grid);
  require_intact(reader.at_end(), "length");
  if (grid.channels.empty()) return estimator;
  require_intact(grid.states == n && std::ssize(grid.channels) == n + l && grid.awaited >= 0 &&
                     grid.awaited < n + l,
                 "grid");
  estimator.state_->outer_grid = std::move(grid);
  return estimator;
}

}  // namespace dmdc
