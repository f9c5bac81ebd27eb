#include "server/stream/publication.hpp"

namespace dmdc {
namespace {

constexpr std::size_t longest_kept_text = 8 * mebibyte;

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

std::optional<Reply> Publication::ready_reply(const ModelQuery& query,
                                              std::uint64_t stream_version) const {
  // A version that this stream has not reached is that of a deleted one with the same name.
  if (query.if_newer_than && label.version + (is_revised ? 1 : 0) <= *query.if_newer_than &&
      *query.if_newer_than <= stream_version) {
    return Reply{.members = R"("unchanged":true,"version":)" + std::to_string(label.version)};
  }
  if (SharedText kept = written(query.include)) return Reply{.bulk = std::move(kept)};
  return std::nullopt;
}

}  // namespace dmdc
