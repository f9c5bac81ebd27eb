#pragma once

// Numbers as people and devices write them, and the words that stand in their place.

#include <optional>
#include <string>
#include <string_view>

namespace dmdc {

/// Whether a text is empty, or says NA, NaN, null or the like.
bool is_blank_mark(std::string_view written);
/// Whether it says that a reading failed, as "unavailable", "Bad Input" and "#DIV/0!" do.
bool is_fault_word(std::string_view written);
inline bool is_missing(std::string_view written) {
  return is_blank_mark(written) || is_fault_word(written);
}

/// The decimal mark that a number shows, or 0 if it has none or could be read either way (1,234).
char decimal_mark_of(std::string_view cell);
/// Whether a cell is like 1,234 or 1.234, whose value depends on the decimal mark.
bool needs_decimal_mark(std::string_view cell);
/// A number with either decimal mark and any grouping of thousands, or true, false, on or off.
/// `mark` decides only where the cell itself does not.
std::optional<double> parse_number(std::string_view cell, char mark);

/// What a device has said of one channel.
struct DeviceValue {
  /// NaN if the device says that it has no value.
  std::optional<double> value{};
  /// Without a value: why it cannot be read, or nothing if the message is about other fields.
  std::string fault{};
};

/// A number, or a word such as ON, closed or unavailable.
DeviceValue read_device_word(std::string_view word);

}  // namespace dmdc
