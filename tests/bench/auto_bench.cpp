// Runs the method `auto` on each field plant: auto_bench FOLDER
//
// It prints a line of JSON for each plant, and one for all. It leaves the records in the folder as
// CSV, with the true poles in a comment, so that a peer can fit the same ones.

#include <chrono>
#include <fstream>
#include <iomanip>
#include <iostream>

#include "dmdc/estimator.hpp"
#include "tests/support/field_plants.hpp"

namespace dmdc::test {
namespace {

constexpr std::uint64_t seeds_run = 10;
// The number of snapshots pushed before each refresh.
constexpr Index new_snapshots = 20;

double median_of(std::vector<double> values) {
  std::ranges::sort(values);
  return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

template <class Work>
Model timed(std::vector<double>& seconds, const Work& work) {
  const auto start = std::chrono::steady_clock::now();
  Model model = work();
  seconds.push_back(
      std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  return model;
}

void save(const std::string& path, const FieldRecord& record) {
  std::ofstream file(path);
  file << std::setprecision(10) << "# " << record.run.x.cols();
  for (const std::complex<double> pole : record.poles)
    file << ' ' << pole.real() << ' ' << pole.imag();
  Rows all(record.run.x.rows(), record.run.x.cols() + record.run.u.cols());
  all << record.run.x, record.run.u;
  file << '\n' << all.format(Eigen::IOFormat(10, Eigen::DontAlignCols, ",")) << '\n';
}

void run_plant(const FieldPlant& plant, const std::string& folder, Calibration& calibration) {
  std::vector<double> searches;
  std::vector<double> refreshes;
  std::vector<double> misses;
  int true_orders = 0;
  int sound = 0;
  for (std::uint64_t seed = 1; seed <= seeds_run; ++seed) {
    const FieldRecord record = field_record(plant.name, seed);
    save(folder + '/' + std::string(plant.name) + '-' + std::to_string(seed) + ".csv", record);
    const auto& [x, u] = record.run;
    Estimator estimator(x.cols(), u.cols(), {.method = Method::automatic});
    estimator.push_rows(x.topRows(x.rows() - new_snapshots), u.topRows(x.rows() - new_snapshots));
    const Model earlier = estimator.model();
    estimator.push_rows(x.bottomRows(new_snapshots), u.bottomRows(new_snapshots));
    timed(refreshes, [&] { return estimator.model(earlier); });
    const Model model = timed(searches, [&] { return estimator.model(); });
    misses.push_back(miss(model.eigenvalues(), record.poles));
    calibration.add(model, record.poles);
    true_orders +=
        model.r == record.poles.size() + (plant.name == "wandering_sensors" ? 4 : 0) ? 1 : 0;
    sound += model.verdict == Verdict::sound ? 1 : 0;
  }
  std::cout << R"({"plant":")" << plant << R"(","seeds":)" << seeds_run << R"(,"miss":)"
            << median_of(misses) << R"(,"true_orders":)" << true_orders << R"(,"sound":)" << sound
            << R"(,"search":)" << median_of(searches) << R"(,"refresh":)" << median_of(refreshes)
            << "}\n";
}

}  // namespace
}  // namespace dmdc::test

int main(int argc, char** argv) try {
  if (argc != 2) return 2;
  dmdc::test::Calibration calibration;
  for (const dmdc::test::FieldPlant& plant : dmdc::test::field_plants())
    dmdc::test::run_plant(plant, argv[1], calibration);
  const dmdc::Vector scores = calibration.scores();
  std::cout << '[' << scores(0) << ',' << scores(1) << ',' << scores(2) << "]\n";
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
