#include "server/stream/publish/publication.hpp"

namespace dmdc {
namespace {

constexpr std::size_t longest_kept_text = 8 * mebibyte;
// The size of each stream's reply cache, in bytes. It is enough for the plots of a page or two.
constexpr std::size_t most_kept_replies = mebibyte / 2;
// What a kept reply takes beside its texts.
constexpr std::size_t kept_reply_overhead = 256;

}  // namespace

SharedText Publication::written(Include include) const {
  const std::scoped_lock lock(mutex_);
  const auto found = texts_.find(include);
  return found == texts_.end() ? nullptr : found->second;
}

SharedText Publication::json(Include include, std::size_t byte_limit) const {
  if (SharedText kept = written(include)) return kept;
  SharedText made = share(model_json(model, label, include, byte_limit));
  if (made->size() <= longest_kept_text) {
    const std::scoped_lock lock(mutex_);
    texts_.emplace(include, made);
  }
  return made;
}

const fleet::KeyFigures& Publication::figures() const {
  std::unique_lock lock(mutex_);
  if (figures_) return *figures_;
  lock.unlock();  // Polls need it meanwhile.
  fleet::KeyFigures made = fleet::key_figures(model);
  lock.lock();
  return figures_ ? *figures_ : figures_.emplace(std::move(made));
}

std::optional<Reply> Publication::kept_reply(const std::string& question) const {
  const std::scoped_lock lock(mutex_);
  const auto found = replies_.find(question);
  return found == replies_.end() ? std::nullopt : std::optional(found->second);
}

void Publication::keep_reply(const std::string& question, const Reply& reply) const {
  const std::size_t bytes = kept_reply_overhead + question.size() + reply.members.size() +
                            (reply.bulk ? reply.bulk->size() : 0);
  if (bytes > most_kept_replies) return;
  const std::scoped_lock lock(mutex_);
  if (reply_bytes_ + bytes > most_kept_replies) {
    replies_.clear();
    reply_bytes_ = 0;
  }
  if (replies_.emplace(question, reply).second) reply_bytes_ += bytes;
}

std::optional<Reply> Publication::ready_reply(const ModelQuery& query,
                                              std::uint64_t stream_version) const {
  // A version that this stream has not reached is that of a deleted one with the same name.
  if (query.if_newer_than && label.version + (stamp.is_revised ? 1 : 0) <= *query.if_newer_than &&
      *query.if_newer_than <= stream_version) {
    return Reply{.members = R"("unchanged":true,"version":)" + std::to_string(label.version)};
  }
  if (query.point) return std::nullopt;
  if (SharedText kept = written(query.include)) return Reply{.bulk = std::move(kept)};
  return std::nullopt;
}

}  // namespace dmdc
