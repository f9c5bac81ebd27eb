#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "proto/text/encoding.hpp"

namespace dmdc {

/// The size of an array of numbers that is read as a table.
struct ArrayShape {
  std::string_view form;  ///< Such as "a NumPy array".
  std::size_t rows = 0, columns = 0;
};

/// It has room for 2 million numbers of full length.
inline constexpr std::size_t longest_line = std::size_t{64} << 20;

/// A line that an input may give between two runs. It is a comment that nobody would write.
inline constexpr std::string_view line_between_runs = "#\x1E";

/// Where a table's bytes come from.
class Input {
 public:
  virtual ~Input() = default;
  /// Waits for some bytes. None means the end.
  virtual std::string_view read() = 0;
  /// Whether `read` would return within this time.
  virtual bool ready(double /*seconds*/) { return true; }
  /// The share that has been read, if that is known.
  virtual std::optional<double> progress() const { return std::nullopt; }
  /// Set if the bytes are CSV that is made from an array.
  virtual std::optional<ArrayShape> array() const { return std::nullopt; }
  /// Whether a column of that array has a type of times, which it gives in seconds.
  virtual bool holds_seconds(std::size_t /*column*/) const { return false; }
  /// Tells what it has passed over.
  virtual void add_notes(std::vector<std::string>& /*notes*/) const {}
};

/// A file or a pipe, or standard input for "-".
class File {
 public:
  /// With `rereadable`, a pipe is first copied to a temporary file.
  File(const std::string& path, bool rereadable);
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File();

  /// Reads from the start. It must not outlive this.
  std::unique_ptr<Input> open() const;
  /// For messages.
  const std::string& name() const { return name_; }

 private:
  std::string name_;
  int descriptor_;
};

/// It must not outlive `bytes`.
std::unique_ptr<Input> input_from(std::string_view bytes);

/// A whole number of up to eight bytes.
std::uint64_t as_unsigned(std::string_view bytes, bool big_endian);

/// An input's lines in UTF-8, whatever its encoding and line ends.
class LineReader {
 public:
  explicit LineReader(std::unique_ptr<Input> input) : input_(std::move(input)) {}

  /// Returns false at the end.
  bool next(std::string& line);
  /// Whether `next` would return within about this time.
  bool ready(double seconds);
  const Input& input() const { return *input_; }

 private:
  std::size_t line_end();
  void fill();

  std::unique_ptr<Input> input_;
  TextDecoder decoder_;
  std::string buffer_;
  std::size_t start_ = 0;
  std::size_t scanned_ = 0;
  bool after_return_ = false;  // A line feed now would end the same line again.
  bool ended_ = false;
};

}  // namespace dmdc
