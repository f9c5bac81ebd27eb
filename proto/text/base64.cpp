// Written here because packed snapshots spend most of their time on the wire here, and the
// decoders of OpenSSL and Beast take a character at a time.

#include "proto/text/base64.hpp"

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>

#ifdef __x86_64__
#include <immintrin.h>
#endif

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
// Tables of 16 bytes, to be indexed by one half of a character.
struct HalfTables {
  std::array<std::uint8_t, 16> bit_of_high{};
  std::array<std::uint8_t, 16> highs_with_low{};  // The bits of those that make a digit with it.
  // What turns a digit into its value. "/" shares its high half with "+", and so takes place 1.
  std::array<std::uint8_t, 16> step_of_high{};
};

constexpr HalfTables halves = [] {
  HalfTables tables;
  for (std::size_t value = 0; value < alphabet.size(); ++value) {
    const auto c = static_cast<std::size_t>(static_cast<unsigned char>(alphabet[value]));
    tables.bit_of_high[c / 16] = static_cast<std::uint8_t>(1U << c / 16);
    tables.highs_with_low[c % 16] |= tables.bit_of_high[c / 16];
    tables.step_of_high[c == '/' ? 1 : c / 16] = static_cast<std::uint8_t>(value - c);
  }
  return tables;
}();

// NOLINTBEGIN(portability-simd-intrinsics): other processors have the loop in `decode_base64`.
[[gnu::target("avx2")]] __m256i twice(const std::array<std::uint8_t, 16>& table) {
  return _mm256_broadcastsi128_si256(std::bit_cast<__m128i>(table));
}

// Decodes 32 characters at a time, up to the last few or to a foreign one, and returns how many.
[[gnu::target("avx2")]] std::size_t decode_wide(std::string_view text, std::byte* bytes) {
  const __m256i bit_of_high = twice(halves.bit_of_high);
  const __m256i highs_with_low = twice(halves.highs_with_low);
  const __m256i step_of_high = twice(halves.step_of_high);
  const __m256i byte_order = twice({2, 1, 0, 6, 5, 4, 10, 9, 8, 14, 13, 12});
  const __m256i word_order = _mm256_setr_epi32(0, 1, 2, 4, 5, 6, 0, 0);
  const __m256i half = _mm256_set1_epi8(15);
  const __m256i slash = _mm256_set1_epi8('/');
  const __m256i join_sixes = _mm256_set1_epi16(1 << 8 | 1 << 6);
  const __m256i join_twelves = _mm256_set1_epi32(1 << 16 | 1 << 12);
  std::size_t done = 0;
  // Each step stores a few bytes too many, which the next overwrites.
  for (; done + 48 <= text.size(); done += 32, bytes += 24) {
    const __m256i c = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(&text[done]));
    const __m256i high = _mm256_srli_epi16(c, 4) & half;
    const __m256i known =
        _mm256_shuffle_epi8(bit_of_high, high) & _mm256_shuffle_epi8(highs_with_low, c & half);
    if (_mm256_movemask_epi8(_mm256_cmpeq_epi8(known, _mm256_setzero_si256())) != 0) break;
    const __m256i place = _mm256_add_epi8(high, _mm256_cmpeq_epi8(c, slash));
    const __m256i sixes = _mm256_add_epi8(c, _mm256_shuffle_epi8(step_of_high, place));
    const __m256i groups = _mm256_madd_epi16(_mm256_maddubs_epi16(sixes, join_sixes), join_twelves);
    _mm256_storeu_si256(
        reinterpret_cast<__m256i*>(bytes),
        _mm256_permutevar8x32_epi32(_mm256_shuffle_epi8(groups, byte_order), word_order));
  }
  return done;
}
// NOLINTEND(portability-simd-intrinsics)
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
