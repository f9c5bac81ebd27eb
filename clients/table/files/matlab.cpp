#include "clients/table/files/matlab.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <map>
#include <set>

#include "clients/table/files/array_text.hpp"
#include "clients/table/files/mat_file.hpp"
#include "clients/table/syntax/columns.hpp"
#include "clients/table/syntax/condition.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

using Variables = std::vector<const MatVariable*>;

std::string size_of(const MatVariable& variable) {
  std::string sides;
  for (const std::size_t side : variable.sides) sides += text(sides.empty() ? "" : " x ", side);
  return text(in_quotes(variable.name), " is ", sides);
}

// Vectors show the number of snapshots, and without any the largest matrix must.
std::size_t snapshots_in(const Variables& variables, bool in_columns) {
  const MatVariable& telling =
      **std::ranges::max_element(variables, {}, [](const MatVariable* variable) {
        return std::pair(variable->is_vector(), variable->count);
      });
  if (telling.is_vector()) return telling.count;
  return in_columns ? telling.sides.back() : telling.sides.front();
}

// Where one column's numbers lie among those of its variable.
struct MatColumn {
  const MatVariable* variable = nullptr;
  std::size_t first = 0, stride = 1;
};

// With time on the first axis, the others are flattened as NumPy's are: the last runs fastest.
std::size_t start_of_column(const MatVariable& variable, std::size_t column) {
  std::size_t start = 0;
  for (std::size_t axis = variable.sides.size(); axis-- > 1;) {
    start = start * variable.sides[axis] + column % variable.sides[axis];
    column /= variable.sides[axis];
  }
  return start * variable.sides[0];
}

// The step is a scalar dt, Ts or fs. Those in the structs of the chosen variables count first, and
// of those the innermost.
std::optional<double> step_in(MatFile& file, const Variables& chosen, bool is_needed) {
  std::map<std::size_t, std::vector<std::pair<const MatVariable*, double>>> by_nearness;
  for (const MatVariable& variable : file.variables()) {
    const std::string name = folded_name(variable.name.substr(variable.name.rfind('.') + 1));
    if (variable.count > 1 || (name != "dt" && name != "ts" && name != "fs")) continue;
    const double value = file.numbers_of(variable).at(0);
    const bool is_near = std::ranges::any_of(
        chosen, [&](const MatVariable* each) { return each->owner.starts_with(variable.owner); });
    if (value > 0 && std::isfinite(value))
      by_nearness[is_near ? 1 + static_cast<std::size_t>(std::ranges::count(variable.owner, '.'))
                          : 0]
          .emplace_back(&variable, name == "fs" ? 1 / value : value);
  }
  if (by_nearness.empty()) return std::nullopt;
  const auto& steps = by_nearness.rbegin()->second;
  for (const auto& [variable, step] : steps) {
    constexpr double rounding = 1e-3;
    if (std::abs(step - steps[0].second) <= rounding * step) continue;
    if (!is_needed) return std::nullopt;
    refuse(ErrorCode::bad_request, in_quotes(steps[0].first->name), " gives a step of ",
           steps[0].second, " s, but ", in_quotes(variable->name), " one of ", step,
           " s; say which with --dt");
  }
  return steps[0].second;
}

// Of all the flags that choose columns.
std::vector<std::size_t> chosen_columns(const std::vector<std::string>& names,
                                        const TableOptions& options) {
  Dialect dialect;
  dialect.width = names.size();
  dialect.names = names;
  std::vector<std::string> lists = {options.states, options.inputs, options.time};
  if (!options.long_columns.empty()) lists = {options.long_columns, options.time};
  for (const std::string& written : options.where)
    lists.push_back('"' + Condition(written).column() + '"');
  std::vector<std::size_t> places;
  for (const std::string& list : lists) {
    try {
      std::ranges::copy(find_columns("", list, dialect), std::back_inserter(places));
    } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the table reports it, with its flag.
    }
  }
  return places;
}

std::string list_of(const std::vector<MatFile::Unread>& unread) {
  constexpr std::size_t shown = 6;
  std::string list;
  for (std::size_t i = 0; i < std::min(shown, unread.size()); ++i)
    list += text(i > 0 ? ", " : "", in_quotes(unread[i].name), " (", unread[i].kind, ')');
  return unread.size() > shown ? text(list, " and ", unread.size() - shown, " more") : list;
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

std::unique_ptr<Input> matlab_table(Input& input, const TableOptions& options,
                                    const std::vector<std::string>& wanted) {
  constexpr std::string_view way_out =
      "; save real vectors or matrices, with table2array for a table, or full, real or cell2mat";
  MatFile file(input);
  std::set<std::string> folded;
  for (const std::string& name : wanted) {
    folded.insert(folded_name(name));
    folded.insert(folded_name(name.substr(0, name.rfind('('))));
  }
  for (const auto& [name, kind] : file.unread()) {
    const auto is_within = [start = folded_name(name) + '.'](const std::string& each) {
      return (each + '.').starts_with(start);
    };
    if (std::ranges::any_of(folded, is_within))
      refuse(ErrorCode::bad_request, in_quotes(name), " is ", kind, ", and cannot be read",
             way_out);
  }
  Variables series;
  Variables named;
  for (const MatVariable& variable : file.variables()) {
    if (variable.count == 1) continue;
    series.push_back(&variable);
    if (folded.contains(folded_name(variable.name))) named.push_back(&variable);
  }
  if (series.empty()) {
    refuse(ErrorCode::bad_request, "no vector or matrix of real numbers can be read from it",
           file.unread().empty() ? "" : ", but only " + list_of(file.unread()), way_out);
  }

  const bool in_columns = options.snapshots == SnapshotAxis::in_columns;
  const std::size_t length = snapshots_in(named.empty() ? series : named, in_columns);
  std::vector<MatColumn> columns;
  std::vector<std::string> names;
  for (const MatVariable* variable : series) {
    const bool across = variable->sides.back() == length;
    const bool down = variable->sides.front() == length && !(in_columns && across);
    const bool fits = down || across || (variable->is_vector() && variable->count == length);
    const std::size_t count = variable->count / length;
    if (!fits && std::ranges::count(named, variable) > 0) {
      refuse(ErrorCode::shape_mismatch, size_of(*variable), ", but there are ", length,
             " snapshots; save series of one length");
    }
    if (fits && count > most_cells)
      refuse(ErrorCode::too_large, size_of(*variable), ", which is too wide; check --snapshots-in");
    for (std::size_t i = 0; fits && i < count; ++i) {
      columns.push_back({variable, down ? start_of_column(*variable, i) : i, down ? 1 : count});
      names.push_back(count == 1 ? variable->name : text(variable->name, '(', i + 1, ')'));
    }
  }

  // What is not chosen stays unread, but for a few vectors, which may be times or qualities.
  constexpr std::size_t most_other_vectors = 32;
  const auto numbers = std::make_shared<std::map<const MatVariable*, std::vector<double>>>();
  Variables chosen;
  for (const std::size_t place : chosen_columns(names, options)) {
    const MatVariable* const variable = columns[place].variable;
    if (numbers->contains(variable)) continue;
    numbers->emplace(variable, file.numbers_of(*variable));
    chosen.push_back(variable);
  }
  for (const MatVariable* variable : series) {
    if (variable->count != length || numbers->size() >= chosen.size() + most_other_vectors ||
        numbers->contains(variable))
      continue;
    try {
      numbers->emplace(variable, file.numbers_of(*variable));
    } catch (const Error&) {  // NOLINT(bugprone-empty-catch): nothing rests on it.
    }
  }
  std::vector<std::pair<const double*, std::size_t>> places;
  for (const auto& [variable, first, stride] : columns) {
    static constexpr double unread = 0;
    const auto found = numbers->find(variable);
    places.emplace_back(found == numbers->end() ? &unread : &found->second[first],
                        found == numbers->end() ? 0 : stride);
  }

  const std::optional<double> step = step_in(file, chosen, !options.dt && options.time.empty());
  auto table = std::make_unique<ArrayText>(
      ArrayShape{.form = "a MATLAB file", .rows = length, .columns = columns.size()},
      step ? text("# dt: ", std::scientific, std::setprecision(16), *step, '\n') : "", names,
      [numbers, places](std::size_t row, std::size_t column) {
        return places[column].first[row * places[column].second];
      });
  if (!file.unread().empty()) table->add_note("passed over " + list_of(file.unread()));
  return table;
}

}  // namespace dmdc
