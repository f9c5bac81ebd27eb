#pragma once

// How replies and events look over HTTP.

#include "proto/request/ops.hpp"
#include "server/http/messages.hpp"
#include "server/http/policy.hpp"

namespace dmdc {

WebResponse response_to(const Reply& reply, const WebRequest& request,
                        std::optional<int> status = std::nullopt);
/// Throws `too_large` if the view makes the reply longer than `byte_limit`.
WebResponse response_in_view(const Reply& reply, View view, const WebRequest& request,
                             std::size_t byte_limit);
WebResponse asset_response(std::string_view name, const WebRequest& request);
Frame frame(WebResponse response, const WebRequest& request, const WebPolicy& policy);
Frame frame_server_sent(const Event& event);

}  // namespace dmdc
