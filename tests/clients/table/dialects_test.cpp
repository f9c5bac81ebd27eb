// One table in random dialects gives one model, or a refusal.

#include <ctime>
#include <iomanip>

#include "core/support/text.hpp"
#include "tests/support/reference.hpp"
#include "tests/support/tables.hpp"

namespace dmdc::test {
namespace {

class RandomDialect {
 public:
  explicit RandomDialect(std::uint64_t seed) : random_(seed) {}

  // Three decimals make the most cells that could also be read as thousands.
  Snapshots data() {
    const auto rows = pick<Index>({12, 40, 450});
    Snapshots run{.x = Rows::Zero(rows, 1),
                  .u = pick({1.0, 100.0, 3000.0}) * random_.normal(rows, 1)};
    if (chance(0.5)) run.u = run.u.array().abs().round();
    for (Index j = 1; j < rows; ++j) run.x(j) = 0.8 * run.x(j - 1) + 0.5 * run.u(j - 1);
    for (Rows* values : {&run.x, &run.u}) *values = (*values * 1000).array().round() / 1000;
    return run;
  }

  std::string write(const Snapshots& run, TableOptions& options) {
    const bool is_long = chance(0.15);
    const bool labelled = !is_long && chance(0.15);
    const bool by_name = is_long || labelled || chance(0.7);
    std::vector<std::string> lines;
    for (Index j = 0; j < run.x.rows(); ++j) {
      const std::string t = stamp(j);
      const std::string x = number(run.x(j), x_unit_);
      const std::string u = number(run.u(j), "");
      if (is_long) lines.insert(lines.end(), {row({t, "level", x}), row({t, "pump", u})});
      if (labelled)
        lines.push_back(
            text("time", colon_, t, delimiter_, "level", colon_, x, delimiter_, "pump", colon_, u));
      if (!is_long && !labelled) lines.push_back(row({t, x, u}));
      if (repeats_ && chance(0.1)) lines.push_back(lines.back());
    }
    if (chance(0.2)) std::ranges::reverse(lines);
    auto file = pick<std::string>({"", "", "", "\xEF\xBB\xBF", "Rig 7, run 12\nGain 4 4\n\n",
                                   "# made: 2026-03-14 08:00\n", "Operator;bench\nSerial;1234\n"});
    if (!labelled && (by_name || chance(0.5)))
      file += row({"time", is_long ? "tag" : "level", is_long ? "value" : "pump"}) + line_end_;
    for (const std::string& line : lines) file += line + line_end_;
    options = {.states = by_name ? "level" : "2",
               .inputs = by_name ? "pump" : "3",
               .time = by_name ? "time" : "1",
               .long_columns = is_long ? "tag,value" : ""};
    return file + pick<std::string>({"", "", "End of log\n"});
  }

  double step() const { return static_cast<double>(step_); }

 private:
  template <class Item>
  Item pick(std::initializer_list<Item> items) {
    return *(items.begin() + random_.integer(0, std::ssize(items) - 1));
  }
  bool chance(double share) { return random_.uniform(0, 1) < share; }

  std::string number(double value, const std::string& unit) const {
    std::string digits = text(std::fixed, std::setprecision(3), value);
    if (trims_) digits.erase(digits.find_last_not_of('0') + 1);
    if (digits.ends_with('.')) digits.pop_back();
    const std::size_t point = std::min(digits.find('.'), digits.size());
    if (point < digits.size()) digits[point] = mark_;
    if (groups_ && std::abs(value) >= 1000) digits.insert(point - 3, 1, mark_ == '.' ? ',' : '.');
    return digits + unit;
  }

  std::string stamp(Index j) const {
    const std::time_t t = start_ + j * step_;
    if (clock_.empty()) return text(t, epoch_zeros_);
    std::tm parts{};
    return text(std::put_time(gmtime_r(&t, &parts), clock_.c_str()));
  }

  // Cells are quoted as a careful writer would.
  std::string row(const std::vector<std::string>& cells) const {
    std::string line;
    for (const std::string& cell : cells) {
      const char mark =
          delimiter_[std::min(delimiter_.find_first_not_of(' '), delimiter_.size() - 1)];
      const bool quoted = quotes_ || cell.find(mark) != std::string::npos;
      line += (line.empty() ? "" : delimiter_) + (quoted ? '"' + cell + '"' : cell);
    }
    return line + (trailing_ ? delimiter_ : "");
  }

  Random random_;
  std::string delimiter_ =
      pick<std::string>({",", ", ", " , ", ";", "; ", "\t", " ", "   ", "|", " | "});
  std::string line_end_ = pick<std::string>({"\n", "\r\n", "\r"});
  std::string colon_ = pick<std::string>({":", ": ", "="});
  std::string x_unit_ = pick<std::string>({"", "", "", " cm", "%", " \u00B0C"});
  char mark_ = pick({'.', '.', ','});
  bool trims_ = chance(0.5), groups_ = chance(0.15), quotes_ = chance(0.15),
       trailing_ = chance(0.15), repeats_ = chance(0.2);
  std::string clock_ = pick<std::string>({"", "", "%FT%TZ", "%F %T", "%d/%m/%Y %T",
                                          "%m/%d/%y %I:%M:%S %p", "%y/%m/%d %T", "%d.%m.%y %T",
                                          "%d-%b-%Y %T", "%Y%m%d%H%M%S", "%a %b %e %T %Y"});
  std::string epoch_zeros_ = pick<std::string>({"", "000", "000000"});
  std::time_t step_ = pick<std::time_t>({1, 60, 900, 3600, 21'600, 86'400});
  std::time_t start_ = 1'767'225'600 + random_.integer(0, 8760) * 3600;
};

TEST(Dialects, GiveTheSameModelOrARefusal) {
  const std::uint64_t count = seeds(400);
  std::uint64_t refusals = 0;
  for (std::uint64_t seed = 1; seed <= count; ++seed) {
    RandomDialect dialect(seed);
    const Snapshots run = dialect.data();
    TableOptions options;
    const std::string file = dialect.write(run, options);
    SCOPED_TRACE(text("seed ", seed, ":\n", file.substr(0, 400)));
    WholeTable table;
    try {
      table = read_all(file, options);
    } catch (const Error&) {
      ++refusals;

      continue;
    }
    Estimator estimator(1, 1, {.record = 0});
    estimator.push_rows(table.x, table.u, table.t);
    ASSERT_EQ(estimator.counts().pairs, run.x.rows() - 1);
    const Model model = estimator.model();
    const Model expected = fit(run, {.record = 0});
    EXPECT_EQ(
        difference(model.A_tilde, expected.A_tilde) + difference(model.B_tilde, expected.B_tilde),
        0);
    EXPECT_NEAR(model.dt, dialect.step(), 1e-6);
  }
  EXPECT_LT(refusals, count / 8);
}

}  // namespace
}  // namespace dmdc::test
