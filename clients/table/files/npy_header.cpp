#include "clients/table/files/npy_header.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "clients/table/files/input.hpp"
#include "clients/table/syntax/units.hpp"
#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json.hpp"
#include "proto/text/time.hpp"

namespace dmdc {
namespace {

double half_precision(std::uint64_t bits) {
  const auto exponent = static_cast<int>(bits >> 10U & 31U);
  const auto fraction = static_cast<double>(bits & 1023U);
  double size =
      exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
  if (exponent == 31) size = fraction == 0 ? INFINITY : NAN;
  return (bits >> 15U) != 0 ? -size : size;
}

std::string_view after_key(std::string_view header, std::string_view key) {
  const std::size_t place = header.rfind(text('\'', key, "':"));
  if (place == std::string_view::npos) damaged_npy(text("its header has no ", key));
  header.remove_prefix(place + key.size() + 3);
  return header.substr(std::min(header.find_first_not_of(' '), header.size()));
}

std::string_view take_in_quotes(std::string_view& rest) {
  const std::size_t end = rest.empty() || (rest[0] != '\'' && rest[0] != '"')
                              ? std::string_view::npos
                              : rest.find(rest[0], 1);
  if (end == std::string_view::npos) damaged_npy("its type cannot be read");
  const std::string_view quoted = rest.substr(1, end - 1);
  rest.remove_prefix(end + 1);
  return quoted;
}

}  // namespace

void damaged_npy(std::string_view what) {
  refuse(ErrorCode::bad_request, "this .npy file is damaged: ", what);
}

NpyType::NpyType(std::string_view code, bool is_field) : big_endian_(code.starts_with('>')) {
  std::string_view rest = code;
  take_one_of(rest, "<>|=");
  kind_ = rest.empty() ? '?' : rest[0];
  rest.remove_prefix(std::min<std::size_t>(1, rest.size()));
  size_ = static_cast<std::size_t>(take_digits(rest, 1, 6).value_or(0)) * (kind_ == 'U' ? 4 : 1);
  if (is_time()) unit_ = (rest == "[m]" ? 60 : seconds_in(rest)).value_or(0);
  const bool is_number = std::string_view("fiubMm").find(kind_) != std::string_view::npos &&
                         std::has_single_bit(size_) && size_ <= 8 && (kind_ != 'f' || size_ > 1) &&
                         unit_ > 0;
  if (!is_number && !(is_field && is_text() && size_ > 0)) {
    refuse(ErrorCode::bad_request, "the array holds the type ", in_quotes(code),
           "; save real numbers, as with numpy.save(FILE, array.astype(float))");
  }
}

double NpyType::number(std::string_view bytes) const {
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

std::string NpyType::words(std::string_view bytes) const {
  std::string plain;
  if (kind_ == 'S') plain = as_utf8(bytes.substr(0, bytes.find('\0')));
  for (; kind_ == 'U' && !bytes.empty(); bytes.remove_prefix(4)) {
    const std::uint64_t letter = as_unsigned(bytes.substr(0, 4), big_endian_);
    if (letter != 0) append_utf8(plain, static_cast<char32_t>(letter));
  }
  return plain;
}

NpyHeader::NpyHeader(std::string_view header) {
  std::string_view rest = after_key(header, "descr");
  const bool has_fields = take_one_of(rest, "[");
  for (bool more = true; more; more = has_fields && take_one_of(rest, ",")) {
    std::string_view name;
    if (has_fields) {
      rest.remove_prefix(std::min(rest.find_first_not_of(" ("), rest.size()));
      name = take_in_quotes(rest);
      rest.remove_prefix(std::min(rest.find_first_not_of(" ,"), rest.size()));
    }
    const NpyType type(take_in_quotes(rest), has_fields);
    if (has_fields && !take_one_of(rest, ")"))
      refuse(ErrorCode::bad_request,
             "a field of the array is an array itself; save one of plain numbers");
    if (!name.empty()) names.emplace_back(name);
    if (!name.empty() || !has_fields) fields.push_back({type, item_size});
    item_size += type.size();
  }

  constexpr double most_bytes = 1e16;
  double count = 1;
  rest = after_key(header, "shape");
  while (take_one_of(rest, "(,")) {
    take_one_of(rest, " ");
    const std::optional<int> length = take_digits(rest, 1, 9);
    if (!length) break;
    shape.push_back(static_cast<std::size_t>(*length));
    count *= std::max(*length, 1);
    take_one_of(rest, "L");
  }
  if (!rest.starts_with(')') || count * static_cast<double>(item_size) > most_bytes)
    damaged_npy("its shape cannot be read");
  if (shape.empty() || (has_fields && shape.size() > 1))
    refuse(ErrorCode::bad_request, "the array is no series; save one with a row for each snapshot");

  const bool is_fortran = after_key(header, "fortran_order").starts_with("True");
  strides.resize(shape.size());
  for (std::size_t i = 0; i < shape.size(); ++i) {
    const std::size_t axis = is_fortran ? i : shape.size() - 1 - i;
    strides[axis] = items;
    items *= shape[axis];
  }
}

std::size_t NpyHeader::item_at(std::size_t snapshot, std::size_t column,
                               std::size_t time_axis) const {
  std::size_t item = 0;
  for (std::size_t axis = shape.size(); axis-- > 0;) {
    item += strides[axis] * (axis == time_axis ? snapshot : column % shape[axis]);
    if (axis != time_axis) column /= shape[axis];
  }
  return item;
}

}  // namespace dmdc
