#include "proto/text/encoding.hpp"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <fstream>
#include <system_error>
#include <utility>

#include "core/support/text.hpp"

namespace dmdc {
namespace {

using namespace std::string_view_literals;

void* open_converter(const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) {
    refuse(ErrorCode::bad_request, "this system cannot read ", encoding, " text; save it as UTF-8");
  }
  return converter;
}

// Moves what it can from `bytes` to `out`. What makes no sense becomes a question mark.
void convert(void* converter, std::string& bytes, std::size_t unit, std::string& out) {
  char* in = bytes.data();
  std::size_t left = bytes.size();
  std::array<char, 4096> buffer{};
  while (left > 0) {
    char* end = buffer.data();
    std::size_t room = buffer.size();
    const bool failed = iconv(converter, &in, &left, &end, &room) == static_cast<std::size_t>(-1);
    const int cause = errno;
    out.append(buffer.data(), end);
    if (!failed || cause == E2BIG) continue;
    if (cause == EINVAL || left < unit) break;
    out += '?';
    in += unit;
    left -= unit;
  }
  bytes.erase(0, bytes.size() - left);
}

// The bytes in the UTF-8 character that starts `text`, or 0 if none does.
std::size_t character_length(std::string_view text) {
  const auto byte = [&](std::size_t i) { return static_cast<unsigned char>(text[i]); };
  const unsigned char first = byte(0);
  if (first < 0x80) return 1;
  const std::size_t length = 2U + (first >= 0xE0 ? 1U : 0U) + (first >= 0xF0 ? 1U : 0U);
  if (first < 0xC2 || first > 0xF4 || text.size() < length) return 0;
  for (std::size_t i = 1; i < length; ++i) {
    if ((byte(i) & 0xC0U) != 0x80) return 0;
  }
  const bool overlong = (first == 0xE0 && byte(1) < 0xA0) || (first == 0xF0 && byte(1) < 0x90);
  const bool unassigned = (first == 0xED && byte(1) > 0x9F) || (first == 0xF4 && byte(1) > 0x8F);
  return overlong || unassigned ? 0 : length;
}

}  // namespace

void TextDecoder::Close::operator()(void* converter) const { iconv_close(converter); }

void TextDecoder::decode(std::string_view piece, std::string& out) {
  if (detected_ && !converter_) {
    out += piece;
    return;
  }
  pending_ += piece;
  if (!detected_) {
    if (pending_.size() < 4 && !piece.empty()) return;
    detect();
  }
  if (converter_) {
    convert(converter_.get(), pending_, 2, out);
  } else {
    out += std::exchange(pending_, {});
  }
}

void TextDecoder::detect() {
  detected_ = true;
  constexpr std::array<std::pair<std::string_view, const char*>, 5> marks = {
      {{"\xEF\xBB\xBF"sv, nullptr},
       {"\xFF\xFE\0\0"sv, "UTF-32LE"},
       {"\0\0\xFE\xFF"sv, "UTF-32BE"},
       {"\xFF\xFE"sv, "UTF-16LE"},
       {"\xFE\xFF"sv, "UTF-16BE"}}};
  for (const auto& [mark, encoding] : marks) {
    if (!pending_.starts_with(mark)) continue;
    pending_.erase(0, mark.size());
    if (encoding != nullptr) converter_.reset(open_converter(encoding));
    return;
  }
  const std::size_t zero = pending_.find('\0');
  if (zero < 4) converter_.reset(open_converter(zero % 2 == 1 ? "UTF-16LE" : "UTF-16BE"));
}

void append_utf8(std::string& text, char32_t letter) {
  if (letter > 0x10FFFF || (letter >= 0xD800 && letter < 0xE000)) letter = '?';
  const unsigned more = letter < 0x80 ? 0 : letter < 0x800 ? 1 : letter < 0x10000 ? 2 : 3;
  text += static_cast<char>((more == 0 ? 0 : 0xFF80U >> more) | letter >> (6 * more));
  for (unsigned i = more; i-- > 0;) text += static_cast<char>(0x80U | (letter >> (6 * i) & 0x3FU));
}

std::string as_utf8(std::string_view text) {
  std::string_view rest = text;
  while (!rest.empty() && character_length(rest) > 0) rest.remove_prefix(character_length(rest));
  std::string bytes(text);
  if (rest.empty()) return bytes;
  const std::unique_ptr<void, int (*)(iconv_t)> converter(open_converter("WINDOWS-1252"),
                                                          iconv_close);
  std::string out;
  convert(converter.get(), bytes, 1, out);
  return out;
}

std::string read_text_file(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  TextDecoder decoder;
  std::string decoded;
  std::array<char, 4096> piece{};
  while (file) {
    file.read(piece.data(), piece.size());
    decoder.decode({piece.data(), static_cast<std::size_t>(file.gcount())}, decoded);
  }
  if (!file.eof())
    refuse(ErrorCode::bad_request, "cannot read ", path, ": ",
           std::generic_category().message(errno));
  decoder.decode({}, decoded);
  if (decoded.find('\n') != std::string::npos) std::erase(decoded, '\r');
  std::ranges::replace(decoded, '\r', '\n');
  return as_utf8(decoded);
}

std::string printable(std::string_view text) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string out;
  while (!text.empty()) {
    const auto first = static_cast<unsigned char>(text[0]);
    const std::size_t length = character_length(text);
    const bool control =
        first < 0x20 || first == 0x7F ||
        (length == 2 && first == 0xC2 && static_cast<unsigned char>(text[1]) < 0xA0);
    if (length == 0 || control) {
      out += {'\\', 'x', digits[first / 16], digits[first % 16]};
      text.remove_prefix(1);
    } else {
      out += text.substr(0, length);
      text.remove_prefix(length);
    }
  }
  return out;
}

std::string_view trimmed(std::string_view text) {
  const auto plain = [](char c) { return c > ' ' && c < '\x7F'; };
  if (text.empty() || (plain(text.front()) && plain(text.back()))) return text;
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view space :
         {" "sv, "\t"sv, "\r"sv, "\n"sv, "\xC2\xA0"sv, "\xEF\xBB\xBF"sv, "\xE2\x80\x8B"sv}) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::string without_leading_zeros(std::string number) {
  const std::size_t first = std::min(number.find_first_not_of(" +-"), number.size());
  std::size_t end = first;
  while (end + 1 < number.size() && number[end] == '0' && number[end + 1] >= '0' &&
         number[end + 1] <= '9')
    ++end;
  return number.erase(first, end - first);
}

std::string lowercase(std::string_view text) {
  std::string lower(text);
  std::ranges::transform(lower, lower.begin(), [](char c) {
    return c >= 'A' && c <= 'Z' ? static_cast<char>(c + 32) : c;
  });
  return lower;
}

}  // namespace dmdc
