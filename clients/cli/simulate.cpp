#include <cmath>
#include <numbers>
#include <utility>

#include "clients/cli/commands.hpp"
#include "clients/cli/pace.hpp"
#include "clients/cli/report.hpp"
#include "clients/plants/plant.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// A plant, and how to run it for ever.
struct Scenario {
  Plant plant;
  Json config = Json::object();
  double rate = 100;
  double tolerance = 1e-6;  // How near the identified eigenvalues should be.
  Index run_length = 0;     // If not 0, it starts again from a new state after this many.
  bool drifts = false;
  double sensor_noise = 0;  // Unless the user gives it. A comparison then shows the verdict too.
};

// It swings slowly, and now and then jumps.
double drifting_angle(std::int64_t snapshot) {
  constexpr std::int64_t between_jumps = 4'500;
  const double jump = snapshot / between_jumps % 2 == 1 ? 0.12 : 0;
  return 0.45 + 0.2 * std::sin(2 * std::numbers::pi * static_cast<double>(snapshot) / 24'000) +
         jump;
}

Scenario make_scenario(const Arguments& arguments) {
  Scenario scenario;
  if (arguments.plant == "example1") {
    scenario = {.plant = example_1(),
                .config = Json::parse(R"({"known_B":[[1],[0]]})"),
                .rate = 10,
                .run_length = 5};
  } else if (arguments.plant == "example2") {
    scenario = {.plant = example_2(arguments.seed)};
  } else if (arguments.plant == "example3") {
    scenario = {.plant = example_3(arguments.seed),
                .config = Json::parse(R"({"grid":[128,128]})"),
                .rate = 20};
  } else if (arguments.plant == "noisy") {
    scenario = {
        .plant = oscillator(drifting_angle(0), arguments.seed),
        .config = Json::parse(R"({"states":["position","velocity","lag"],"inputs":["force"]})"),
        .rate = 200,
        .tolerance = 0.04,
        .sensor_noise = 0.7};
  } else {
    scenario = {
        .plant = oscillator(drifting_angle(0), arguments.seed),
        .config = Json::parse(
            R"({"states":["position","velocity","lag"],"inputs":["force"],"half_life":100})"),
        .rate = 200,
        .tolerance = 0.03,
        .drifts = true};
    scenario.plant.process_noise = 0.05;
  }
  scenario.config["dt"] = 1 / scenario.rate;
  scenario.config.update(arguments.settings);
  scenario.rate = arguments.rate.value_or(scenario.rate);
  scenario.plant.sensor_noise = arguments.noise.value_or(scenario.sensor_noise);
  if (scenario.sensor_noise == 0) scenario.tolerance += scenario.plant.sensor_noise / 4;
  return scenario;
}

// Shows the identified eigenvalues beside the true ones, and returns whether they agree.
bool compare(const Json& model, const Scenario& scenario, const std::string& caption) {
  std::vector<std::vector<std::string>> rows = {{" true", " identified", "distance"}};
  const Eigen::VectorXcd truth = scenario.plant.eigenvalues();
  bool agree = std::cmp_equal(truth.size(), model.at("spectrum").size());
  for (const std::complex<double> value : truth) {
    std::complex<double> nearest(INFINITY, 0);
    for (const Json& e : model.at("spectrum")) {
      const std::complex<double> found(e.at("re").get<double>(), e.at("im").get<double>());
      if (std::abs(found - value) < std::abs(nearest - value)) nearest = found;
    }
    agree = agree && std::abs(nearest - value) <= scenario.tolerance;
    rows.push_back({complex_figure(value.real(), value.imag()),
                    complex_figure(nearest.real(), nearest.imag()),
                    figure(std::abs(nearest - value), 2)});
  }
  show(text("Eigenvalues of ", model.at("stream").get<std::string>(), " after ",
            grouped(model.at("pairs").get<std::uint64_t>()), " pairs\n\n", columns(rows, 2),
            "\nThey ", agree ? "agree" : "do not agree", " to ", scenario.tolerance, ".\n",
            scenario.sensor_noise == 0
                ? ""
                : verdict_report(model) + warnings_report(model.at("warnings")),
            caption.empty() ? "" : '\n' + caption + '\n'),
       true);
  return agree;
}

}  // namespace

int run_simulate(const Arguments& arguments) {
  Scenario scenario = make_scenario(arguments);
  Plant& plant = scenario.plant;
  const std::string stream = arguments.stream.empty() ? arguments.plant : arguments.stream;
  Json config = {{"states", plant.C.rows()}, {"inputs", plant.B.cols()}};
  config.update(scenario.config);
  Client client(arguments.client);
  ensure_stream(client, stream, config);
  Feeder feeder(arguments.client, stream, config);
  if (!arguments.compare)
    tell(text("sending ", arguments.plant, " to stream ", stream,
              arguments.count ? "" : " until interrupted"));

  const std::int64_t total = arguments.count.value_or(std::numeric_limits<std::int64_t>::max());
  const Index batch =
      scenario.rate > 0 ? static_cast<Index>(std::clamp(scenario.rate / 20, 1.0, 50.0)) : 50;
  const Stopwatch watch;
  double next_comparison = 1;
  double due = 0;
  for (std::int64_t sent = 0; sent < total;) {
    Index count = std::min(batch, total - sent);
    if (scenario.run_length > 0) {
      count = std::min(count, scenario.run_length - sent % scenario.run_length);
      if (sent > 0 && sent % scenario.run_length == 0) {
        plant.z = 5 * plant.random.normal(plant.z.size(), 1);
        feeder.restart();
      }
    }
    if (scenario.drifts) plant.A = oscillator(drifting_angle(sent), 0).A;
    const Snapshots snapshots = plant.run(count);
    watch.sleep_until(due);
    feeder.push_rows(snapshots.x, snapshots.u);
    sent += count;
    // After an outage it goes on from now, without a rush to catch up.
    if (scenario.rate > 0)
      due = std::max(due, watch.seconds() - 1) + static_cast<double>(count) / scenario.rate;
    if (arguments.compare && output_is_terminal() && watch.seconds() >= next_comparison &&
        sent > 10) {
      feeder.flush();
      compare(client.model(stream), scenario, arguments.caption);
      next_comparison = watch.seconds() + 0.25;
    }
  }
  feeder.flush();
  return !arguments.compare || compare(client.model(stream), scenario, arguments.caption) ? 0 : 1;
}

}  // namespace dmdc
