#pragma once

#include "server/stream/publisher.hpp"

namespace dmdc {

/// Answers the requests that leave a stream as it is. It is called on the stream's strand.
class Reader {
 public:
  Reader(const StreamState& state, Publisher& publisher, Resources& resources)
      : state_(state), publisher_(publisher), resources_(resources) {}

  /// Calls `job.done` once, perhaps later and on another thread.
  void read(Job job);

 private:
  /// Unset if the job has been passed on.
  std::optional<Reply> reply_to(Job& job);
  void read_past_spectra(Job job);

  const StreamState& state_;
  Publisher& publisher_;
  Resources& resources_;
};

}  // namespace dmdc
