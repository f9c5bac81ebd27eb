#include "proto/plain_rows.hpp"

#include <charconv>
#include <limits>
#include <vector>

#include "proto/decimal.hpp"

namespace dmdc {
namespace {

class RowScanner {
 public:
  RowScanner(std::string_view json, std::vector<double>& numbers)
      : at_(json.data()), end_(json.data() + json.size()), numbers_(numbers) {}

  bool at_end() {
    skip_spaces();
    return at_ == end_;
  }

  bool take(char mark) {
    if (at_end() || *at_ != mark) return false;
    ++at_;
    return true;
  }

  // From after an opening bracket to after its closing one.
  bool take_row() {
    do {
      if (!take_number()) return false;
    } while (take(','));
    return take(']');
  }

 private:
  void skip_spaces() {
    while (at_ != end_ && *at_ <= ' ' &&
           (*at_ == ' ' || *at_ == '\n' || *at_ == '\t' || *at_ == '\r'))
      ++at_;
  }

  static bool is_digit(char c) { return c >= '0' && c <= '9'; }

  bool take_number() {
    if (at_end()) return false;
    const bool negative = *at_ == '-';
    const char* const whole = at_ + static_cast<int>(negative);
    if (!is_digit(*whole)) return take_null();
    std::uint64_t digits = 0;
    const char* point = whole;
    for (; point != end_ && is_digit(*point); ++point)
      digits = 10 * digits + static_cast<std::uint64_t>(*point - '0');
    // from_chars would also take "01" and "1.", which JSON does not.
    if (*whole == '0' && point - whole > 1) return false;
    const char* const fraction = point + static_cast<int>(*point == '.');
    const char* stop = fraction;
    if (fraction != point) {
      if (!is_digit(*fraction)) return false;
      for (int word = 0; word < 3; ++word) decimal::take_digits(stop, digits);
    }

    const auto places = static_cast<std::size_t>(stop - fraction);
    const auto length = static_cast<std::size_t>(point - whole) - (*whole == '0' ? 1 : 0) + places;
    if (stop < end_ && length <= decimal::most_digits && *stop != 'e' && *stop != 'E') {
      if (const std::optional<double> size = decimal::nearest(digits, places)) {
        numbers_.push_back(*size * (1 - 2 * static_cast<int>(negative)));
        at_ = stop;
        return true;
      }
    }
    const std::from_chars_result read = std::from_chars(at_, end_, numbers_.emplace_back());
    at_ = read.ptr;
    return read.ec == std::errc();
  }

  bool take_null() {
    constexpr std::string_view null = "null";
    if (!std::string_view(at_, end_).starts_with(null)) return false;
    at_ += null.size();
    numbers_.push_back(std::numeric_limits<double>::quiet_NaN());
    return true;
  }

  const char* at_;
  const char* end_;
  std::vector<double>& numbers_;
};

// Returns the number of rows, or 0.
std::size_t scan_rows(std::string_view json, std::vector<double>& numbers) {
  RowScanner scanner(json, numbers);
  if (!scanner.take('[')) return 0;
  const bool nested = scanner.take('[');
  if (!scanner.take_row()) return 0;
  const std::size_t columns = numbers.size();
  std::size_t rows = 1;
  while (nested && !scanner.take(']')) {
    if (!scanner.take(',') || !scanner.take('[') || !scanner.take_row()) return 0;
    if (numbers.size() != ++rows * columns) return 0;
  }
  return scanner.at_end() ? rows : 0;
}

}  // namespace

std::optional<Rows> read_plain_rows(std::string_view json) {
  // A thread keeps its scratch space only for arrays of ordinary size.
  constexpr std::size_t longest_kept = std::size_t{1} << 19;
  thread_local std::vector<double> kept;
  std::vector<double> own;
  std::vector<double>& numbers = json.size() > longest_kept ? own : kept;
  numbers.clear();
  const auto rows = static_cast<Index>(scan_rows(json, numbers));
  if (rows == 0) return std::nullopt;
  return Rows::Map(numbers.data(), rows, std::ssize(numbers) / rows);
}

}  // namespace dmdc
