#include "clients/table/files/mat_file.hpp"

#include <matio.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <map>
#include <span>
#include <utility>

#include "clients/table/files/mat_hdf5.hpp"
#include "clients/table/files/mat_layout.hpp"
#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

constexpr int deepest_struct = 6;
constexpr std::size_t most_structs = 10'000;  // In one array.
constexpr double best_compression = 1032;     // Of zlib.

}  // namespace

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

namespace {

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

std::string_view why_unread(const matvar_t& stored) {
  if (stored.class_type == MAT_C_SPARSE) return "sparse";
  if (stored.class_type == MAT_C_CELL) return "a cell array";
  if (stored.class_type == MAT_C_FUNCTION) return "a function handle";
  if (stored.class_type == MAT_C_STRUCT) return "a struct that is too deep or too long";
  const bool has_numbers = stored.class_type >= MAT_C_DOUBLE && stored.class_type <= MAT_C_UINT64;
  return !has_numbers ? "an object" : stored.isComplex != 0 ? "complex" : "";
}

// It is 0 for an empty array, and for one whose sides make no sense.
std::size_t count_of(const matvar_t& stored) {
  std::size_t count = stored.rank < 1 || stored.dims == nullptr ? 0 : 1;
  for (int axis = 0; count > 0 && axis < stored.rank; ++axis) {
    if (__builtin_mul_overflow(count, stored.dims[axis], &count)) return 0;
  }
  return count;
}

}  // namespace

struct MatFile::Opened {
  explicit Opened(Input& input) : copy(input) {}

  // matio trusts the stated size, and would make up what is not there.
  bool is_too_large(const matvar_t& stored) const {
    const bool is_packed =
        stored.compression != MAT_COMPRESSION_NONE || Mat_GetVersion(file.get()) == MAT_FT_MAT73;
    const auto size = static_cast<double>(std::filesystem::file_size(copy.path()));
    return static_cast<double>(count_of(stored)) > size * (is_packed ? best_compression : 1);
  }

  // Returns the fault, if there is one.
  std::string load(matvar_t& stored) const {
    matio_fault.clear();
    const bool is_read = stored.data != nullptr ||
                         (Mat_VarReadDataAll(file.get(), &stored) == 0 && stored.data != nullptr);
    return is_read || !matio_fault.empty() ? matio_fault : "its numbers are not there";
  }

  std::string label_in(matvar_t& array, std::size_t element) const {
    constexpr std::size_t longest = 200;
    for (const char* field : {"label", "Label", "name", "Name"}) {
      matvar_t* const words = field_of(array, field, element);
      if (words == nullptr || words->class_type != MAT_C_CHAR || count_of(*words) == 0 ||
          count_of(*words) > longest || !load(*words).empty())
        continue;
      const std::string_view bytes(static_cast<const char*>(words->data), words->nbytes);
      if (words->data_size != 2) return as_utf8(bytes);
      std::string label;
      for (const char16_t letter :
           std::span(static_cast<const char16_t*>(words->data), words->nbytes / 2))
        append_utf8(label, letter);
      return label;
    }
    return {};
  }

  static std::span<char* const> field_names(matvar_t& array) {
    char* const* const names = Mat_VarGetStructFieldnames(&array);
    return {names, names == nullptr ? 0 : Mat_VarGetNumberOfFields(&array)};
  }

  static matvar_t* field_of(matvar_t& array, std::string_view name, std::size_t element) {
    const std::span<char* const> names = field_names(array);
    const auto found = std::ranges::find_if(
        names, [&](const char* each) { return each != nullptr && each == name; });
    const std::size_t place =
        element * names.size() + static_cast<std::size_t>(found - names.begin());
    if (found == names.end() || array.data == nullptr || place >= array.nbytes / sizeof(void*))
      return nullptr;
    return static_cast<matvar_t* const*>(array.data)[place];
  }

  void add_structs(matvar_t& array, const std::string& name, int depth) {
    const std::size_t count = count_of(array);
    std::vector<std::string> labels(count);
    std::map<std::string, int> uses;
    for (std::size_t i = 0; count > 1 && i < count; ++i) ++uses[labels[i] = label_in(array, i)];
    for (std::size_t i = 0; i < count; ++i) {
      const bool is_labelled = !labels[i].empty() && uses[labels[i]] == 1;
      const std::string owner = count == 1    ? name
                                : is_labelled ? labels[i]
                                              : text(name, '(', i + 1, ')');
      const auto first = std::ssize(variables);
      for (const char* field : field_names(array)) {
        if (matvar_t* const stored = field == nullptr ? nullptr : field_of(array, field, i))
          add(*stored, owner + '.', as_utf8(field), depth + 1);
      }
      // The label alone names a struct's only series.
      const auto own = std::span(variables).subspan(static_cast<std::size_t>(first));
      const auto is_series = [](const MatVariable& variable) { return variable.count > 1; };
      if (is_labelled && std::ranges::count_if(own, is_series) == 1)
        std::ranges::find_if(own, is_series)->name = owner;
      for (MatVariable& variable : own) {
        if (is_labelled) variable.owner.insert(0, name + '.');
      }
    }
  }

  void add(matvar_t& stored, const std::string& owner, const std::string& field, int depth) {
    const std::string name = owner + field;
    const std::size_t count = count_of(stored);
    const std::string_view kind = why_unread(stored);
    if (stored.class_type == MAT_C_STRUCT && count <= most_structs && depth < deepest_struct) {
      add_structs(stored, name, depth);
    } else if (kind.empty() && is_too_large(stored)) {
      unread.push_back({name, "damaged, as it is larger than the file"});
    } else if (kind.empty() && count > 0) {
      variables.push_back({name, owner, {stored.dims, stored.dims + stored.rank}, count, &stored});
    } else if (!kind.empty() && stored.class_type != MAT_C_CHAR &&
               (count > 0 || stored.class_type != MAT_C_EMPTY || depth == 0)) {
      unread.push_back({name, kind});
    }
  }

  ScratchCopy copy;
  std::unique_ptr<mat_t, int (*)(mat_t*)> file{nullptr, Mat_Close};
  std::vector<std::unique_ptr<matvar_t, void (*)(matvar_t*)>> top_level;
  std::vector<MatVariable> variables;
  std::vector<Unread> unread;
};

bool MatVariable::is_vector() const { return std::ranges::max(sides) == count; }

MatFile::MatFile(Input& input) : opened_(std::make_unique<Opened>(input)) {
  Opened& mat = *opened_;
  matio_fault.clear();
  skip_hdf5_cleanup();
  Mat_LogInitFunc("dmdc", keep_fault);
  mat.file.reset(Mat_Open(mat.copy.path(), MAT_ACC_RDONLY));
  const auto fail = [](std::string_view fault) {
    refuse(ErrorCode::bad_request, "this .mat file is damaged", fault.empty() ? "" : ": ",
           printable(fault.substr(0, 200)));
  };
  if (!mat.file) fail(matio_fault);
  std::optional<std::vector<SurveyedVariable>> survey;
  if (const mat_ft version = Mat_GetVersion(mat.file.get()); version != MAT_FT_MAT73) {
    survey = survey_mat_file(mat.copy.path(), version == MAT_FT_MAT4);
    if (!survey) fail("it is cut short, or goes on with something else");
  } else {
    mat.file.reset();
    const std::optional<std::vector<std::string>> removed = remove_mat_objects(mat.copy.path());
    if (removed) mat.file.reset(Mat_Open(mat.copy.path(), MAT_ACC_RDONLY));
    if (!mat.file) fail("it is cut short, or is no HDF5");
    for (const std::string& name : removed.value())
      mat.unread.push_back({as_utf8(name), "an object"});
  }
  for (std::size_t i = 0; !survey || i < survey->size(); ++i) {
    matio_fault.clear();
    matvar_t* const stored =
        mat.top_level.emplace_back(Mat_VarReadNextInfo(mat.file.get()), Mat_VarFree).get();
    if (survey && !survey->at(i).object.empty()) {
      mat.unread.push_back({as_utf8(survey->at(i).object), "an object"});
    } else if (stored == nullptr) {
      if (survey || !matio_fault.empty()) fail(matio_fault);
      break;
    } else if (stored->name != nullptr && stored->name[0] != '\0') {
      if (survey && survey->at(i).lacks_numbers) {
        mat.unread.push_back(
            {as_utf8(stored->name), "damaged, as some of its numbers are not there"});
      } else {
        mat.add(*stored, "", as_utf8(stored->name), 0);
      }
    }
  }
}

MatFile::~MatFile() = default;

const std::vector<MatVariable>& MatFile::variables() const { return opened_->variables; }
const std::vector<MatFile::Unread>& MatFile::unread() const { return opened_->unread; }

std::vector<double> MatFile::numbers_of(const MatVariable& variable) {
  const matvar_t& stored = *variable.stored;
  const std::size_t count = variable.count;
  const std::string fault = opened_->load(*variable.stored);
  if (fault.find("memory") != std::string::npos) throw std::bad_alloc();
  std::vector<double> numbers;
  if (fault.empty() && (take_numbers<double>(stored, MAT_T_DOUBLE, count, numbers) ||
                        take_numbers<float>(stored, MAT_T_SINGLE, count, numbers) ||
                        take_numbers<std::int8_t>(stored, MAT_T_INT8, count, numbers) ||
                        take_numbers<std::uint8_t>(stored, MAT_T_UINT8, count, numbers) ||
                        take_numbers<std::int16_t>(stored, MAT_T_INT16, count, numbers) ||
                        take_numbers<std::uint16_t>(stored, MAT_T_UINT16, count, numbers) ||
                        take_numbers<std::int32_t>(stored, MAT_T_INT32, count, numbers) ||
                        take_numbers<std::uint32_t>(stored, MAT_T_UINT32, count, numbers) ||
                        take_numbers<std::int64_t>(stored, MAT_T_INT64, count, numbers) ||
                        take_numbers<std::uint64_t>(stored, MAT_T_UINT64, count, numbers)))
    return numbers;
  refuse(ErrorCode::bad_request, "this .mat file is damaged: ", in_quotes(variable.name),
         " cannot be read", fault.empty() ? "" : ", as ", printable(fault.substr(0, 200)));
}

}  // namespace dmdc
