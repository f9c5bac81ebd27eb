#include "clients/cpp/pipeline.hpp"

#include <random>
#include <utility>

#include "core/checks/snapshots.hpp"
#include "core/support/text.hpp"
#include "proto/push_json.hpp"
#include "proto/text/json.hpp"
#include "proto/text/json_text.hpp"

namespace dmdc {
namespace {

constexpr Index numbers_in_batch = 1 << 16;
// How far it sends ahead of the acknowledgements.
constexpr std::size_t batches_ahead = 256;
constexpr std::size_t bytes_ahead = std::size_t{16} << 20;

std::string new_producer() {
  std::random_device random;
  return text("feeder-", std::hex, random(), random(), random());
}

}  // namespace

Pipeline::Pipeline(const ClientOptions& options, Json config, const std::string& producer)
    : session_(options),
      config_(std::move(config)),
      producer_(producer.empty() ? new_producer() : producer) {}

void Pipeline::create(const std::string& stream) {
  flush();
  session_.persist([&] {
    connect();
    create(source(stream));
  });
}

void Pipeline::push_rows(const std::string& stream, const Eigen::Ref<const Rows>& x,
                         const Eigen::Ref<const Rows>& u, std::span<const double> t) {
  check_shape(x, u, x.cols(), u.cols());
  check_times(t, x.rows());
  check_values("x", x);
  check_values("u", u);
  const Index most = std::max<Index>(1, numbers_in_batch / (x.cols() + u.cols() + 1));
  for (Index first = 0; first < x.rows(); first += most) {
    const Index count = std::min(most, x.rows() - first);
    add(source(stream), count, [&](std::string& line) {
      append_push_members(
          line, x.middleRows(first, count),
          u.cols() > 0 ? u.middleRows(first, count) : u.topRows(0),
          t.empty() ? t
                    : t.subspan(static_cast<std::size_t>(first), static_cast<std::size_t>(count)));
    });
  }
}

void Pipeline::push_values(const std::string& stream,
                           const std::vector<std::pair<std::string, double>>& values, double t) {
  check_times({&t, 1}, 1);
  std::string members = R"(,"t":)";
  append_number(members, t);
  members += R"(,"values":{)";
  for (const auto& [name, value] : values) {
    check_values(name, Rows::Map(&value, 1, 1));
    members.append(members.ends_with('{') ? "" : ",").append(json_string(name)).push_back(':');
    append_number(members, value);
  }
  add(source(stream), 1, [&](std::string& line) { line.append(members).push_back('}'); });
}

PushCounts Pipeline::flush() {
  settle(0, 0);
  return counts_;
}

Pipeline::Source& Pipeline::source(const std::string& stream) {
  const auto [found, is_new] = sources_.try_emplace(stream);
  if (is_new) {
    found->second = {
        .stream = stream,
        .opening =
            '{' + dump_members({{"op", "push"}, {"stream", stream}, {"producer", producer_}})};
  }
  return found->second;
}

// `append` writes the members of a push of this many rows.
void Pipeline::add(Source& source, Index rows, const std::function<void(std::string&)>& append) {
  std::string line = source.opening + R"(,"seq":)" + std::to_string(source.next_seq);
  if (std::exchange(source.restart, false)) line += R"(,"restart":true)";
  append(line);
  source.next_seq += static_cast<std::uint64_t>(rows);
  bytes_ += line.size();
  unacknowledged_.push_back({&source, std::move(line)});
  settle(batches_ahead, bytes_ahead);
}

// Sends everything, and waits until no more than this is unacknowledged.
void Pipeline::settle(std::size_t batches, std::size_t bytes) {
  // One try at a time is patient, so the time allowed starts afresh after each step forward.
  for (bool settled = false; !settled;) {
    try {
      session_.persist([&] { settled = step(batches, bytes); });
    } catch (const Error& error) {
      session_.close();
      if (may_pass(error.code())) throw;
      drop(on_refusal ? awaited_ : nullptr);
      if (!on_refusal || awaited_ == nullptr) throw;
      on_refusal(awaited_->stream, error);
    }
  }
}

bool Pipeline::step(std::size_t batches, std::size_t bytes) {
  if (unacknowledged_.empty()) return true;
  connect();
  for (; sent_ < unacknowledged_.size(); ++sent_) {
    auto& [source, line] = unacknowledged_[sent_];
    if (source->connection != connection_ && sent_ > 0) break;
    if (source->connection != connection_) create(*source);
    // If a batch before this one fails, this one must too. Its seq would otherwise make the
    // daemon take that batch's resend for a duplicate. It also fails if the stream was deleted,
    // which is then made again with its config.
    session_.send(line + (std::exchange(source->follows, true) ? ",\"no_gap\":true}\n" : "}\n"));
  }
  const bool must_wait = sent_ < unacknowledged_.size() || unacknowledged_.size() > batches ||
                         (bytes_ > bytes && unacknowledged_.size() > 1);
  awaited_ = unacknowledged_.front().source;
  const std::optional<Json> reply = must_wait ? session_.reply() : session_.reply_if_ready();
  if (!reply) return true;
  counts_.accepted += reply->at("accepted").get<std::uint64_t>();
  counts_.duplicates += reply->at("duplicates").get<std::uint64_t>();
  counts_.missing += reply->at("missing").get<std::uint64_t>();
  bytes_ -= unacknowledged_.front().line.size();
  unacknowledged_.pop_front();
  --sent_;
  return false;
}

void Pipeline::connect() {
  awaited_ = nullptr;
  if (!session_.open()) return;
  sent_ = 0;
  ++connection_;
}

// No reply may be outstanding.
void Pipeline::create(Source& source) {
  awaited_ = &source;
  try {
    session_.exchange({{"op", "create"}, {"stream", source.stream}, {"config", config_}});
  } catch (const Error& error) {
    // To wait for room would hold up the other streams.
    if (on_refusal && error.code() == ErrorCode::overloaded)
      refuse(ErrorCode::too_large, error.what());
    if (error.code() != ErrorCode::conflict) throw;
  }
  source.connection = connection_;
  source.follows = false;
}

// Null stands for all.
void Pipeline::drop(const Source* source) {
  std::erase_if(unacknowledged_, [&](const Batch& batch) {
    if (source != nullptr && batch.source != source) return false;
    bytes_ -= batch.line.size();
    return true;
  });
}

}  // namespace dmdc
