#include "tests/support/tables.hpp"

#include <utility>

namespace dmdc::test {
namespace {

class Trickle : public Input {
 public:
  explicit Trickle(std::string bytes) : bytes_(std::move(bytes)) {}
  std::string_view read() override {
    return std::string_view(bytes_).substr(std::min(std::exchange(at_, at_ + 3), bytes_.size()), 3);
  }

 private:
  std::string bytes_;
  std::size_t at_ = 0;
};

}  // namespace

WholeTable read_all(const std::string& bytes, const TableOptions& options) {
  Table table(std::make_unique<Trickle>(bytes), "f", options);
  WholeTable all{{.x = Rows(0, table.states()), .u = Rows(0, table.inputs())}};
  for (Series part; table.read(part, 7);) {
    if (part.starts_run) all.run_starts.push_back(all.x.rows());
    for (auto [whole, rows] : {std::pair(&all.x, &part.x), std::pair(&all.u, &part.u)}) {
      whole->conservativeResize(whole->rows() + rows->rows(), Eigen::NoChange);
      whole->bottomRows(rows->rows()) = *rows;
    }
    all.t.insert(all.t.end(), part.t.begin(), part.t.end());
  }
  all.notes = table.describe_times();
  for (const std::string& note : table.notes()) all.notes += '\n' + note;
  all.needs_grid = table.needs_grid();
  return all;
}

}  // namespace dmdc::test
