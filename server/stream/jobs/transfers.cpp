#include "server/stream/jobs/transfers.hpp"

#include <utility>

#include "server/base/shortage.hpp"
#include "server/storage/format.hpp"

namespace dmdc {
namespace {

// Short enough to be no burden on any buffer or link, and long enough to make round trips cheap.
constexpr std::size_t longest_part = 3 * mebibyte;
// A transfer that was used this recently is not replaced by a new one.
constexpr std::chrono::seconds in_use(5);
// Each part also costs the daemon this much, so that many short ones are no cheaper than a long
// one.
constexpr std::size_t part_overhead = 4096;

}  // namespace

Download::Part Download::part(const Export& wanted, const StreamState& state,
                              Clock::time_point now) {
  const std::uint64_t offset = wanted.offset.value_or(0);
  if (offset == 0 && !(whole_ && version_ == state.version && duplicates_ == state.duplicates)) {
    if (whole_ && !completed_ && now < last_use_ + in_use)
      refuse(ErrorCode::overloaded,
             "another export of this stream is under way; try again in a moment");
    whole_.reset();
    whole_ = share(encode_checkpoint(0, state));
    version_ = state.version;
    duplicates_ = state.duplicates;
    transfer_ = text(std::hex, checksum_of(*whole_));
  } else if (offset > 0 && (!whole_ || wanted.transfer != transfer_)) {
    refuse(ErrorCode::conflict,
           "the daemon no longer holds this transfer; start again at offset 0");
  }
  if (offset >= whole_->size())
    refuse(ErrorCode::out_of_range, "offset is ", offset, ", but the checkpoint has ",
           whole_->size(), " bytes");
  const std::size_t length = std::min(longest_part, std::min(limits_.reply, limits_.buffered) / 2);
  const std::string_view bytes = std::string_view(*whole_).substr(offset, length);
  completed_ = offset + bytes.size() == whole_->size();
  last_use_ = now;
  return {.whole = whole_, .bytes = bytes, .transfer = transfer_};
}

std::optional<Clock::time_point> Download::expiry() const {
  if (!whole_) return std::nullopt;
  return last_use_ + (completed_ ? in_use : as_duration(limits_.line_seconds));
}

bool Upload::add(Import& part, Clock::time_point now) {
  const std::uint64_t size = part.size.value();
  if (size > std::min(limits_.stream_memory, limits_.memory)) {
    refuse(
        ErrorCode::too_large, "the checkpoint has ", size,
        " bytes, which is more than a stream may take; raise --max-stream-memory and --max-memory");
  }
  if (part.offset == 0) {
    clear();
    size_ = size;
  }
  if (size != size_ || part.offset > received_) {
    refuse(ErrorCode::conflict, "the daemon does not hold the bytes before offset ", part.offset,
           "; start again at offset 0");
  }
  // What has come already is a resend.
  part.checkpoint.erase(0, received_ - part.offset);
  const std::size_t needed = memory_.held() + part.checkpoint.size() + part_overhead;
  if (!memory_.try_set(needed))
    throw shortage("the checkpoint", needed, memory_.budget(), "--max-memory");
  received_ += parts_.emplace_back(std::move(part.checkpoint)).size();
  last_use_ = now;
  if (received_ < size_) return false;

  std::vector<std::string> parts = std::exchange(parts_, {});
  clear();
  part.checkpoint = {};
  part.checkpoint.reserve(size);
  for (std::string& piece : parts) part.checkpoint += std::string(std::move(piece));
  return true;
}

std::optional<Clock::time_point> Upload::expiry() const {
  return parts_.empty() ? std::nullopt
                        : std::optional(last_use_ + as_duration(limits_.line_seconds));
}

void Upload::clear() {
  parts_.clear();
  memory_.set(0);
  received_ = size_ = 0;
}

}  // namespace dmdc
