#include "proto/request/listed_rows.hpp"

#include <algorithm>
#include <cstdint>
#include <limits>

#include "core/support/text.hpp"
#include "proto/request/json_number.hpp"
#include "proto/text/encoding.hpp"

namespace dmdc {
namespace {

class RowScanner {
 public:
  RowScanner(std::string_view field, std::string_view json, double* numbers)
      : field_(field), at_(json.data()), end_(json.data() + json.size()), numbers_(numbers) {}

  // Returns the number of rows.
  Index take_rows() {
    expect('[');
    nested_ = take('[');
    take_row();
    if (!nested_) return count_ == 0 ? 0 : 1;
    const Index columns = count_;
    Index rows = 1;
    for (; take(','); ++rows) {
      if (!take('[')) refuse_mixture();
      take_row();
      if (const Index length = count_ - rows * columns; length != columns) {
        refuse(ErrorCode::shape_mismatch, field_, '[', rows, "] has ", counted(length, "value"),
               " but ", field_, "[0] has ", columns, "; give every row the same length");
      }
    }
    expect(']');
    return rows;
  }

  Index count() const { return count_; }

 private:
  // From after an opening bracket to after its closing one.
  void take_row() {
    if (take(']')) return;
    do {
      skip_spaces();
      if (!take_json_number(field_, at_, end_, numbers_[count_++])) take_null();
    } while (take(','));
    expect(']');
  }

  void take_null() {
    constexpr std::string_view null = "null";
    if (!std::string_view(at_, end_).starts_with(null)) refuse_value();
    at_ += null.size();
    numbers_[count_ - 1] = std::numeric_limits<double>::quiet_NaN();
  }

  bool take(char mark) {
    skip_spaces();
    if (at_ == end_ || *at_ != mark) return false;
    ++at_;
    return true;
  }

  void expect(char mark) {
    if (!take(mark)) refuse(ErrorCode::bad_json, field_, " is not valid JSON");
  }

  void skip_spaces() {
    while (at_ != end_ && *at_ <= ' ' &&
           (*at_ == ' ' || *at_ == '\n' || *at_ == '\t' || *at_ == '\r'))
      ++at_;
  }

  [[noreturn]] void refuse_mixture() const {
    refuse(ErrorCode::bad_request, field_,
           " mixes numbers and arrays; send one snapshot as [1,2], or a batch as [[1,2],[3,4]]");
  }

  [[noreturn]] void refuse_value() const {
    constexpr std::size_t longest_shown = 60;
    const std::string_view rest = std::string_view(at_, end_).substr(0, longest_shown);
    std::string found = printable(rest.substr(0, rest.find_first_of(",] \t\r\n")));
    if (rest.starts_with('"'))
      found = printable(rest.substr(0, std::min(rest.find('"', 1), rest.size()) + 1));
    if (rest.starts_with('{')) found = "an object";
    if (rest.starts_with('[')) found = "an array";
    if (rest.starts_with('[') && !nested_) refuse_mixture();
    refuse(ErrorCode::bad_request, field_, " holds ", found,
           "; send numbers, with null for a missing one");
  }

  std::string_view field_;
  const char* at_;
  const char* end_;
  double* numbers_;
  Index count_ = 0;
  bool nested_ = false;
};

// In pieces of a fixed length, for which the compiler uses vector instructions.
Index count_commas(std::string_view json) {
  constexpr std::size_t piece = 128;
  Index count = 0;
  for (; json.size() >= piece; json.remove_prefix(piece)) {
    std::uint8_t in_piece = 0;
    for (std::size_t i = 0; i < piece; ++i) in_piece += static_cast<std::uint8_t>(json[i] == ',');
    count += in_piece;
  }
  return count + std::ranges::count(json, ',');
}

}  // namespace

Rows read_listed_rows(std::string_view field, std::string_view json) {
  // Each number but the first follows a comma.
  Rows numbers(1, count_commas(json) + 1);
  RowScanner scanner(field, json, numbers.data());
  const Index rows = scanner.take_rows();
  // This keeps the numbers, since only empty rows leave the total smaller.
  numbers.resize(rows, rows == 0 ? 0 : scanner.count() / rows);
  return numbers;
}

}  // namespace dmdc
