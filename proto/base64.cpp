// Written here because packed snapshots spend most of their time on the wire here, and the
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

#ifdef __x86_64__
// Decodes 32 characters at a time, up to the last few or to a foreign one, and returns how many.
[[gnu::target("avx2")]] std::size_t decode_wide(std::string_view text, std::byte* bytes) {
  using Chars = std::uint8_t __attribute__((vector_size(32)));
  using Groups = std::uint32_t __attribute__((vector_size(32)));
  using Words = std::uint64_t __attribute__((vector_size(32)));
  std::size_t done = 0;
  // Each step stores a few bytes too many, which the next overwrites.
  for (; done + 48 <= text.size(); done += 32, bytes += 24) {
    Chars c;
    std::memcpy(&c, &text[done], sizeof c);
    const Chars upper = c - 'A';
    const Chars lower = c - 'a';
    const Chars digit = c - '0';
    // One more than each character's value, and 0 for a foreign one.
    const Chars values = ((upper + 1) & Chars(upper < 26)) | ((lower + 27) & Chars(lower < 26)) |
                         ((digit + 53) & Chars(digit < 10)) | (63 & Chars(c == '+')) |
                         (64 & Chars(c == '/'));
    const auto foreign_lanes = Words(values == 0);
    if ((foreign_lanes[0] | foreign_lanes[1] | foreign_lanes[2] | foreign_lanes[3]) != 0) break;
    const auto sixes = Groups(values - 1);
    const Groups twelves = (sixes & 0x003F003FU) << 6U | (sixes >> 8U & 0x003F003FU);
    const auto bits = Chars((twelves & 0xFFFU) << 12U | twelves >> 16U);
    const Chars packed =
        __builtin_shufflevector(bits, bits, 2, 1, 0, 6, 5, 4, 10, 9, 8, 14, 13, 12, 0, 0, 0, 0, 18,
                                17, 16, 22, 21, 20, 26, 25, 24, 30, 29, 28, 16, 16, 16, 16);
    std::memcpy(bytes, &packed, 16);
    std::memcpy(bytes + 12, reinterpret_cast<const char*>(&packed) + 16, 16);
  }
  return done;
}
#endif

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
#ifdef __x86_64__
  const std::size_t done = __builtin_cpu_supports("avx2") ? decode_wide(text, bytes.data()) : 0;
  text.remove_prefix(done);
  bytes = bytes.subspan(done / 4 * 3);
#endif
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
