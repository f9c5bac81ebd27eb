// Snapshots a second through the core on one thread, with the memory that a stream holds.

#include <benchmark/benchmark.h>
#include <malloc.h>

#include "clients/plants/plant.hpp"
#include "dmdc/estimator.hpp"

namespace dmdc {
namespace {

double heap_bytes() {
  const struct mallinfo2 info = mallinfo2();
  return static_cast<double>(info.uordblks + info.hblkhd);
}

// Noise keeps the basis moving, as measured data do.
Snapshots noisy_run(Index n, Index l) {
  Plant plant = random_plant(std::min<Index>(n, 10), l, n, 1);
  plant.sensor_noise = 0.01;
  return plant.run(n > 1024 ? 512 : 2048);
}

void ingest(benchmark::State& state) {
  const Snapshots run = noisy_run(state.range(0), state.range(1));
  const double before = heap_bytes();
  Estimator estimator(run.x.cols(), run.u.cols());
  estimator.push_rows(run.x, run.u);
  while (state.KeepRunning()) {
    estimator.restart();
    estimator.push_rows(run.x, run.u);
  }
  state.counters["snapshots"] = {static_cast<double>(run.x.rows()), benchmark::Counter::kIsIterationInvariantRate};
  state.counters["memory"] = {heap_bytes() - before, benchmark::Counter::kDefaults, benchmark::Counter::kIs1024};
}

void publish(benchmark::State& state) {
  const Snapshots run = noisy_run(state.range(0), state.range(1));
  Estimator estimator(run.x.cols(), run.u.cols());
  estimator.push_rows(run.x.topRows(500), run.u.topRows(500));
  Model model = estimator.model();
  while (state.KeepRunning()) model = estimator.model(model);
}

void sizes(benchmark::internal::Benchmark* benchmark) {
  benchmark->ArgNames({"n", "l"})->Args({8, 2})->Args({64, 4})->Args({1024, 2})->Args({16384, 2});
  benchmark->Unit(benchmark::kMillisecond);
}

BENCHMARK(ingest)->Apply(sizes);
BENCHMARK(publish)->Apply(sizes);

}  // namespace
}  // namespace dmdc
