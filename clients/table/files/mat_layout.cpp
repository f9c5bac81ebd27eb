#include "clients/table/files/mat_layout.hpp"

#include <zlib.h>

#include <array>
#include <filesystem>
#include <fstream>

#include "clients/table/files/input.hpp"

namespace dmdc {
namespace {

constexpr std::uint64_t matrix_element = 14, compressed_element = 15;

// As much as the start of a zlib stream gives.
std::string inflated(std::string packed) {
  std::string plain(256, '\0');
  z_stream stream{};
  stream.next_in = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_in = static_cast<uInt>(packed.size());
  stream.next_out = reinterpret_cast<Bytef*>(plain.data());
  stream.avail_out = static_cast<uInt>(plain.size());
  if (inflateInit(&stream) != Z_OK) return {};
  inflate(&stream, Z_SYNC_FLUSH);
  inflateEnd(&stream);
  return plain;
}

// An object has no sizes: its name follows the tag of its element and the 16 bytes of its flags.
std::string object_name(std::string_view element, bool big_endian) {
  constexpr std::uint64_t opaque_class = 17;
  constexpr std::size_t flags_place = 16, name_place = 24;
  const auto word = [&](std::size_t place) {
    return as_unsigned(element.substr(place, 4), big_endian);
  };
  if (element.size() < name_place + 8 || (word(flags_place) & 0xFFU) != opaque_class) return {};
  // A name of up to four bytes shares one word for its type and its length.
  const std::uint64_t short_length = word(name_place) >> 16U;
  return std::string(short_length > 0 ? element.substr(name_place + 4, short_length)
                                      : element.substr(name_place + 8, word(name_place + 4)));
}

}  // namespace

std::optional<std::vector<std::string>> survey_mat_file(const char* path, bool is_version_4) {
  constexpr std::size_t header_size = 128;
  std::ifstream file(path, std::ios::binary);
  const std::uintmax_t size = std::filesystem::file_size(path);
  const auto bytes_at = [&](std::uintmax_t place) {
    std::string bytes(1024, '\0');
    file.clear();
    file.seekg(static_cast<std::streamoff>(place)).read(bytes.data(), std::ssize(bytes));
    return bytes;
  };
  // Version 5 ends its header with "IM", and version 4 begins with a number below 5,000.
  const bool big_endian = is_version_4 ? as_unsigned(bytes_at(0).substr(0, 4), false) >= 5000
                                       : bytes_at(0)[header_size - 1] != 'M';
  // The header gives the place of a last block without a name, which holds the objects' contents.
  constexpr std::size_t block_offset = 116;
  const std::uint64_t block = as_unsigned(bytes_at(block_offset).substr(0, 8), big_endian);
  std::vector<std::string> names;
  for (std::uintmax_t place = is_version_4 ? 0 : header_size; place != size;) {
    const std::string start = bytes_at(place);
    const auto word = [&](std::size_t number) {
      return as_unsigned(start.substr(4 * number, 4), big_endian);
    };
    double length = 8 + static_cast<double>(word(1));
    if (is_version_4) {
      // Its type, rows, columns, whether it is complex, and the length of its name.
      constexpr std::array<double, 10> item_sizes = {8, 4, 4, 2, 2, 1};
      if (word(4) == 0) return std::nullopt;
      length = 20 + static_cast<double>(word(4)) +
               item_sizes.at(word(0) / 10 % 10) * static_cast<double>(word(1) * word(2)) *
                   (word(3) != 0 ? 2 : 1);
      names.emplace_back();
    } else if (word(0) == matrix_element || word(0) == compressed_element) {
      if (place != block)
        names.push_back(
            object_name(word(0) == matrix_element ? start : inflated(start.substr(8)), big_endian));
    } else {
      return std::nullopt;
    }
    if (length > static_cast<double>(size - place)) return std::nullopt;
    place += static_cast<std::uintmax_t>(length);
  }
  return names;
}

}  // namespace dmdc
