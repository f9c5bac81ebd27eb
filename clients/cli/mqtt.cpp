// The bridge. This thread keeps time. Others talk to the broker and to the daemon, so that trouble
// with either delays no sample.

#include <atomic>
#include <csignal>
#include <utility>

#include "clients/cli/commands.hpp"
#include "clients/cli/pace.hpp"
#include "clients/cli/report.hpp"
#include "clients/mqtt/uplink.hpp"
#include "core/support/text.hpp"
#include "proto/text/json.hpp"
#include "proto/text/time.hpp"

namespace dmdc {
namespace {

// In seconds. A signal or a new model is noticed within this time.
constexpr double longest_sleep = 0.05;

std::atomic<bool> stop_requested = false;

std::vector<MqttChannel> mqtt_channels(const Arguments::Mqtt& options) {
  std::vector<MqttChannel> channels;
  try {
    for (const auto* mappings : {&options.states, &options.inputs})
      std::ranges::transform(*mappings, std::back_inserter(channels), MqttChannel::parse);
  } catch (const Error& error) {
    throw UsageError(error.what());
  }
  for (const std::string& name : options.held) {
    const auto found = std::ranges::find(channels, name, &MqttChannel::name);
    if (found == channels.end())
      throw UsageError(text("--hold names ", in_quotes(name), ", which is no --state or --input"));
    found->held = true;
  }
  return channels;
}

Devices devices_of(Devices::Options options) {
  try {
    return Devices(std::move(options));
  } catch (const Error& error) {
    throw UsageError(error.what());
  }
}

}  // namespace

int run_mqtt(const Arguments& arguments) {
  const Arguments::Mqtt& options = arguments.mqtt;
  if (!arguments.settings.contains("dt"))
    throw UsageError("--dt is required: the seconds between samples");
  const auto dt = arguments.settings["dt"].get<double>();
  const std::string topic =
      options.topic.empty() ? "dmdc/" + arguments.stream + "/model" : options.topic;
  for (const auto& [flag, given] :
       {std::pair("--publish", topic), {"--discovery", options.discovery}}) {
    if (given.find_first_of("+#") != std::string::npos)
      throw UsageError(text(flag, " takes a topic without + or #"));
  }
  const std::vector<MqttChannel> channels = mqtt_channels(options);
  Json config = arguments.settings;
  config["states"] = config["inputs"] = Json::array();
  std::set<std::string> topics;
  for (const MqttChannel& channel : channels) {
    config[config["states"].size() < options.states.size() ? "states" : "inputs"].push_back(
        channel.name);
    topics.insert(channel.topic);
  }

  const bool resamples = config.value("resample", false);
  if (resamples) config["hold"] = options.held;
  if (resamples && options.max_age) config["max_age"] = *options.max_age;
  Devices devices = devices_of({.format = {arguments.stream, topic},
                                .channels = channels,
                                .max_age = options.max_age.value_or(10 * dt),
                                .keeps_readings = resamples,
                                .report = tell});
  const DestinationPointer only = devices.only_destination();
  const Destination common = devices.common_destination();

  const Stopwatch watch;
  const double start = seconds_now();
  for (const int signal : {SIGINT, SIGTERM})
    (void)std::signal(signal, [](int) { stop_requested = true; });
  (void)std::signal(SIGPIPE, SIG_IGN);
  BrokerThreads broker(
      {.access = {.address = parse_address(options.broker, "1883"),
                  .user = options.user,
                  .password = options.password,
                  .ca_file = options.ca_file},
       .topics = topics,
       .availability_topic = options.no_publish
                                 ? std::nullopt
                                 : std::optional(HealthTopics(common, common, "").availability),
       .seconds = [watch] { return watch.seconds(); },
       .report = tell},
      std::move(devices));
  Uplink uplink({.client = arguments.client,
                 .config = config,
                 .only = only,
                 .of_bridge = common,
                 .discovery = options.no_discovery ? "" : options.discovery,
                 .publishes = !options.no_publish,
                 .ensure_stream = ensure_stream,
                 .report = tell});

  std::uint64_t samples = 0;
  std::uint64_t missing = 0;
  for (double tick = 1; !stop_requested; uplink.check()) {
    watch.sleep_until(std::min(tick * dt, watch.seconds() + longest_sleep));
    broker.check();
    uplink.offer_to(broker);
    std::vector<DeviceSample> readings = broker.take_readings();
    for (DeviceSample& reading : readings) reading.t += start;
    samples += readings.size();
    uplink.add(std::move(readings));
    if (watch.seconds() < tick * dt) continue;
    // Ticks that were missed are left out, as values from then are not known.
    tick = std::max(tick, std::floor(watch.seconds() / dt));
    std::vector<DeviceSample> snapshots = broker.sample();
    const double time = start + tick++ * dt;
    // The sample has only served to report the channels that are silent.
    if (resamples) continue;
    for (DeviceSample& snapshot : snapshots) {
      snapshot.t = time;
      if (snapshot.values.hasNaN()) ++missing;
    }
    samples += snapshots.size();
    uplink.add(std::move(snapshots));
  }
  broker.stop();
  uplink.stop();
  const Devices& all = broker.devices();
  tell(text(counted(all.messages(), "message"), ", ", all.unreadable(), " unreadable",
            only ? "" : text(", ", all.refused(), " for no stream"), "; ",
            resamples ? counted(samples, "reading")
                      : text(counted(samples, "snapshot"), ", ", missing, " missing"),
            only ? "" : text(", ", uplink.refused(), " refused")));
  return 0;
}

}  // namespace dmdc
