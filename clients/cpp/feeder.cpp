#include <random>
#include <utility>

#include "clients/cpp/session.hpp"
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

class Feeder::State {
 public:
  State(const ClientOptions& options, const std::string& stream, const Json& config,
        const std::string& producer)
      : session_(options),
        create_({{"op", "create"}, {"stream", stream}, {"config", config}}),
        opening_('{' + dump_members({{"op", "push"},
                                     {"stream", stream},
                                     {"producer", producer.empty() ? new_producer() : producer}})) {
    settle(0, 0);
  }

  // `append` writes the members of a push of this many rows.
  template <class Append>
  void add(Index rows, const Append& append) {
    std::string line = opening_ + R"(,"seq":)" + std::to_string(next_seq_);
    if (std::exchange(restart, false)) line += R"(,"restart":true)";
    append(line);
    next_seq_ += static_cast<std::uint64_t>(rows);
    bytes_ += line.size();
    unacknowledged_.push_back(std::move(line));
    settle(batches_ahead, bytes_ahead);
  }

  // Sends everything, and waits until no more than this is unacknowledged.
  void settle(std::size_t batches, std::size_t bytes) {
    // One try at a time is patient, so the time allowed starts afresh after each step forward.
    for (bool settled = false; !settled;) {
      try {
        session_.persist([&] { settled = step(batches, bytes); });
      } catch (const Error& error) {
        session_.close();
        if (!may_pass(error.code())) {
          unacknowledged_.clear();
          bytes_ = 0;
        }
        throw;
      }
    }
  }

  bool restart = false;
  PushCounts counts;

 private:
  bool step(std::size_t batches, std::size_t bytes) {
    if (session_.open()) {
      sent_ = 0;
      follows_ = false;
      create();
    }
    for (; sent_ < unacknowledged_.size(); ++sent_) {
      // If a batch before this one fails, this one must too. Its seq would otherwise make the
      // daemon take that batch's resend for a duplicate. It also fails if the stream was deleted,
      // which is then made again with its config.
      session_.send(unacknowledged_[sent_] +
                    (std::exchange(follows_, true) ? ",\"no_gap\":true}\n" : "}\n"));
    }
    if (unacknowledged_.empty()) return true;
    const bool must_wait =
        unacknowledged_.size() > batches || (bytes_ > bytes && unacknowledged_.size() > 1);
    const std::optional<Json> reply = must_wait ? session_.reply() : session_.reply_if_ready();
    if (!reply) return true;
    counts.accepted += reply->at("accepted").get<std::uint64_t>();
    counts.duplicates += reply->at("duplicates").get<std::uint64_t>();
    counts.missing += reply->at("missing").get<std::uint64_t>();
    bytes_ -= unacknowledged_.front().size();
    unacknowledged_.pop_front();
    --sent_;
    return false;
  }

  void create() {
    try {
      session_.exchange(create_);
    } catch (const Error& error) {
      if (error.code() != ErrorCode::conflict) throw;
    }
  }

  Session session_;
  Json create_;
  std::string opening_;
  std::uint64_t next_seq_ = 0;
  std::deque<std::string> unacknowledged_;  // Lines without their closing brace.
  std::size_t sent_ = 0;                    // Of those, on this connection.
  bool follows_ = false;                    // Whether any batch has been sent on it.
  std::size_t bytes_ = 0;
};

Feeder::Feeder(const ClientOptions& options, const std::string& stream, const Json& config,
               const std::string& producer)
    : state_(std::make_unique<State>(options, stream, config, producer)) {}
Feeder::Feeder(Feeder&& other) noexcept = default;
Feeder& Feeder::operator=(Feeder&& other) noexcept = default;
Feeder::~Feeder() = default;

void Feeder::push(const Eigen::Ref<const Vector>& x, const Eigen::Ref<const Vector>& u) {
  push_rows(Rows::Map(x.data(), 1, x.size()), Rows::Map(u.data(), 1, u.size()));
}

void Feeder::push_rows(const Eigen::Ref<const Rows>& x, const Eigen::Ref<const Rows>& u,
                       std::span<const double> t) {
  check_shape(x, u, x.cols(), u.cols());
  check_times(t, x.rows());
  check_values("x", x);
  check_values("u", u);
  const Index most = std::max<Index>(1, numbers_in_batch / (x.cols() + u.cols() + 1));
  for (Index first = 0; first < x.rows(); first += most) {
    const Index count = std::min(most, x.rows() - first);
    state_->add(count, [&](std::string& line) {
      append_push_members(
          line, x.middleRows(first, count),
          u.cols() > 0 ? u.middleRows(first, count) : u.topRows(0),
          t.empty() ? t
                    : t.subspan(static_cast<std::size_t>(first), static_cast<std::size_t>(count)));
    });
  }
}

void Feeder::push_values(const std::vector<std::pair<std::string, double>>& values, double t) {
  check_times({&t, 1}, 1);
  std::string members = R"(,"t":)";
  append_number(members, t);
  members += R"(,"values":{)";
  for (const auto& [name, value] : values) {
    check_values(name, Rows::Map(&value, 1, 1));
    members.append(members.ends_with('{') ? "" : ",").append(json_string(name)).push_back(':');
    append_number(members, value);
  }
  state_->add(1, [&](std::string& line) { line.append(members).push_back('}'); });
}

void Feeder::restart() { state_->restart = true; }

PushCounts Feeder::flush() {
  state_->settle(0, 0);
  return state_->counts;
}

}  // namespace dmdc
