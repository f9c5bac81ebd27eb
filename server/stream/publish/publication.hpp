#pragma once

#include <map>
#include <mutex>

#include "core/fleet/key_figures.hpp"
#include "proto/model_json.hpp"
#include "server/stream/publish/pace.hpp"

namespace dmdc {

/// A model as it was at one version. Any thread may read it.
class Publication {
 public:
  Publication(Model made, ModelLabel labelled, const ModelStamp& stamped)
      : model(std::move(made)), label(std::move(labelled)), stamp(stamped) {}

  /// The model object, which is written on first use.
  SharedText json(Include include, std::size_t byte_limit) const;
  /// That text, if it has been written and was short enough to keep.
  SharedText written(Include include) const;
  /// The reply to a poll, if that takes no work. The stream is at `stream_version` now.
  std::optional<Reply> ready_reply(const ModelQuery& query, std::uint64_t stream_version) const;

  /// Replies are kept by their question, so that the pages which watch a stream share the work.
  std::optional<Reply> kept_reply(const std::string& question) const;
  void keep_reply(const std::string& question, const Reply& reply) const;

  /// They are worked out on first use.
  const fleet::KeyFigures& figures() const;

  /// The same version, linearised at another point.
  Publication at(const OperatingPoint& point) const { return {model.at(point), label, stamp}; }

  const Model model;
  const ModelLabel label;
  const ModelStamp stamp;

 private:
  mutable std::mutex mutex_;
  mutable std::map<Include, SharedText> texts_;
  mutable std::map<std::string, Reply> replies_;
  mutable std::size_t reply_bytes_ = 0;
  mutable std::optional<fleet::KeyFigures> figures_;
};

using PublicationPointer = std::shared_ptr<const Publication>;

}  // namespace dmdc
