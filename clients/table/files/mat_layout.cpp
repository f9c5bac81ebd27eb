#include "clients/table/files/mat_layout.hpp"

#include <zlib.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <fstream>

#include "clients/table/files/input.hpp"

namespace dmdc {
namespace {

constexpr std::uint64_t matrix_element = 14, compressed_element = 15;

// The bytes of one variable, inflated if they are packed. They are asked for in rising order.
class VariableBytes {
 public:
  VariableBytes(std::istream& file, std::uintmax_t place, bool is_packed)
      : file_(file), start_(place), is_packed_(is_packed) {
    if (!is_packed) return;
    seek(place + 8);
    if (inflateInit(&stream_) != Z_OK) throw std::bad_alloc();
  }
  VariableBytes(const VariableBytes&) = delete;
  VariableBytes& operator=(const VariableBytes&) = delete;
  ~VariableBytes() { inflateEnd(&stream_); }

  // Past the end there are zeros.
  std::string at(std::uint64_t place, std::size_t count) {
    std::string bytes(count, '\0');
    if (is_packed_) {
      while (!has_ended_ && stream_.total_out < place)
        inflate_into(skipped_.data(), std::min(skipped_.size(), place - stream_.total_out));
      inflate_into(bytes.data(), count);
    } else {
      seek(start_ + place);
      has_ended_ = !file_.read(bytes.data(), std::ssize(bytes));
    }
    return bytes;
  }
  bool has_ended() const { return has_ended_; }

 private:
  void seek(std::uintmax_t place) {
    file_.clear();
    file_.seekg(static_cast<std::streamoff>(place));
  }

  void inflate_into(char* plain, std::size_t count) {
    stream_.next_out = reinterpret_cast<Bytef*>(plain);
    stream_.avail_out = static_cast<uInt>(count);
    while (!has_ended_ && stream_.avail_out > 0) {
      if (stream_.avail_in == 0) {
        stream_.next_in = reinterpret_cast<Bytef*>(packed_.data());
        stream_.avail_in =
            static_cast<uInt>(file_.read(packed_.data(), std::ssize(packed_)).gcount());
      }
      has_ended_ = inflate(&stream_, Z_SYNC_FLUSH) != Z_OK && stream_.avail_out > 0;
    }
  }

  std::istream& file_;
  std::uintmax_t start_;
  bool is_packed_;
  bool has_ended_ = false;
  z_stream stream_{};
  std::array<char, 4096> packed_{}, skipped_{};
};

struct Element {
  std::uint64_t type, length, content, end;
  std::uint64_t value = 0;  // Its content, if that lies in its tag.
};

Element element_at(VariableBytes& bytes, std::uint64_t place, bool big_endian) {
  const std::string tag = bytes.at(place, 8);
  const std::uint64_t type = as_unsigned(tag.substr(0, 4), big_endian);
  const std::uint64_t length = as_unsigned(tag.substr(4), big_endian);
  // One of up to four bytes lies in its tag.
  if (type >> 16U != 0) return {type & 0xFFFFU, type >> 16U, place + 4, place + 8, length};
  return {type, length, place + 8, place + 8 + (length + 7) / 8 * 8};
}

// What an array states that it has, and has not. The worse comes later.
enum class Lack { nothing, numbers, members };

Lack lack_in(VariableBytes& bytes, const Element& array, bool big_endian, int depth);

// What follows `name`. A struct has the length of a field's name, those names, and then each field
// of each of its `count` entries. A cell array has only its entries.
Lack lack_in_members(VariableBytes& bytes, const Element& array, const Element& name, double count,
                     bool has_fields, bool big_endian, int depth) {
  Element part = name;
  if (has_fields) {
    part = element_at(bytes, part.end, big_endian);
    const std::uint64_t each = part.value;
    part = element_at(bytes, part.end, big_endian);
    const std::uint64_t fields = part.length / std::max<std::uint64_t>(each, 1);
    count *= static_cast<double>(fields);
  }
  Lack worst = Lack::nothing;
  while (part.end < array.end && !bytes.has_ended()) {
    part = element_at(bytes, part.end, big_endian);
    count -= part.type == matrix_element ? 1 : 0;
    worst = std::max(worst, lack_in(bytes, part, big_endian, depth + 1));
  }
  return count > 0 ? Lack::members : worst;
}

// An array's elements are its flags, its sides and its name, and then its numbers or its members.
Lack lack_in(VariableBytes& bytes, const Element& array, bool big_endian, int depth) {
  constexpr std::uint64_t cell_class = 1, struct_class = 2, function_class = 16;
  constexpr std::uint64_t first_number_class = 6, last_number_class = 15;
  constexpr std::array<double, 14> item_sizes = {0, 1, 1, 2, 2, 4, 4, 4, 0, 8, 0, 0, 8, 8};
  constexpr int deepest = 32;
  if (array.type != matrix_element || array.length == 0 || depth > deepest) return Lack::nothing;
  const auto word_at = [&](std::uint64_t place) {
    return as_unsigned(bytes.at(place, 4), big_endian);
  };
  const std::uint64_t kind = word_at(array.content + 8) & 0xFFU;
  const bool has_members = kind == cell_class || kind == struct_class || kind == function_class;
  const Element sides = element_at(bytes, array.content + 16, big_endian);
  if ((!has_members && (kind < first_number_class || kind > last_number_class)) ||
      sides.length <= 4)
    return Lack::nothing;
  double count = 1;
  for (std::uint64_t place = 0; place < sides.length && !bytes.has_ended(); place += 4)
    count *= static_cast<double>(word_at(sides.content + place));
  if (count == 0) return Lack::nothing;
  const Element name = element_at(bytes, sides.end, big_endian);
  if (has_members)
    return lack_in_members(bytes, array, name, count, kind == struct_class, big_endian, depth);
  const Element numbers = element_at(bytes, name.end, big_endian);
  const double item_size = numbers.type < item_sizes.size() ? item_sizes.at(numbers.type) : 0;
  const bool has_all = item_size > 0 && count * item_size <= static_cast<double>(numbers.length);
  return has_all ? Lack::nothing : Lack::numbers;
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

// There is none if members are missing, for each of which matio would take memory.
std::optional<SurveyedVariable> survey(std::istream& file, std::uintmax_t place, bool is_packed,
                                       bool big_endian) {
  std::string object = object_name(VariableBytes(file, place, is_packed).at(0, 256), big_endian);
  VariableBytes bytes(file, place, is_packed);
  const Lack lack = lack_in(bytes, element_at(bytes, 0, big_endian), big_endian, 0);
  if (lack == Lack::members) return std::nullopt;
  return SurveyedVariable{std::move(object), lack == Lack::numbers};
}

}  // namespace

std::optional<std::vector<SurveyedVariable>> survey_mat_file(const char* path, bool is_version_4) {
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
  std::vector<SurveyedVariable> variables;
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
      variables.emplace_back();
    } else if (word(0) == matrix_element || word(0) == compressed_element) {
      std::optional<SurveyedVariable> found =
          survey(file, place, word(0) == compressed_element, big_endian);
      if (!found) return std::nullopt;
      if (place != block) variables.push_back(*std::move(found));
    } else {
      return std::nullopt;
    }
    if (length > static_cast<double>(size - place)) return std::nullopt;
    place += static_cast<std::uintmax_t>(length);
  }
  return variables;
}

}  // namespace dmdc
