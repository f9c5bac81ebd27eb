#pragma once

#include <map>

#include "clients/cpp/session.hpp"

namespace dmdc {

/// Pushes to any number of streams on one connection, each snapshot exactly once. It sends ahead of
/// the acknowledgements, and resends by `seq`. `Feeder` tells what its calls throw.
class Pipeline {
 public:
  /// A stream that does not exist is created with `config`. An empty `producer` stands for a new
  /// one.
  Pipeline(const ClientOptions& options, Json config, const std::string& producer);

  /// Makes sure now that the stream exists.
  void create(const std::string& stream);
  void push_rows(const std::string& stream, const Eigen::Ref<const Rows>& x,
                 const Eigen::Ref<const Rows>& u, std::span<const double> t);
  void push_values(const std::string& stream,
                   const std::vector<std::pair<std::string, double>>& values, double t);
  void restart(const std::string& stream) { source(stream).restart = true; }
  PushCounts flush();

  /// If set, it is told of a stream that refuses for good or finds no room, and nothing is thrown.
  /// That stream's unacknowledged snapshots are dropped, and the others go on.
  std::function<void(const std::string& stream, const Error&)> on_refusal;

 private:
  struct Source {
    std::string stream, opening;
    std::uint64_t next_seq = 0;
    bool restart = false;
    std::uint64_t connection = 0;  // The one on which it was last created.
    bool follows = false;          // Whether any batch has been sent since.
  };
  struct Batch {
    Source* source;
    std::string line;  // Without its closing brace.
  };

  Source& source(const std::string& stream);
  void add(Source& source, Index rows, const std::function<void(std::string&)>& append);
  void settle(std::size_t batches, std::size_t bytes);
  bool step(std::size_t batches, std::size_t bytes);
  void connect();
  void create(Source& source);
  void drop(const Source* source);

  Session session_;
  Json config_;
  std::string producer_;
  std::map<std::string, Source> sources_;
  std::deque<Batch> unacknowledged_;
  std::size_t sent_ = 0;  // Of those, on this connection.
  std::size_t bytes_ = 0;
  std::uint64_t connection_ = 0;
  const Source* awaited_ = nullptr;  // The one whose reply is being read.
  PushCounts counts_;
};

}  // namespace dmdc
