#pragma once

#include "core/support/bytes.hpp"
#include "dmdc/estimator.hpp"
#include "proto/request/request.hpp"

namespace dmdc {

/// Line protocol has no `seq`, and its senders expect that a point which is written again changes
/// nothing. This knows such rows in bounded memory, however long ago they came.
///
/// A row in a span of time that has been written is taken for a resend. But a clock that was set
/// back also gives such rows. So some rows are kept as marks, and a write that passes over marks or
/// rows of the record, and has none of them, is new.
class Resends {
 public:
  /// The rows of `push` that have not come before, which it takes note of. They are in order of
  /// time. With `by_record_alone`, only what the estimator's record holds is known again.
  std::vector<Index> fresh_rows(const Push& push, const Estimator& estimator, bool by_record_alone);

  void save(ByteWriter& writer) const;
  void load(ByteReader& reader);

 private:
  struct Span {
    double first = 0, last = 0;
  };
  struct Mark {
    double t = 0;
    std::uint64_t hash = 0;
  };

  static void fields(auto& io, auto& resends);
  bool has_covered(double t) const;
  void forget_from(double t);
  void add_span(Span added);
  void add_mark(Mark mark);

  std::vector<Span> spans_;  // In order, and apart.
  std::vector<Mark> marks_;  // In order. The older, the fewer.
  std::optional<double> last_written_;
};

}  // namespace dmdc
