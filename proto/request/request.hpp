#pragma once

#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "core/checks/bounds.hpp"
#include "dmdc/watch.hpp"
#include "proto/request/include_parts.hpp"
#include "proto/request/limits.hpp"
#include "proto/request/ops.hpp"
#include "proto/request/stream_names.hpp"

namespace dmdc {

inline constexpr int protocol_version = 1;
inline constexpr std::uint64_t largest_seq = std::uint64_t{1}
                                             << 53;  // JSON readers count exactly so far.

struct Auth {
  std::string token;
};

struct ConfigChange {
  /// Of a template, this removes it.
  static constexpr std::string_view none = "null";

  std::string json = "{}";
};

/// A write in InfluxDB's line protocol. Only the stream knows which of its fields are wanted.
struct LineWrite {
  std::string text;
  std::int64_t nanoseconds = 1;  ///< In one unit of its stamps, or 0 if each one's size tells.
  double received = 0;           ///< The time of a line that has no stamp.
  bool is_part = false;          ///< Whether it is one stream's share of a write for many.
};

struct Push {
  using Values = std::vector<std::pair<std::string, double>>;

  Rows x, u;
  /// One snapshot by channel name, or with `resample` a part of one, in place of `x` and `u`.
  std::optional<Values> values;
  std::vector<double> t;
  std::optional<std::uint64_t> seq;
  std::string producer;
  bool restart = false;
  /// Refuse the push unless all of this producer's earlier snapshots have arrived.
  bool no_gap = false;
  /// In place of all the above.
  std::shared_ptr<const LineWrite> lines;
};

struct ModelQuery {
  bool fresh = false;
  Include include;
  std::optional<std::uint64_t> if_newer_than;
  std::optional<OperatingPoint> point;
};

/// A state as a request names it. A URL cannot tell a name from a number, and may give both.
struct StateName {
  std::string name{};
  std::optional<Index> number{};  ///< From 0. It counts if no state has the name.
};

/// Empty for all the states.
using StateChoice = std::vector<StateName>;

struct PredictQuery {
  std::optional<Rows> u;
  std::optional<Index> steps;
  std::optional<History> history;
  std::optional<double> level;
  StateChoice states;
  bool fresh = true;  ///< If not, it may start from a snapshot as old as the published model.
};

struct ResponseQuery {
  Vector frequencies;
  bool bode = false;
  StateChoice states;
  std::optional<OperatingPoint> point;
};

struct StepQuery {
  std::optional<Index> steps;   ///< Unset, the response goes on until it has settled.
  std::optional<Index> points;  ///< The most rows to give of those steps.
  StateChoice states;
  std::optional<OperatingPoint> point;
};

struct RecordQuery {
  Index limit = static_cast<Index>(largest_seq);
  bool fresh = true;  ///< If not, the reply may be as old as the model.
  StateChoice states;
};

struct PastSpectraQuery {
  double from = std::numeric_limits<double>::lowest();
  double to = std::numeric_limits<double>::max();
  std::size_t limit = 1000;
};

struct AlarmQuery {
  Bounds bounds{};
  std::size_t limit = 1000;
  bool open = false;  ///< Whether to leave out those that were cleared.
};

struct Accept {
  std::uint64_t alarm = 0;  ///< 0 stands for whatever is open.
  std::optional<Acceptance> as{};
};

/// All but `details` are for use between the parts of a daemon, and between daemons.
struct ListQuery {
  enum class Of { streams, fleet, templates };

  bool details = false;
  /// The details are then an array of each stream's alarms.
  std::optional<AlarmQuery> alarms{};
  std::string pattern = "*";
  /// The details are each stream's `Digest` for a fleet, and each template's config.
  Of of = Of::streams;
};

struct FleetQuery {
  std::size_t limit = largest_seq;
};

struct Export {
  /// Asks for the part of the checkpoint from this byte on. Unset, it asks for the whole.
  std::optional<std::uint64_t> offset;
  /// After the first part: what its reply gave, so that all parts are of one checkpoint.
  std::string transfer;
};

struct Import {
  std::string checkpoint;
  /// Set if that is only the part from `offset` on, of a checkpoint with this many bytes.
  std::optional<std::uint64_t> size;
  std::uint64_t offset = 0;
};

struct Request {
  Op op = Op::ping;
  std::string id{};  ///< As JSON, or empty.
  std::string stream{};
  bool ack = true;
  std::variant<std::monostate, Auth, ConfigChange, Push, ModelQuery, PredictQuery, ResponseQuery,
               PastSpectraQuery, ListQuery, Export, Import, StepQuery, RecordQuery, Bounds,
               AlarmQuery, Accept, FleetQuery>
      body{};
  bool reference = false;  ///< Whether to answer from the pinned model.
  /// In place of `stream`. For a write of line protocol, it is a `NameFormat`.
  std::string pattern{};

  /// `alarms` may leave its stream out, and is then about all of them.
  bool is_of_one_stream() const {
    return has_stream(op) && pattern.empty() && (op != Op::alarms || !stream.empty());
  }
};

/// The body of a request with this op, before any field is read.
decltype(Request::body) empty_body(Op op);

/// Throws if a request that has been read lacks something, or passes a limit.
void check_request(const Request& request, const Limits& limits);

/// Where a request has its `operating_point`, or null if its op takes none.
auto* point_in(auto& request) {
  auto* const model = request.op == Op::model ? std::get_if<ModelQuery>(&request.body) : nullptr;
  auto* const response = std::get_if<ResponseQuery>(&request.body);
  auto* const step = std::get_if<StepQuery>(&request.body);
  if (model != nullptr) return &model->point;
  return response != nullptr ? &response->point : (step != nullptr ? &step->point : nullptr);
}

}  // namespace dmdc
