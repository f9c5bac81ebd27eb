#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

namespace dmdc {

/// Cuts a stream of bytes into lines, in bounded memory. It does no I/O: the caller reads into
/// `space`, and says how much arrived.
class LineBuffer {
 public:
  struct Line {
    /// Without its line end, and followed by `line_padding` readable bytes. Valid until `space`.
    std::string_view text;
    /// The line passed its limit. It is reported once, early, and the rest of it is skipped.
    bool too_long = false;
  };

  /// Whether the buffer also grows to take many short lines at once, and not only for a long one.
  void allow_bulk(bool allowed) { bulk_ = allowed; }
  /// The size that the buffer will have after the next call of `space`.
  std::size_t wanted_capacity() const;
  std::size_t capacity() const { return capacity_; }
  std::span<char> space();
  void received(std::size_t bytes);
  /// Ends the input, so that a last line needs no line end.
  void finish();

  /// The next line that is not blank, if one is complete.
  std::optional<Line> next(std::size_t limit);
  /// Keeps the lines so far valid for as long as the result is held.
  std::shared_ptr<const void> keep_lines();
  /// Drops the unfinished line, and skips the rest of it.
  void skip_line();
  bool skipping() const { return skipping_; }
  bool in_line() const { return skipping_ || end_ > start_; }
  /// Gives back the memory that a long line took, if no line is under way.
  void shrink();

 private:
  std::shared_ptr<char[]> data_;  // NOLINT(modernize-avoid-c-arrays): a vector would zero it.
  std::size_t capacity_ = 0;
  std::size_t start_ = 0;
  std::size_t scanned_ = 0;
  std::size_t end_ = 0;
  bool filled_ = false;
  bool skipping_ = false;
  bool kept_ = false;
  bool bulk_ = true;
};

}  // namespace dmdc
