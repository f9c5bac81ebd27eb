#include "proto/reply.hpp"

#include <nlohmann/json.hpp>

#include "proto/text/json.hpp"

namespace dmdc {
namespace {

Frame finish(std::string head, const std::string& members, std::string_view key,
             const SharedText& bulk) {
  if (!members.empty()) head.append(",").append(members);
  if (bulk) head.append(",\"").append(key).append("\":");
  return {.head = std::move(head), .body = bulk, .tail = "}\n"};
}

}  // namespace

Reply Reply::refusal(const Error& error) {
  return {.error = error.code(),
          .members = R"("error":{"code":)" + json_string(to_string(error.code())) +
                     R"(,"message":)" + json_string(error.what()) + '}'};
}

std::string Reply::message() const {
  return Json::parse('{' + members + '}').at("error").at("message");
}

Event Event::unsubscribed(const std::string& stream, const Error& reason) {
  return {.kind = "unsubscribed",
          .stream = stream,
          .members = Reply::refusal(reason).members,
          .ending = reason.code()};
}

std::string Frame::joined() const {
  std::string text = head;
  if (body) text += *body;
  return text.append(tail);
}

Frame frame(const Reply& reply, std::string_view id) {
  std::string head;
  head.reserve(32 + id.size() + reply.members.size());
  head += reply.error ? R"({"ok":false)" : R"({"ok":true)";
  if (!id.empty()) head.append(R"(,"id":)").append(id);
  return finish(std::move(head), reply.members, reply.bulk_key, reply.bulk);
}

Frame frame(const Event& event) {
  return finish(
      R"({"event":)" + json_string(event.kind) + R"(,"stream":)" + json_string(event.stream),
      event.members, "model", event.model);
}

}  // namespace dmdc
