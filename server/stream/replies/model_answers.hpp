#pragma once

// The replies that are worked out from a stream's model.

#include "core/model/recording.hpp"
#include "server/stream/publish/publication.hpp"
#include "server/stream/replies/reply_room.hpp"

namespace dmdc {

Reply model_reply(const Publication& publication, Include include, ReplyRoom& room);
Reply predict_reply(const Publication& publication, const PredictQuery& query, ReplyRoom& room);
Reply response_reply(const Publication& publication, const ResponseQuery& query, ReplyRoom& room);
/// A query that gives no `steps` gets at most `most_rows`.
Reply step_reply(const Publication& publication, const StepQuery& query, Index most_rows,
                 ReplyRoom& room);
Reply record_reply(const Publication& publication, const RecordQuery& query,
                   const RecordingSource& source, ReplyRoom& room);

/// What the reply to a request is kept under, or nothing if it may not be used again.
std::optional<std::string> question_of(const Request& request);

}  // namespace dmdc
