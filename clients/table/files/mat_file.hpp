#pragma once

#include <vector>

#include "clients/table/files/input.hpp"

struct matvar_t;  // NOLINT(readability-identifier-naming): matio's.

namespace dmdc {

/// An array of real numbers, which has not been read yet.
struct MatVariable {
  bool is_vector() const;

  std::string name;
  std::string owner;  ///< The struct that it is in, with a dot after it, or nothing.
  std::vector<std::size_t> sides;
  std::size_t count = 0;  ///< There is at least one number.
  matvar_t* stored = nullptr;
};

/// A .mat file of any version. A struct's field is named s.a, and one in an array of structs by
/// that struct's label or name, or else s(2).a.
class MatFile {
 public:
  struct Unread {
    std::string name;
    std::string_view kind;  ///< Such as "complex" or "an object".
  };

  /// Throws if the file is damaged.
  explicit MatFile(Input& input);
  ~MatFile();

  const std::vector<MatVariable>& variables() const;
  /// What else may hold data.
  const std::vector<Unread>& unread() const;
  /// With the first axis running fastest. Throws if this variable is damaged.
  std::vector<double> numbers_of(const MatVariable& variable);

 private:
  struct Opened;
  std::unique_ptr<Opened> opened_;
};

}  // namespace dmdc
