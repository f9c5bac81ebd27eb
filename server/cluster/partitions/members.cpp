#include "server/cluster/partitions/members.hpp"

#include <xxhash.h>

#include <algorithm>

#include "core/support/bytes.hpp"

namespace dmdc {
namespace {

void heartbeat_fields(auto& io, auto& heartbeat) {
  io(heartbeat.id, heartbeat.generation, heartbeat.willing);
  io.list(heartbeat.claims, [&](auto& claim) { io(claim.first, claim.second); });
  if (io.at_end()) return;  // That of an earlier release.
  io(heartbeat.full_partitions);
  io.list(heartbeat.marks, [&](auto& mark) { io(mark.epoch, mark.last); });
  if (!io.at_end()) io(heartbeat.takes_bundles);
}

}  // namespace

std::string Heartbeat::encode() const {
  std::string bytes;
  ByteWriter writer(bytes);
  heartbeat_fields(writer, *this);
  return bytes;
}

Heartbeat Heartbeat::decode(std::string_view bytes) {
  Heartbeat heartbeat;
  ByteReader reader(bytes);
  heartbeat_fields(reader, heartbeat);
  return heartbeat;
}

void Members::hear(Heartbeat heartbeat, Clock::time_point now) {
  const std::scoped_lock lock(mutex_);
  const auto [place, is_new] = members_.try_emplace(heartbeat.id);
  Member& member = place->second;
  // After a pause or a lost connection, the others' silence means nothing.
  if (heartbeat.id == own_id_ && (is_new || now > member.heard + settling)) listening_since_ = now;
  for (std::size_t p = 0; p < std::min(partitions_, heartbeat.marks.size()); ++p)
    marks_[p] = std::max(marks_[p], heartbeat.marks[p]);
  const bool same = member.heartbeat.claims == heartbeat.claims &&
                    member.heartbeat.generation == heartbeat.generation;
  member = {.heartbeat = std::move(heartbeat), .heard = now};
  if (!same) find_owners();
}

void Members::expire(Clock::time_point now) {
  const std::scoped_lock lock(mutex_);
  if (std::erase_if(members_,
                    [&](const auto& entry) { return now > entry.second.heard + silence; }) > 0)
    find_owners();
  for (const auto& [partition, tenure] : owners_) {
    if (partition < partitions_) last_owned_[partition] = now;
  }
}

void Members::find_owners() {
  owners_.clear();
  for (const auto& [id, member] : members_) {
    for (const auto& [partition, claim] : member.heartbeat.claims) {
      Tenure& tenure = owners_[partition];
      if (claim > tenure.claim)
        tenure = {.daemon = id, .claim = claim, .generation = member.heartbeat.generation};
    }
  }
}

std::optional<Tenure> Members::owner(std::size_t partition) const {
  const std::scoped_lock lock(mutex_);
  const auto found = owners_.find(partition);
  return found == owners_.end() ? std::nullopt : std::optional(found->second);
}

bool Members::has_owners() const {
  const std::scoped_lock lock(mutex_);
  return !owners_.empty();
}

std::size_t Members::unserved(Clock::time_point now, Clock::duration patience) const {
  const std::scoped_lock lock(mutex_);
  std::size_t count = 0;
  for (std::size_t p = 0; p < partitions_; ++p) {
    const std::optional<Clock::time_point> since = last_owned_[p];
    if (!owners_.contains(p) && (!since || now >= *since + patience)) ++count;
  }
  for (const auto& [id, member] : members_) count += member.heartbeat.full_partitions;
  return std::min(count, partitions_);
}

void Members::raise_mark(std::size_t partition, LogMark mark) {
  const std::scoped_lock lock(mutex_);
  marks_[partition] = std::max(marks_[partition], mark);
}

std::vector<LogMark> Members::marks() const {
  const std::scoped_lock lock(mutex_);
  return marks_;
}

std::optional<std::uint64_t> Members::generation(const std::string& id) const {
  const std::scoped_lock lock(mutex_);
  const auto found = members_.find(id);
  return found == members_.end() ? std::nullopt : std::optional(found->second.heartbeat.generation);
}

bool Members::takes_bundles(const std::string& id) const {
  const std::scoped_lock lock(mutex_);
  const auto found = members_.find(id);
  return found != members_.end() && found->second.heartbeat.takes_bundles;
}

// Rendezvous hashing with a bound on the load: the best liked pairs are matched first.
std::vector<std::string> Members::assignment() const {
  const std::scoped_lock lock(mutex_);
  std::vector<std::tuple<std::uint64_t, std::size_t, std::string_view>> likings;
  std::map<std::string_view, std::size_t> loads;
  for (const auto& [id, member] : members_) {
    for (std::size_t partition = 0; member.heartbeat.willing && partition < partitions_;
         ++partition) {
      likings.emplace_back(XXH3_64bits_withSeed(id.data(), id.size(), partition), partition, id);
      loads[id] = 0;
    }
  }
  if (loads.empty()) return {};
  std::ranges::sort(likings);
  std::vector<std::string> assigned(partitions_);
  const std::size_t share = partitions_ / loads.size();
  std::size_t spare = partitions_ % loads.size();
  for (const auto& [liking, partition, id] : likings) {
    std::size_t& load = loads[id];
    if (!assigned[partition].empty() || load > share || (load == share && spare == 0)) continue;
    if (load++ == share) --spare;
    assigned[partition] = id;
  }
  return assigned;
}

bool Members::settled(Clock::time_point now) const {
  const std::scoped_lock lock(mutex_);
  const auto own = members_.find(own_id_);
  return own != members_.end() && now < own->second.heard + settling &&
         now > listening_since_ + settling;
}

bool Members::balanced(Clock::time_point now) const {
  const std::vector<std::string> assigned = assignment();
  if (assigned.empty() || !settled(now)) return false;
  for (std::size_t p = 0; p < assigned.size(); ++p) {
    if (owner(p).value_or(Tenure()).daemon != assigned[p]) return false;
  }
  const std::scoped_lock lock(mutex_);
  const auto own = members_.find(own_id_);
  return own != members_.end() && own->second.heartbeat.willing;
}

std::vector<Move> Members::plan(const std::vector<Holding>& holdings, Clock::time_point now) const {
  const std::vector<std::string> assigned =
      settled(now) ? assignment() : std::vector<std::string>();
  std::vector<Move> moves(holdings.size(), Move::stay);
  for (std::size_t p = 0; p < holdings.size(); ++p) {
    const bool ours = !assigned.empty() && assigned[p] == own_id_;
    switch (holdings[p]) {
      case Holding::none:
        if (ours && !owner(p)) moves[p] = Move::claim;
        break;
      case Holding::leased:
        if (!assigned.empty() && !ours) moves[p] = Move::hand_over;
        break;
      case Holding::lapsed:
        moves[p] = Move::give_up;
        break;
    }
  }
  return moves;
}

}  // namespace dmdc
