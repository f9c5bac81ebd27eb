#include "clients/table/files/array_text.hpp"

#include <array>
#include <charconv>
#include <utility>

#include "core/support/text.hpp"

namespace dmdc {
namespace {

void append_quoted(std::string& line, std::string_view cell) {
  line += '"';
  for (const char c : cell) line += c == '"' || c == '\n' || c == '\r' ? ' ' : c;
  line += '"';
}

}  // namespace

ArrayText::ArrayText(const ArrayShape& shape, std::string preamble,
                     const std::vector<std::string>& names, Numbers numbers, Texts texts)
    : shape_(shape),
      numbers_(std::move(numbers)),
      texts_(std::move(texts)),
      head_(std::move(preamble)) {
  constexpr std::size_t longest_number = 25;
  if (shape.rows == 0 || shape.columns == 0) refuse(ErrorCode::bad_request, "the array is empty");
  if (shape.columns > longest_line / longest_number) {
    refuse(ErrorCode::too_large, "a snapshot would have ", shape.columns,
           " numbers, and the limit is ", longest_line / longest_number, "; check --snapshots-in");
  }
  for (const std::string& name : names) {
    append_quoted(head_, name);
    head_ += &name == &names.back() ? '\n' : ',';
  }
}

std::string_view ArrayText::read() {
  constexpr std::size_t piece = std::size_t{64} << 10;
  std::array<char, 32> digits{};
  for (text_ = std::exchange(head_, {}); row_ < shape_.rows && text_.size() < piece; ++row_) {
    for (std::size_t column = 0; column < shape_.columns; ++column) {
      const char end_of_cell = column + 1 < shape_.columns ? ',' : '\n';
      if (const std::optional<std::string> cell = texts_ ? texts_(row_, column) : std::nullopt) {
        append_quoted(text_, *cell);
        text_ += end_of_cell;
        continue;
      }
      // With an exponent, no number can pass for a date or for the number of a column.
      const auto [end, error] = std::to_chars(digits.begin(), digits.end(), numbers_(row_, column),
                                              std::chars_format::scientific);
      text_.append(digits.begin(), end).push_back(end_of_cell);
    }
  }
  return text_;
}

std::optional<double> ArrayText::progress() const {
  return static_cast<double>(row_) / static_cast<double>(shape_.rows);
}

}  // namespace dmdc
