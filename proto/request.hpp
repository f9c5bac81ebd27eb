#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "dmdc/model.hpp"
#include "proto/limits.hpp"

namespace dmdc {

inline constexpr int protocol_version = 1;
inline constexpr std::uint64_t largest_seq = std::uint64_t{1} << 53;

enum class Op {
  ping,
  auth,
  create,
  configure,
  push,
  model,
  predict,
  frequency_response,
  subscribe,
  unsubscribe,
  status,
  history,
  list,
  reset,
  remove,
  export_state,
  import_state,
};

inline constexpr std::array<std::string_view, 17> op_names = {
    "ping",      "auth",        "create",  "configure",
    "push",      "model",       "predict", "frequency_response",
    "subscribe", "unsubscribe", "status",  "history",
    "list",      "reset",       "delete",  "export",
    "import"};

inline std::string_view to_string(Op op) { return op_names.at(static_cast<std::size_t>(op)); }

inline bool changes_stream(Op op) {
  return op == Op::create || op == Op::configure || op == Op::push || op == Op::reset ||
         op == Op::remove || op == Op::import_state;
}

/// The optional parts of a model.
struct Include {
  bool basis = false;
  bool modes = false;
  bool full = false;
  bool state_space = false;

  /// Throws for a name that is not one of the parts.
  void add(std::string_view name);
  auto operator<=>(const Include&) const = default;
};

struct Auth {
  std::string token;
};

struct ConfigChange {
  std::string json = "{}";
};

struct Push {
  Rows x, u;
  /// One snapshot by channel name, in place of `x` and `u`.
  std::optional<std::vector<std::pair<std::string, double>>> values;
  std::vector<double> t;
  std::optional<std::uint64_t> seq;
  std::string producer;
  bool restart = false;
  /// Refuse the push unless all of this producer's earlier snapshots have arrived.
  bool no_gap = false;
};

struct ModelQuery {
  bool fresh = false;
  Include include;
  std::optional<std::uint64_t> if_newer_than;
};

struct PredictQuery {
  std::optional<Rows> u;
  std::optional<Index> steps;
  std::optional<History> history;
};

struct ResponseQuery {
  Vector frequencies;
};

struct HistoryQuery {
  double from = -1e300;
  double to = 1e300;
  std::size_t limit = 1000;
};

struct ListQuery {
  bool details = false;
};

struct Import {
  std::string checkpoint;
};

struct Request {
  Op op = Op::ping;
  std::string id{};  ///< As JSON, or empty.
  std::string stream{};
  bool ack = true;
  std::variant<std::monostate, Auth, ConfigChange, Push, ModelQuery, PredictQuery, ResponseQuery,
               HistoryQuery, ListQuery, Import>
      body{};
};

/// The body of a request with this op, before any field is read.
decltype(Request::body) empty_body(Op op);

/// Throws unless `name` is 1 to 128 of A-Z a-z 0-9 _ . : -
void check_stream_name(std::string_view name);

/// `parse_request` may read, but does not use, this many bytes past the end of its line.
inline constexpr std::size_t line_padding = 64;

/// Whether the line's first member is `"op":"push"`. It is then a push, or else it is refused.
bool begins_as_push(std::string_view line);
/// Reads one request. It throws `Error`, having set `request.id` if that could be read.
void parse_request(std::string_view line, const Limits& limits, Request& request);
/// Reads the fields of a request whose `op` and `stream` are set already.
void parse_request_fields(std::string_view object, const Limits& limits, Request& request);

}  // namespace dmdc
