// The commands that move a stream through a file, in parts.

#include "clients/cli/commands.hpp"
#include "clients/cli/report.hpp"
#include "proto/request/limits.hpp"
#include "proto/text/base64.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

// A daemon forgets a transfer when it restarts, or when the stream moves to another owner.
constexpr int most_starts = 3;
constexpr std::size_t longest_upload_part = 2 * mebibyte;
constexpr std::size_t shortest_upload_part = 256;

void append_checkpoint(const Json& reply, std::string& bytes) {
  const auto& digits = reply.at("checkpoint").get_ref<const std::string&>();
  const std::size_t before = bytes.size();
  bytes.resize(before + base64_size(digits).value_or(0));
  if (bytes.size() == before ||
      !decode_base64(digits, std::as_writable_bytes(std::span(bytes).subspan(before))))
    throw std::runtime_error("the server sent no checkpoint");
}

// Whether the daemon is of a release that knows only whole checkpoints.
bool knows_no_parts(const Error& error) {
  return error.code() == ErrorCode::bad_request &&
         std::string_view(error.what()).find("has no field") != std::string_view::npos;
}

std::string download(Client& client, const std::string& stream) {
  Json request = {{"op", "export"}, {"stream", stream}, {"offset", 0}};
  std::string bytes;
  for (int starts = 1;;) {
    try {
      const Json reply = client.request(request);
      append_checkpoint(reply, bytes);
      if (bytes.size() >= reply.value("size", std::size_t{0})) return bytes;
      request["transfer"] = reply.at("transfer");
    } catch (const Error& error) {
      if (knows_no_parts(error) && request.erase("offset") > 0) continue;
      if (error.code() != ErrorCode::conflict || ++starts > most_starts) throw;
      bytes.clear();
    }
    request["offset"] = bytes.size();
  }
}

void upload(Client& client, const std::string& stream, std::string_view bytes) {
  std::size_t length = longest_upload_part;
  std::size_t offset = 0;
  bool in_parts = true;
  for (int starts = 1;;) {
    const std::string_view part = in_parts ? bytes.substr(offset, length) : bytes;
    std::string digits;
    append_base64(digits, std::as_bytes(std::span(part)));
    Json request = {{"op", "import"}, {"stream", stream}, {"checkpoint", std::move(digits)}};
    if (part.size() < bytes.size()) request.update({{"size", bytes.size()}, {"offset", offset}});
    try {
      client.request(request);
      offset += part.size();
      if (offset == bytes.size()) return;
    } catch (const Error& error) {
      const bool request_too_long = error.code() == ErrorCode::too_large && offset == 0 &&
                                    in_parts && part.size() > shortest_upload_part;
      if (request_too_long) {
        length = part.size() / 4;
      } else if (knows_no_parts(error) && in_parts) {
        in_parts = false;
      } else if (error.code() != ErrorCode::conflict || offset == 0 || ++starts > most_starts) {
        throw;
      }
      offset = 0;
    }
  }
}

}  // namespace

int run_export(const Arguments& arguments) {
  Client client(arguments.client);
  save(arguments.file, download(client, arguments.stream));
  return 0;
}

int run_import(const Arguments& arguments) {
  const File file(arguments.file, false);
  const std::unique_ptr<Input> input = file.open();
  std::string bytes;
  for (std::string_view piece = input->read(); !piece.empty(); piece = input->read())
    bytes += piece;
  Client client(arguments.client);
  upload(client, arguments.stream, bytes);
  return 0;
}

}  // namespace dmdc
