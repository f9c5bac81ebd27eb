#include "server/service/stream_metrics.hpp"

#include <array>
#include <cmath>
#include <nlohmann/json.hpp>

#include "core/model/stability.hpp"
#include "core/support/text.hpp"
#include "core/support/watch_kinds.hpp"

namespace dmdc {
namespace {

// A stream has series for this many lags, and as many oscillations.
constexpr int most_modes_shown = 4;

void add_health(MetricsPage& page, const StreamStatuses& streams) {
  page.family("stream_health", "gauge", "1 for a watched stream's health, and 0 for the others.");
  const Clock::time_point now = Clock::now();
  for (const auto& [stream, status] : streams) {
    const Health health = status.health(now);
    for (const Health each : every<Health>) {
      if (health == Health::unwatched && each != health) continue;
      page.sample(label("stream", stream) + ',' + label("health", to_string(each)),
                  each == health ? 1 : 0);
    }
  }
  page.family("stream_alarm", "gauge", "The size of each open alarm.");
  for (const auto& [stream, status] : streams) {
    if (status.watch.open_count() == 0) continue;
    for (const Json& alarm : status.watch.alarms(stream, {.open = true})) {
      page.sample(
          text(label("stream", stream), ',', label("kind", alarm.at("kind").get<std::string>()),
               ',', label("channel", alarm.at("channel").get<std::string>())),
          alarm.at("size").get<double>());
    }
  }
}

void add_figures(MetricsPage& page, const StreamStatuses& streams) {
  page.family("stream_gain", "gauge", "How far a state settles, for a rise of an input by 1.");
  for (const auto& [stream, status] : streams) {
    if (!status.publication) continue;
    const ChannelNames& names = *status.publication->label.names;
    const Index inputs = status.publication->model.l;
    for (Index path = 0; const auto& gain : status.publication->figures()[fleet::Quantity::gain]) {
      page.sample(
          text(label("stream", stream), ',', label("state", names.plain_state(path / inputs)), ',',
               label("input", names.plain_input(path % inputs))),
          gain.value);
      ++path;
    }
  }
  const auto of_modes = [&](std::string_view name, std::string_view help, bool oscillating,
                            double (*value)(const Eigenvalue&)) {
    page.family(text("stream_", name), "gauge", help);
    for (const auto& [stream, status] : streams) {
      if (!status.publication) continue;
      for (int place = 0; const Eigenvalue& mode : status.publication->model.spectrum) {
        const bool is_lag = mode.value.imag() == 0 && mode.value.real() > 0;
        if (mode.source != Source::plant || !(oscillating ? mode.value.imag() > 0 : is_lag))
          continue;
        if (++place > most_modes_shown) break;
        page.sample(label("stream", stream) + ',' + label("mode", text(place)), value(mode));
      }
    }
  };
  of_modes("time_constant_seconds", "Of the slowest lags, from mode 1.", false,
           [](const Eigenvalue& mode) { return -1 / mode.growth_rate; });
  of_modes("frequency_hertz", "Of the oscillations that last longest, from mode 1.", true,
           [](const Eigenvalue& mode) { return mode.frequency; });
  of_modes("damping_ratio", "Of the same oscillations.", true,
           [](const Eigenvalue& mode) { return mode.damping_ratio; });
}

}  // namespace

void add_streams(MetricsPage& page, const StreamStatuses& streams, Clock::time_point started) {
  const auto each = [&](std::string_view name, std::string_view help,
                        const std::function<double(const StreamStatus&)>& value) {
    page.family(text("stream_", name), name.ends_with("_total") ? "counter" : "gauge", help);
    for (const auto& [stream, status] : streams)
      page.sample(label("stream", stream), value(status));
  };
  const auto count = [&](std::string_view name, std::string_view help,
                         std::uint64_t Counts::* member) {
    each(name, help,
         [&](const StreamStatus& status) { return static_cast<double>(status.counts.*member); });
  };
  const auto of_model = [&](std::string_view name, std::string_view help,
                            double (*value)(const Model&)) {
    each(name, help, [&](const StreamStatus& status) {
      return status.publication ? value(status.publication->model) : NAN;
    });
  };
  count("snapshots_total", "Snapshots accepted.", &Counts::snapshots);
  count("missing_total", "Snapshots with a missing value.", &Counts::missing);
  count("gaps_total", "Breaks between runs.", &Counts::gaps);
  count("late_total", "Readings that came too late for the grid, or came again.", &Counts::late);
  each("unusable_values_total", "Values of line protocol that were taken for missing.",
       [](const StreamStatus& status) { return static_cast<double>(status.unusable_values); });
  each("damaged", "1 if the store has lost some of the stream's pushes.",
       [](const StreamStatus& status) { return status.is_damaged ? 1 : 0; });
  count("drift_events_total", "Times that the plant stopped following its model.",
        &Counts::drift_events);
  each("age_seconds", "Time since the last push, or since the daemon started.",
       [&](const StreamStatus& status) {
         return as_seconds(Clock::now() - status.last_push.value_or(started));
       });
  of_model("spectral_radius", "The largest eigenvalue's magnitude; unstable from 1.",
           [](const Model& model) { return model.spectral_radius; });
  of_model("unstable", "1 if the model is sound, and grows by far more than its errors allow.",
           [](const Model& model) { return is_clearly_unstable(model) ? 1.0 : 0.0; });
  of_model("rank_p", "The rank used for the states and inputs.",
           [](const Model& model) { return static_cast<double>(model.p); });
  of_model("rank_r", "The order of the model.",
           [](const Model& model) { return static_cast<double>(model.r); });
  of_model("one_step_error_ratio", "Relative one-step error on pairs not yet learned.",
           [](const Model& model) { return model.quality.one_step_error; });
  of_model("hold_error_ratio", "The same for repeating the last value.",
           [](const Model& model) { return model.quality.hold_error; });
  of_model("expected_fit_ratio", "The free-run fit to expect on new rows, from 0 to 1.",
           [](const Model& model) { return model.quality.expected_fit / 100; });
  of_model("horizon_steps", "The steps for which a forecast stays useful.", [](const Model& model) {
    return model.quality.horizon ? static_cast<double>(*model.quality.horizon) : NAN;
  });
  of_model("warnings", "Warnings on the model.",
           [](const Model& model) { return static_cast<double>(model.warnings.size()); });
  const auto one_of = [&](std::string_view name, auto member, const auto& values) {
    page.family(text("stream_", name), "gauge",
                text("1 for the model's ", name, ", and 0 for the others."));
    for (const auto& [stream, status] : streams) {
      if (!status.publication) continue;
      for (const auto value : values) {
        page.sample(label("stream", stream) + ',' + label(name, to_string(value)),
                    status.publication->model.*member == value ? 1 : 0);
      }
    }
  };
  one_of("verdict", &Model::verdict,
         std::array{Verdict::sound, Verdict::doubtful, Verdict::unchecked});
  one_of("grade", &Model::grade, std::array{Grade::good, Grade::rough, Grade::poor});
  each("open_alarms", "Alarms that are open.",
       [](const StreamStatus& status) { return static_cast<double>(status.watch.open_count()); });
  each("alarms_total", "Alarms raised.",
       [](const StreamStatus& status) { return static_cast<double>(status.watch.raised_count()); });
  add_health(page, streams);
  add_figures(page, streams);
}

}  // namespace dmdc
