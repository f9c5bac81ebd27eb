// Table-driven, because packed snapshots spend most of their time on the wire here, and the
// decoders of OpenSSL and Beast take a character at a time.

#include "proto/base64.hpp"

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>

namespace dmdc {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr std::string_view alphabet =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
constexpr std::uint32_t foreign = 0xFF000000;

// What a character adds to the three bytes of its group, for each of the four places.
constexpr auto decoded = [] {
  std::array<std::array<std::uint32_t, 256>, 4> tables{};
  for (std::uint32_t place = 0; place < 4; ++place) {
    tables[place].fill(foreign);
    for (std::uint32_t digit = 0; digit < 64; ++digit) {
      const std::uint32_t bits = digit << (18 - 6 * place);
      tables[place][static_cast<unsigned char>(alphabet[digit])] =
          (bits >> 16U) | (bits & 0xFF00U) | ((bits & 0xFFU) << 16U);
    }
  }
  return tables;
}();

// The two characters for each twelve bits.
constexpr auto encoded = [] {
  std::array<std::array<char, 2>, 4096> table{};
  for (std::size_t bits = 0; bits < table.size(); ++bits)
    table[bits] = {alphabet[bits / 64], alphabet[bits % 64]};
  return table;
}();

std::uint32_t decode_group(std::string_view text) {
  const auto at = [&](std::size_t i) { return decoded[i][static_cast<unsigned char>(text[i])]; };
  return at(0) | at(1) | at(2) | at(3);
}

void encode_group(const std::byte* bytes, char* text) {
  const auto at = [&](std::size_t i) { return std::to_integer<std::uint32_t>(bytes[i]); };
  const std::uint32_t bits = at(0) << 16U | at(1) << 8U | at(2);
  std::memcpy(text, encoded[bits >> 12U].data(), 2);
  std::memcpy(text + 2, encoded[bits & 0xFFFU].data(), 2);
}

std::string_view without_padding(std::string_view text) {
  if (text.size() % 4 != 0) return text;
  for (int i = 0; i < 2 && text.ends_with('='); ++i) text.remove_suffix(1);
  return text;
}

}  // namespace

void append_base64(std::string& out, std::span<const std::byte> bytes) {
  const std::size_t start = out.size();
  out.resize(start + (bytes.size() + 2) / 3 * 4);
  char* text = out.data() + start;
  for (; bytes.size() >= 3; bytes = bytes.subspan(3), text += 4) encode_group(bytes.data(), text);
  if (bytes.empty()) return;
  std::array<std::byte, 3> last{};
  std::memcpy(last.data(), bytes.data(), bytes.size());
  encode_group(last.data(), text);
  std::memset(text + 1 + bytes.size(), '=', 3 - bytes.size());
}

std::optional<std::size_t> base64_size(std::string_view text) {
  const std::size_t digits = without_padding(text).size();
  if (digits % 4 == 1) return std::nullopt;
  return digits * 3 / 4;
}

bool decode_base64(std::string_view text, std::span<std::byte> bytes) {
  text = without_padding(text);
  std::uint32_t seen = 0;
  // Each group is stored as four bytes, of which the next group overwrites the last.
  for (; text.size() > 4; text.remove_prefix(4), bytes = bytes.subspan(3)) {
    const std::uint32_t group = decode_group(text);
    seen |= group;
    std::memcpy(bytes.data(), &group, 4);
  }
  if (!text.empty()) {
    std::array<char, 4> last = {'A', 'A', 'A', 'A'};
    std::memcpy(last.data(), text.data(), text.size());
    const std::uint32_t group = decode_group({last.data(), last.size()});
    seen |= group;
    std::memcpy(bytes.data(), &group, bytes.size());
  }
  return (seen & foreign) == 0;
}

}  // namespace dmdc
