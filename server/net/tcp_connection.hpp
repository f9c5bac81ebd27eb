#pragma once

#include "server/net/connection.hpp"

namespace dmdc {

std::shared_ptr<Connection> make_tcp_connection(Socket socket, asio::ssl::context* tls,
                                                Service& service);

}  // namespace dmdc
