#pragma once

#include <set>
#include <string>

#include "proto/request/request.hpp"

namespace dmdc {

/// Makes a connection's first poll of a stream fresh, after it has set that stream's settings. With
/// the method `auto`, that poll then waits for its search.
class FirstPolls {
 public:
  void see(Request& request) {
    if (request.op == Op::create || request.op == Op::configure) {
      if (configured_.size() < most_streams) configured_.insert(request.stream);
    } else if (request.op == Op::model && configured_.erase(request.stream) > 0) {
      std::get<ModelQuery>(request.body).fresh = true;
    }
  }

 private:
  // It bounds what a connection holds.
  static constexpr std::size_t most_streams = 1024;

  std::set<std::string> configured_;
};

}  // namespace dmdc
