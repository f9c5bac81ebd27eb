#include "server/service/split_write.hpp"

#include <nlohmann/json.hpp>
#include <unordered_map>

#include "core/support/error_codes.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"
#include "server/stream/write/line_write.hpp"

namespace dmdc {
namespace {

// Later refusals are listed with their code alone, so that a reply stays about as long as its
// write.
constexpr std::size_t most_explained = 100;

// Sets `fault` if the point names no stream.
std::string stream_of(const LinePoint& point, const NameFormat& format, std::string& fault) {
  std::string name = format.filled([&](const std::string& key) -> std::string_view {
    const auto tag = std::ranges::find(point.tags, key, &LinePoint::Items::value_type::first);
    if (tag != point.tags.end()) return tag->second;
    fault = "the point has no tag " + in_quotes(key);
    return "";
  });
  try {
    if (fault.empty()) check_stream_name(name);
  } catch (const Error& error) {
    fault = std::string("by its tags, ") + error.what();
  }
  return name;
}

// The refusals of one write, as its reply lists them.
struct RefusalList {
  // `subject` is the members that say what was refused.
  void add(const Json& subject, std::size_t lost, ErrorCode its_code,
           const std::function<std::string()>& explain) {
    Json entry = subject;
    entry["code"] = to_string(its_code);
    const bool leads = entries == 0 || (may_pass(its_code) && !may_pass(code));
    if (leads || entries < most_explained) entry["message"] = explain();
    if (leads) {
      code = its_code;
      leading = text(subject.begin().key(), ' ', dump(subject.front()), ": ", explain());
    }
    json.append(entries++ == 0 ? "" : ",").append(dump(entry));
    points += lost;
  }

  std::string json, leading;
  ErrorCode code = ErrorCode::bad_request;  // Of the first that may pass, or else of the first.
  std::size_t entries = 0, points = 0;
};

}  // namespace

SplitWrite::SplitWrite(const NameFormat& format, const LineWrite& whole)
    : form_{.text = {},
            .nanoseconds = whole.nanoseconds,
            .received = whole.received,
            .is_part = true} {
  std::unordered_map<std::string, std::size_t> places;
  PointReader reader(whole.text);
  for (LinePoint point; reader.next(point);) {
    std::string fault = fault_of(point, whole);
    if (!fault.empty()) reader.resume_at_next_line();
    const std::string name = fault.empty() ? stream_of(point, format, fault) : "";
    if (!fault.empty()) {
      refused_lines_.push_back(
          {reader.line_number(), refused_lines_.size() < most_explained ? fault : ""});
      continue;
    }
    const auto [place, is_new] = places.try_emplace(name, parts_.size());
    if (is_new) parts_.push_back({.stream = name, .text = {}});
    Part& part = parts_[place->second];
    part.text.append(reader.written()) += '\n';
    ++part.points;
  }
}

Request SplitWrite::take_push(std::size_t stream) {
  const auto lines = std::make_shared<LineWrite>(form_);
  lines->text = std::move(parts_[stream].text);
  Push push;
  push.lines = lines;
  return {.op = Op::push, .stream = parts_[stream].stream, .body = std::move(push)};
}

Reply SplitWrite::reply(const FanOut::Refusals& refusals, const Count& count) const {
  RefusalList refused;
  for (const RefusedLine& line : refused_lines_)
    refused.add({{"line", line.number}}, 1, ErrorCode::bad_request, [&] { return line.fault; });
  count(ErrorCode::bad_request, refused_lines_.size());
  for (std::size_t i = 0; i < parts_.size(); ++i) {
    if (!refusals[i]) continue;
    const Part& part = parts_[i];
    refused.add({{"stream", part.stream}, {"points", part.points}}, part.points,
                *refusals[i]->error, [&] { return refusals[i]->message(); });
    count(*refusals[i]->error, part.points);
  }
  if (refused.entries == 0) return {};

  std::string json = "[";
  std::size_t stored = 0;
  for (std::size_t i = 0; i < parts_.size(); ++i) {
    if (refusals[i]) continue;
    json.append(stored == 0 ? "" : ",").append(R"({"stream":")").append(parts_[i].stream);
    json.append(R"(","points":)").append(std::to_string(parts_[i].points)) += '}';
    stored += parts_[i].points;
  }
  // Senders drop a batch that is answered by 400 and "partial write", and keep most others.
  const bool is_kept =
      may_pass(refused.code) || (stored == 0 && (refused.code == ErrorCode::unknown_stream ||
                                                 refused.code == ErrorCode::unauthorized));
  Reply reply = Reply::refusal(
      {is_kept ? refused.code : ErrorCode::bad_request,
       text(is_kept || stored == 0 ? "" : "partial write: ", "stored ", stored, " of ",
            counted(stored + refused.points, "point"), "; ", refused.leading,
            refused.entries > 1 ? text("; see refused for ", refused.entries - 1, " more") : "")});
  reply.bulk = share(json.append(R"(],"refused":[)").append(refused.json) += ']');
  reply.bulk_key = "stored";
  return reply;
}

}  // namespace dmdc
