#include "clients/table/files/matlab.hpp"

#include <algorithm>
#include <iomanip>
#include <set>

#include "clients/table/files/array_text.hpp"
#include "clients/table/files/mat_file.hpp"
#include "clients/table/syntax/dialect.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

std::string size_of(const MatVariable& variable) {
  return text(in_quotes(variable.name), " is ", variable.rows, " x ", variable.columns);
}

// Vectors show the number of snapshots, and without any the largest matrix must.
std::size_t snapshots_in(const std::vector<const MatVariable*>& variables, bool in_columns) {
  const MatVariable& telling =
      **std::ranges::max_element(variables, {}, [](const MatVariable* variable) {
        return std::pair(variable->is_vector(), variable->numbers.size());
      });
  if (telling.is_vector()) return telling.numbers.size();
  return in_columns ? telling.columns : telling.rows;
}

}  // namespace

bool is_matlab(std::string_view start, std::string_view file_name) {
  // Other programs put their own text first, but all end the header with its version and byte
  // order.
  using namespace std::string_view_literals;
  constexpr std::size_t version_place = 124;
  const std::string_view version = start.substr(std::min(version_place, start.size()), 4);
  return version == "\0\1IM"sv || version == "\1\0MI"sv || start.starts_with("MATLAB 5.0 MAT") ||
         start.starts_with("MATLAB 7.3 MAT") ||
         ((file_name.ends_with(".mat") || file_name.ends_with(".mat.gz")) &&
          start.substr(0, 4).find('\0') != std::string_view::npos);
}

std::unique_ptr<Input> matlab_table(Input& input, std::optional<SnapshotAxis> snapshots,
                                    const std::vector<std::string>& wanted) {
  const auto variables = std::make_shared<const std::vector<MatVariable>>(read_mat_file(input));
  std::set<std::string> folded;
  for (const std::string& name : wanted) folded.insert(folded_name(name.substr(0, name.find('('))));
  std::string preamble;
  std::vector<const MatVariable*> series;
  std::vector<const MatVariable*> chosen;
  for (const MatVariable& variable : *variables) {
    if (variable.numbers.size() > 1) {
      series.push_back(&variable);
      if (folded.contains(folded_name(variable.name))) chosen.push_back(&variable);
    } else if (const std::string name =
                   folded_name(variable.name.substr(variable.name.rfind('.') + 1));
               name == "dt" || name == "ts" || name == "fs") {
      preamble +=
          text("# ", name, ": ", std::scientific, std::setprecision(16), variable.numbers[0], '\n');
    }
  }
  if (series.empty()) {
    refuse(ErrorCode::bad_request,
           "no vector or matrix of real numbers can be read from it; save those with -v7, and use "
           "table2array for a table or a timetable");
  }

  const bool in_columns = snapshots == SnapshotAxis::in_columns;
  const std::size_t length = snapshots_in(chosen.empty() ? series : chosen, in_columns);
  struct Column {
    const double* first;
    std::size_t stride;
  };
  std::vector<Column> columns;
  std::vector<std::string> names;
  for (const MatVariable* variable : series) {
    const bool down = variable->rows == length && !(in_columns && variable->columns == length);
    if (!down && variable->columns != length) {
      if (std::ranges::count(chosen, variable) == 0) continue;
      refuse(ErrorCode::shape_mismatch, size_of(*variable), ", but there are ", length,
             " snapshots; save series of one length");
    }
    const std::size_t count = down ? variable->columns : variable->rows;
    for (std::size_t i = 0; i < count; ++i) {
      columns.push_back(
          {.first = &variable->numbers[down ? i * length : i], .stride = down ? 1 : count});
      names.push_back(count == 1 ? variable->name : text(variable->name, '(', i + 1, ')'));
    }
  }
  const ArrayShape shape{.form = "a MATLAB file", .rows = length, .columns = columns.size()};
  return std::make_unique<ArrayText>(shape, preamble, names,
                                     [variables, columns](std::size_t row, std::size_t column) {
                                       return columns[column].first[row * columns[column].stride];
                                     });
}

}  // namespace dmdc
