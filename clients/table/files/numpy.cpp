#include "clients/table/files/numpy.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <limits>

#include "clients/table/files/array_text.hpp"
#include "clients/table/syntax/units.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"
#include "proto/text/time.hpp"

namespace dmdc {
namespace {

[[noreturn]] void damaged_npy(std::string_view what) {
  refuse(ErrorCode::bad_request, "this .npy file is damaged: ", what);
}

// An input's bytes by their places. It holds only those from the latest place to be let go.
class ByteWindow {
 public:
  explicit ByteWindow(std::unique_ptr<Input> input) : input_(std::move(input)) {}

  std::string_view at(std::size_t place, std::size_t count) {
    while (first_ + bytes_.size() < place + count) {
      const std::string_view piece = input_->read();
      if (piece.empty()) damaged_npy("it is cut short");
      bytes_ += piece;
    }
    return std::string_view(bytes_).substr(place - first_, count);
  }

  void let_go_before(std::size_t place) {
    if (place - first_ < bytes_.size() / 2 || place - first_ > bytes_.size()) return;
    bytes_.erase(0, place - first_);
    first_ = place;
  }

 private:
  std::unique_ptr<Input> input_;
  std::string bytes_;
  std::size_t first_ = 0;
};

std::uint64_t as_unsigned(std::string_view bytes, bool big_endian) {
  std::uint64_t bits = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i)
    bits = bits << 8U | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
  return bits;
}

double half_precision(std::uint64_t bits) {
  const auto exponent = static_cast<int>(bits >> 10U & 31U);
  const auto fraction = static_cast<double>(bits & 1023U);
  double size =
      exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
  if (exponent == 31) size = fraction == 0 ? INFINITY : NAN;
  return (bits >> 15U) != 0 ? -size : size;
}

// One of NumPy's types, as in "<f8".
class NumberType {
 public:
  explicit NumberType(std::string_view code) : big_endian_(code.starts_with('>')) {
    std::string_view rest = code;
    take_one_of(rest, "<>|=");
    kind_ = rest.empty() ? '?' : rest[0];
    rest.remove_prefix(std::min<std::size_t>(1, rest.size()));
    size_ = static_cast<std::size_t>(take_digits(rest, 1, 2).value_or(0));
    if (is_time()) unit_ = (rest == "[m]" ? 60 : seconds_in(rest)).value_or(0);
    const bool is_known = std::string_view("fiubMm").find(kind_) != std::string_view::npos &&
                          std::has_single_bit(size_) && size_ <= 8 && (kind_ != 'f' || size_ > 1) &&
                          unit_ > 0;
    if (!is_known) {
      refuse(ErrorCode::bad_request, "the array holds the type ", in_quotes(code),
             "; save real numbers, as with numpy.save(FILE, array.astype(float))");
    }
  }

  std::size_t size() const { return size_; }

  double read(std::string_view bytes) const {
    const std::uint64_t bits = as_unsigned(bytes, big_endian_);
    if (kind_ == 'f' && size_ == 8) return std::bit_cast<double>(bits);
    if (kind_ == 'f' && size_ == 4) return std::bit_cast<float>(static_cast<std::uint32_t>(bits));
    if (kind_ == 'f') return half_precision(bits);
    if (kind_ == 'u' || kind_ == 'b') return static_cast<double>(bits);
    const std::size_t unused = 64 - 8 * size_;
    const std::int64_t whole = static_cast<std::int64_t>(bits << unused) >> unused;
    if (is_time() && whole == std::numeric_limits<std::int64_t>::min()) return NAN;
    return static_cast<double>(whole) * unit_;
  }

 private:
  bool is_time() const { return kind_ == 'M' || kind_ == 'm'; }

  bool big_endian_;
  char kind_ = 0;
  std::size_t size_ = 0;
  double unit_ = 1;
};

// The header is a Python dictionary, as its repr gives it.
struct NpyHeader {
  explicit NpyHeader(std::string_view header) {
    std::string_view rest = after(header, "descr");
    if (!take_one_of(rest, "[")) types.emplace_back(take_quoted(rest));
    for (bool is_list = types.empty(); is_list; is_list = take_one_of(rest, ",")) {
      rest.remove_prefix(std::min(rest.find_first_not_of(" ("), rest.size()));
      names.emplace_back(take_quoted(rest));
      rest.remove_prefix(std::min(rest.find_first_not_of(" ,"), rest.size()));
      types.emplace_back(take_quoted(rest));
      if (!take_one_of(rest, ")"))
        refuse(ErrorCode::bad_request,
               "a field of the array is an array itself; save one of plain numbers");
    }
    is_fortran = after(header, "fortran_order").starts_with("True");

    constexpr double most_numbers = 1e15;
    double count = 1;
    rest = after(header, "shape");
    while (take_one_of(rest, "(,")) {
      take_one_of(rest, " ");
      const std::optional<int> length = take_digits(rest, 1, 9);
      if (!length) break;
      shape.push_back(static_cast<std::size_t>(*length));
      count *= std::max(*length, 1);
      take_one_of(rest, "L");
    }
    if (!rest.starts_with(')') || count * static_cast<double>(types.size()) > most_numbers)
      damaged_npy("its shape cannot be read");
    if (shape.empty() || (!names.empty() && shape.size() > 1))
      refuse(ErrorCode::bad_request,
             "the array is no series; save one with a row for each snapshot");
  }

  static std::string_view after(std::string_view header, std::string_view key) {
    const std::size_t place = header.rfind(text('\'', key, "':"));
    if (place == std::string_view::npos) damaged_npy(text("its header has no ", key));
    header.remove_prefix(place + key.size() + 3);
    return header.substr(std::min(header.find_first_not_of(' '), header.size()));
  }

  static std::string_view take_quoted(std::string_view& rest) {
    const std::size_t end = rest.empty() || (rest[0] != '\'' && rest[0] != '"')
                                ? std::string_view::npos
                                : rest.find(rest[0], 1);
    if (end == std::string_view::npos) damaged_npy("its type cannot be read");
    const std::string_view quoted = rest.substr(1, end - 1);
    rest.remove_prefix(end + 1);
    return quoted;
  }

  // Where a snapshot's number lies, counted in items. The other axes are flattened as NumPy does.
  std::size_t item_at(std::size_t snapshot, std::size_t column, std::size_t time_axis) const {
    std::size_t item = 0;
    for (std::size_t axis = shape.size(); axis-- > 0;) {
      item += strides[axis] * (axis == time_axis ? snapshot : column % shape[axis]);
      if (axis != time_axis) column /= shape[axis];
    }
    return item;
  }

  // Returns the number of items.
  std::size_t set_strides() {
    strides.resize(shape.size());
    std::size_t items = 1;
    for (std::size_t i = 0; i < shape.size(); ++i) {
      const std::size_t axis = is_fortran ? i : shape.size() - 1 - i;
      strides[axis] = items;
      items *= shape[axis];
    }
    return items;
  }

  std::vector<std::string> names;
  std::vector<NumberType> types;
  std::vector<std::size_t> shape, strides;
  bool is_fortran = false;
};

}  // namespace

std::unique_ptr<Input> numpy_table(std::unique_ptr<Input> input,
                                   std::optional<SnapshotAxis> snapshots) {
  constexpr std::size_t version_place = 6;
  constexpr std::size_t length_place = 8;
  const auto bytes = std::make_shared<ByteWindow>(std::move(input));
  const std::size_t length_size = bytes->at(version_place, 1)[0] == 1 ? 2 : 4;
  const std::size_t length = as_unsigned(bytes->at(length_place, length_size), false);
  if (length > longest_line) damaged_npy("its header is too long");
  NpyHeader header(bytes->at(length_place + length_size, length));
  const std::size_t start = length_place + length_size + length;

  std::vector<std::size_t> offsets = {0};
  for (const NumberType& type : header.types) offsets.push_back(offsets.back() + type.size());
  const std::size_t items = header.set_strides();
  const std::size_t time_axis = snapshots == SnapshotAxis::in_columns ? header.shape.size() - 1 : 0;
  const std::size_t rows = header.shape[time_axis];
  const std::size_t row_items = items / std::max<std::size_t>(rows, 1);
  const bool has_fields = !header.names.empty();
  const auto number = [=](std::size_t row, std::size_t column) {
    // Where each snapshot lies in one piece, the file need not be held.
    if (column == 0 && header.strides[time_axis] == row_items)
      bytes->let_go_before(start + row * row_items * offsets.back());
    const std::size_t field = has_fields ? column : 0;
    const std::size_t item = header.item_at(row, has_fields ? 0 : column, time_axis);
    const NumberType& type = header.types[field];
    return type.read(bytes->at(start + item * offsets.back() + offsets[field], type.size()));
  };
  return std::make_unique<ArrayText>(
      ArrayShape{.form = "a NumPy array", .rows = rows, .columns = row_items * header.types.size()},
      "", header.names, number);
}

}  // namespace dmdc
