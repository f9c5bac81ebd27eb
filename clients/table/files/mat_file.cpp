#include "clients/table/files/mat_file.hpp"

#include <matio.h>
#include <unistd.h>

#include <array>
#include <cmath>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <span>

#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"

namespace dmdc {
namespace {

constexpr int deepest_struct = 4;
constexpr double best_compression = 1032;  // Of zlib.

// matio reads only from a path.
class ScratchCopy {
 public:
  explicit ScratchCopy(Input& input)
      : path_((std::filesystem::temp_directory_path() / "dmdc-XXXXXX").string()) {
    const int descriptor = mkstemp(path_.data());
    if (descriptor < 0) refuse(ErrorCode::bad_request, "cannot make a temporary file");
    ::close(descriptor);
    try {
      std::ofstream file(path_, std::ios::binary);
      for (std::string_view piece = input.read(); !piece.empty(); piece = input.read())
        file << piece;
      if (!file.flush()) refuse(ErrorCode::bad_request, "cannot copy it to a temporary file");
    } catch (...) {
      ::unlink(path_.c_str());
      throw;
    }
  }
  ScratchCopy(const ScratchCopy&) = delete;
  ScratchCopy& operator=(const ScratchCopy&) = delete;
  ~ScratchCopy() { ::unlink(path_.c_str()); }

  const char* path() const { return path_.c_str(); }

 private:
  std::string path_;
};

// matio reads a file that is cut short as if it ended there, or had zeros. So this follows the
// lengths of the variables, in versions 4 to 7, to the end of the file.
bool is_whole(const char* path, mat_ft version) {
  if (version != MAT_FT_MAT4 && version != MAT_FT_MAT5) return true;
  std::ifstream file(path, std::ios::binary);
  const auto size = static_cast<double>(std::filesystem::file_size(path));
  const auto word_at = [&](double place, bool swapped) {
    std::uint32_t word = 0;
    file.seekg(static_cast<std::streamoff>(place))
        .read(reinterpret_cast<char*>(&word), sizeof word);
    return static_cast<double>(swapped ? __builtin_bswap32(word) : word);
  };
  constexpr double header_size = 128;
  double place = version == MAT_FT_MAT5 ? header_size : 0;
  // Version 5 ends its header with "IM", and version 4 begins with a number below 5,000.
  const bool swapped = version == MAT_FT_MAT5
                           ? std::floor(word_at(header_size - 4, false) / 0x1p24) != 'M'
                           : word_at(0, false) >= 5000;
  while (place < size && file) {
    const auto word = [&](int number) { return word_at(place + 4 * number, swapped); };
    if (version == MAT_FT_MAT5) {
      place += 8 + word(1);
    } else {
      // Its type, rows, columns, whether it is complex, and the length of its name.
      constexpr std::array<double, 10> item_sizes = {8, 4, 4, 2, 2, 1};
      const double item = item_sizes.at(static_cast<std::size_t>(word(0)) / 10 % 10);
      place += 20 + word(4) + item * word(1) * word(2) * (word(3) != 0 ? 2 : 1);
    }
  }
  return place == size;
}

// matio tells of most faults only through its log, and then goes on with what it has.
thread_local std::string matio_fault;

// NOLINTNEXTLINE(readability-non-const-parameter): the type is matio's.
void keep_fault(int level, char* message) {
  if (level <= MATIO_LOG_LEVEL_WARNING && matio_fault.empty()) matio_fault = message;
}

template <class Number>
bool take_numbers(const matvar_t& stored, matio_types type, std::size_t count,
                  std::vector<double>& numbers) {
  if (stored.data_type != type || stored.nbytes / sizeof(Number) < count) return false;
  const std::span<const Number> given(static_cast<const Number*>(stored.data), count);
  numbers.assign(given.begin(), given.end());
  return true;
}

bool is_real(const matvar_t& stored) {
  return stored.class_type >= MAT_C_DOUBLE && stored.class_type <= MAT_C_UINT64 &&
         stored.isComplex == 0;
}

double numbers_stated(const matvar_t& stored, int depth) {
  double count = stored.class_type == MAT_C_SPARSE || stored.dims == nullptr ? 0 : 1;
  for (int axis = 0; count > 0 && axis < stored.rank; ++axis)
    count *= static_cast<double>(stored.dims[axis]);
  const bool has_parts = stored.class_type == MAT_C_STRUCT || stored.class_type == MAT_C_CELL;
  if (!has_parts || stored.data == nullptr || depth > deepest_struct) return count;
  for (const matvar_t* part :
       std::span(static_cast<matvar_t* const*>(stored.data), stored.nbytes / sizeof(void*))) {
    if (part != nullptr) count += numbers_stated(*part, depth + 1);
  }
  return count;
}

void add_variable(matvar_t& stored, const std::string& name, int depth,
                  std::vector<MatVariable>& variables) {
  if (stored.rank < 1 || stored.dims == nullptr || stored.data == nullptr) return;
  const std::span<const std::size_t> sides(stored.dims, static_cast<std::size_t>(stored.rank));
  std::size_t count = 1;
  for (const std::size_t side : sides) {
    if (side == 0 || __builtin_mul_overflow(count, side, &count)) return;
  }
  if (stored.class_type == MAT_C_STRUCT && count == 1 && depth < deepest_struct) {
    char* const* const fields = Mat_VarGetStructFieldnames(&stored);
    for (unsigned i = 0; fields != nullptr && i < Mat_VarGetNumberOfFields(&stored); ++i) {
      matvar_t* const field = Mat_VarGetStructFieldByIndex(&stored, i, 0);
      if (field != nullptr && fields[i] != nullptr)
        add_variable(*field, name + '.' + fields[i], depth + 1, variables);
    }
  }
  if (!is_real(stored)) return;
  MatVariable variable{
      .name = as_utf8(name), .rows = count / sides.back(), .columns = sides.back(), .numbers = {}};
  std::vector<double>& numbers = variable.numbers;
  if (take_numbers<double>(stored, MAT_T_DOUBLE, count, numbers) ||
      take_numbers<float>(stored, MAT_T_SINGLE, count, numbers) ||
      take_numbers<std::int8_t>(stored, MAT_T_INT8, count, numbers) ||
      take_numbers<std::uint8_t>(stored, MAT_T_UINT8, count, numbers) ||
      take_numbers<std::int16_t>(stored, MAT_T_INT16, count, numbers) ||
      take_numbers<std::uint16_t>(stored, MAT_T_UINT16, count, numbers) ||
      take_numbers<std::int32_t>(stored, MAT_T_INT32, count, numbers) ||
      take_numbers<std::uint32_t>(stored, MAT_T_UINT32, count, numbers) ||
      take_numbers<std::int64_t>(stored, MAT_T_INT64, count, numbers) ||
      take_numbers<std::uint64_t>(stored, MAT_T_UINT64, count, numbers))
    variables.push_back(std::move(variable));
}

}  // namespace

std::vector<MatVariable> read_mat_file(Input& input) {
  const ScratchCopy copy(input);
  matio_fault.clear();
  Mat_LogInitFunc("dmdc", keep_fault);
  const std::unique_ptr<mat_t, int (*)(mat_t*)> file(Mat_Open(copy.path(), MAT_ACC_RDONLY),
                                                     Mat_Close);
  const auto file_size = static_cast<double>(std::filesystem::file_size(copy.path()));
  if (file && !is_whole(copy.path(), Mat_GetVersion(file.get()))) matio_fault = "it is cut short";
  std::vector<MatVariable> variables;
  while (file && matio_fault.empty()) {
    const std::unique_ptr<matvar_t, void (*)(matvar_t*)> stored(Mat_VarReadNextInfo(file.get()),
                                                                Mat_VarFree);
    if (!stored) break;
    const bool is_wanted =
        stored->name != nullptr && (is_real(*stored) || stored->class_type == MAT_C_STRUCT);
    if (!is_wanted || !matio_fault.empty()) continue;
    // matio trusts the stated size, and would make up what is not there.
    const bool is_packed =
        stored->compression != MAT_COMPRESSION_NONE || Mat_GetVersion(file.get()) == MAT_FT_MAT73;
    if (numbers_stated(*stored, 0) > file_size * (is_packed ? best_compression : 1)) {
      matio_fault = text(stored->name, " is larger than the file");
    } else if (Mat_VarReadDataAll(file.get(), stored.get()) != 0 && matio_fault.empty()) {
      matio_fault = text(stored->name, " cannot be read");
    }
    if (matio_fault.empty()) add_variable(*stored, stored->name, 0, variables);
  }
  if (!file || !matio_fault.empty()) {
    refuse(ErrorCode::bad_request, "this .mat file is damaged",
           matio_fault.empty() ? "" : ": " + printable(matio_fault.substr(0, 200)));
  }
  return variables;
}

}  // namespace dmdc
