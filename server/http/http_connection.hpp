#pragma once

#include "server/http/policy.hpp"
#include "server/net/connection.hpp"

namespace dmdc {

std::shared_ptr<Connection> make_http_connection(Socket socket, asio::ssl::context* tls,
                                                 Service& service, const WebPolicy& policy);

}  // namespace dmdc
