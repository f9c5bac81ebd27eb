#pragma once

// What the header of a .npy file says of the bytes after it.

#include <string>
#include <string_view>
#include <vector>

namespace dmdc {

[[noreturn]] void damaged_npy(std::string_view what);

/// One of NumPy's types, as in "<f8".
class NpyType {
 public:
  /// Throws unless it is one of real numbers or times, or is that of a field and holds text.
  NpyType(std::string_view code, bool is_field);

  std::size_t size() const { return size_; }
  bool is_time() const { return kind_ == 'M' || kind_ == 'm'; }
  bool is_text() const { return kind_ == 'U' || kind_ == 'S' || kind_ == 'V'; }
  /// A time is in seconds.
  double number(std::string_view bytes) const;
  std::string words(std::string_view bytes) const;

 private:
  bool big_endian_;
  char kind_ = 0;
  std::size_t size_ = 0;
  double unit_ = 1;
};

/// The header is a Python dictionary, as its repr gives it.
struct NpyHeader {
  struct Field {
    NpyType type;
    std::size_t offset = 0;
  };

  explicit NpyHeader(std::string_view header);

  /// Where a snapshot's number lies, counted in items. The other axes are flattened as NumPy does.
  std::size_t item_at(std::size_t snapshot, std::size_t column, std::size_t time_axis) const;

  std::vector<std::string> names;  ///< Empty unless the array is a structured one.
  std::vector<Field> fields;       ///< Without the padding between them.
  std::size_t item_size = 0;
  std::size_t items = 1;
  std::vector<std::size_t> shape, strides;
};

}  // namespace dmdc
