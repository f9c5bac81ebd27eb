#pragma once

// A short way to the nearest double, for decimals of up to 19 digits without an exponent. Sensors
// that send text send mostly those, and std::from_chars takes longer over them.

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <optional>

namespace dmdc::decimal {

inline constexpr std::size_t most_digits = 19;

/// The number that has these 8 digits, a byte each. Neighbours are joined, three times over.
inline std::uint64_t joined(std::uint64_t word) {
  word = (word * 10 + (word >> 8U)) & 0x00FF00FF00FF00FF;
  word = (word * 100 + (word >> 16U)) & 0x0000FFFF0000FFFF;
  return (word * 10'000 + (word >> 32U)) & 0xFFFFFFFF;
}

/// Appends the digits among the 8 characters at `text` to `number`, and steps past them.
/// Returns whether all were digits.
inline bool take_digits(const char*& text, std::uint64_t& number) {
  static_assert(std::endian::native == std::endian::little);
  static constexpr std::array<std::uint64_t, 9> tens = {
      1, 10, 100, 1'000, 10'000, 100'000, 1'000'000, 10'000'000, 100'000'000};
  constexpr std::uint64_t each = 0x0101010101010101;
  std::uint64_t word = 0;
  std::memcpy(&word, text, sizeof word);
  word ^= each * '0';
  const std::uint64_t over_nine = ((word + each * (127 - 9)) | word) & each * 128;
  // A branch, so that the processor can read the next word before it has looked at this one.
  if (over_nine == 0) {
    number = number * tens[8] + joined(word);
    text += 8;
    return true;
  }
  const auto count = static_cast<unsigned>(std::countr_zero(over_nine)) / 8;
  // Zeros take the place of the other characters.
  number = number * tens[count] + joined(word << (32 - 4 * count) << (32 - 4 * count));
  text += count;
  return false;
}

/// 10^-places lies between `bits` and `bits` + 1, times 2^-shift.
struct Reciprocal {
  std::uint64_t bits = 0;
  int shift = 0;
};

inline constexpr auto reciprocals = [] {
  std::array<Reciprocal, most_digits + 1> table{};
  std::uint64_t fives = 1;
  for (std::size_t places = 0; places < table.size(); ++places, fives *= 5) {
    Reciprocal quotient{.bits = 1 / fives, .shift = static_cast<int>(places)};
    for (std::uint64_t rest = 1 % fives; quotient.bits >> 63U == 0; ++quotient.shift) {
      quotient.bits = 2 * quotient.bits + 2 * rest / fives;
      rest = 2 * rest % fives;
    }
    table[places] = quotient;
  }
  return table;
}();

/// `digits` / 10^places, unless that is too near the middle between two doubles to tell.
inline std::optional<double> nearest(std::uint64_t digits, std::size_t places) {
  if (digits == 0) return 0;
  const int zeros = std::countl_zero(digits);
  const std::uint64_t a = digits << static_cast<unsigned>(zeros);
  const auto [b, shift] = reciprocals[places];
  constexpr std::uint64_t low = 0xFFFFFFFF;
  // The top half of a b. Each of the four things that it leaves out is less than 1.
  const std::uint64_t top =
      (a >> 32U) * (b >> 32U) + ((a >> 32U) * (b & low) >> 32U) + ((a & low) * (b >> 32U) >> 32U);
  const auto least = static_cast<std::int64_t>(top / 4);
  const auto rounded = static_cast<double>(least);
  if (rounded != static_cast<double>(least + 2)) return std::nullopt;
  const int exponent = 1023 + 66 - zeros - shift;
  return rounded * std::bit_cast<double>(static_cast<std::uint64_t>(exponent) << 52U);
}

}  // namespace dmdc::decimal
