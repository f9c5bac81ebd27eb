#include <CLI/CLI.hpp>
#include <limits>
#include <utility>

#include "clients/cli/commands.hpp"
#include "clients/cli/report.hpp"
#include "clients/cli/setting_flags.hpp"
#include "clients/cli/table_flags.hpp"
#include "core/settings/table.hpp"
#include "core/support/text.hpp"
#include "proto/config.hpp"
#include "proto/request/request.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/written_values.hpp"
#include "proto/version.hpp"

namespace dmdc {
namespace {

CLI::Validator within(double least, double most, const std::string& wanted) {
  return {[=](const std::string& given) {
            const std::optional<double> value = parse_number(given, '.');
            return value && *value >= least && *value <= most
                       ? ""
                       : text(in_quotes(given), " is not ", wanted);
          },
          ""};
}

void add_table(CLI::App& command, Arguments& arguments) {
  add_column_flags(command, arguments.table);
  add_setting_flags(command, arguments.settings);
  add_format_flags(command, arguments.table);
}

void add_server(CLI::App& command, ClientOptions& client) {
  const std::string group = "Connection";
  command.add_option("--server", client.server, "One or more, with commas; or set DMDC_SERVER")
      ->type_name("HOST:PORT")
      ->capture_default_str()
      ->group(group);
  command.add_option("--token", client.token, "Safer in DMDC_TOKEN")->group(group);
  command.add_flag("--tls", client.tls, "Use TLS, trusting the system's authorities")->group(group);
  command.add_option("--tls-ca", client.ca_file, "Use TLS, trusting this certificate")
      ->type_name("FILE")
      ->group(group);
  command
      .add_option_function<double>(
          "--retry",
          [&client](double seconds) {
            client.retry_seconds = seconds;
            client.wait_for_server = true;
          },
          "Keep trying this long, from the start; by default 60 once connected")
      ->check(within(0, std::numeric_limits<double>::infinity(), "seconds, or inf"))
      ->type_name("SECONDS")
      ->group(group);
}

class Commands {
 public:
  Commands(CLI::App& app, Arguments& arguments) : app_(app), arguments_(arguments) {
    add_offline();
    add_sensors();
    add_mqtt();
    add_views();
    add_answers();
    add_watching();
    add_fleet();
    add_management();
  }

  int run() const { return runners_.at(app_.get_subcommands().front())(arguments_); }

 private:
  using Runner = int (*)(const Arguments&);

  CLI::App& add(const char* name, const char* help, Runner runner, bool prints = true) {
    CLI::App* const command = app_.add_subcommand(name, help);
    runners_[command] = runner;
    if (prints) command->add_flag("--json", arguments_.json, "Print JSON");
    return *command;
  }

  CLI::App& add_for_stream(const char* name, const char* help, Runner runner, bool prints = true) {
    CLI::App& command = add(name, help, runner, prints);
    const std::optional<Op> op = named<Op>(name);
    command
        .add_option(
            "stream", arguments_.stream,
            op && takes_pattern(*op) ? "Its name, or a pattern such as 'pump.*'" : "Its name")
        ->required();
    add_server(command, arguments_.client);
    return command;
  }

  CLI::App& add_for_pattern(const char* name, const char* help, Runner runner) {
    CLI::App& command = add(name, help, runner);
    command.add_option("pattern", arguments_.stream, "Such as 'pump.*'; by default all");
    add_server(command, arguments_.client);
    return command;
  }

  void add_include(CLI::App& command) {
    std::vector<std::string> names;
    names.reserve(include_parts.size());
    for (const IncludePart& part : include_parts) names.emplace_back(part.name);
    command
        .add_option("--include", arguments_.include,
                    "With --json, and commas between them: " + CLI::detail::join(names, ", "))
        ->delimiter(',')
        ->allow_extra_args(false)
        ->check(CLI::IsMember(names).description(""))
        ->type_name("PART,...");
  }

  void add_point(CLI::App& command) {
    command
        .add_option("--at-x", arguments_.at_x,
                    "With a lift, linearise at these states; by default their means")
        ->delimiter(',')
        ->allow_extra_args(false)
        ->type_name("VALUES");
    command.add_option("--at-u", arguments_.at_u, "The same for the inputs")
        ->delimiter(',')
        ->allow_extra_args(false)
        ->type_name("VALUES");
  }

  CLI::App& add_answer(const char* name, const char* help, Runner runner) {
    CLI::App& command = add_for_stream(name, help, runner);
    command.add_flag("--reference", arguments_.reference, "Ask the pinned model");
    return command;
  }

  void add_count(CLI::App& command, const char* flag, std::optional<std::int64_t>& count,
                 const char* help) {
    command.add_option(flag, count, help)
        ->transform(without_leading_zeros)
        ->check(within(1, 1e18, "a count from 1"))
        ->type_name("N");
  }

  void add_offline() {
    CLI::App& fit = add("fit", "Fit a model to a file, with no daemon", run_fit);
    CLI::App& tune =
        add("tune", "Find the settings that suit a file; those given stay fixed", run_tune);
    for (CLI::App* command : {&fit, &tune}) {
      command
          ->add_option(
              "file", arguments_.files,
              "Tables with a row for each snapshot, each a run of its own, or - for standard input")
          ->required();
      add_table(*command, arguments_);
      command
          ->add_option("--validate", arguments_.validate,
                       command == &fit ? "Hold back this share of the rows, and score on them"
                                       : "The share held back; 0.4 by default")
          ->check(within(1e-9, 1 - 1e-9, "a share between 0 and 1"))
          ->type_name("FRACTION");
    }
    CLI::Option* const test =
        fit.add_option("--test", arguments_.test, "Score on this file, which has the same columns")
            ->type_name("FILE")
            ->excludes("--validate");
    fit.add_option("--warm-up", arguments_.warm_up,
                   "Its first rows, from which the free run starts")
        ->transform(without_leading_zeros)
        ->check(within(0, 1e18, "a count"))
        ->type_name("N")
        ->capture_default_str()
        ->needs(test);
    fit.add_option("--plot", arguments_.plot,
                   "Draw the fit, its residuals, the step response and the spectrum")
        ->type_name("FILE.svg");
    add_include(fit);
    add_point(fit);
  }

  void add_sensors() {
    CLI::App& feed = add("feed", "Send a file or a pipe to a stream", run_feed);
    feed.add_option("file", arguments_.file,
                    "A table with a row for each snapshot, or - for standard input")
        ->required();
    add_table(feed, arguments_);
    feed.add_option("--stream", arguments_.stream, "Created if need be")
        ->required()
        ->type_name("NAME");
    CLI::Option* const rate =
        feed.add_option("--rate", arguments_.rate, "Snapshots a second; by default at full speed")
            ->check(within(1e-6, 1e12, "a positive rate"))
            ->type_name("N");
    feed.add_flag("--realtime", arguments_.realtime, "At the pace of --time or --dt")
        ->excludes(rate);
    feed.add_option("--producer", arguments_.producer,
                    "With the same name again, rows that have arrived are skipped")
        ->type_name("NAME");
    add_server(feed, arguments_.client);

    CLI::App& simulate = add("simulate", "Be a sensor on a simulated plant", run_simulate, false);
    simulate
        .add_option("plant", arguments_.plant,
                    "The paper's examples, or a plant that drifts, is noisy or has faults")
        ->required()
        ->check(CLI::IsMember({"example1", "example2", "example3", "drift", "noisy", "faults"}));
    simulate.add_option("--stream", arguments_.stream, "By default the plant's name")
        ->type_name("NAME");
    simulate.add_option("--rate", arguments_.rate, "Snapshots a second; 0 for full speed")
        ->check(within(0, 1e12, "a rate"))
        ->type_name("N");
    add_count(simulate, "--count", arguments_.count, "Stop after this many");
    simulate.add_option("--noise", arguments_.noise, "Standard deviation of sensor noise")
        ->check(within(0, 1e12, "a size"));
    simulate.add_option("--seed", arguments_.seed, "Of the random numbers")
        ->transform(without_leading_zeros);
    simulate.add_flag(
        "--compare", arguments_.compare,
        "Show the identified eigenvalues beside the true ones; fail unless they agree");
    simulate.add_option("--caption", arguments_.caption, "A line to show below them");
    add_setting_flags(simulate, arguments_.settings);
    add_server(simulate, arguments_.client);
  }

  void add_mqtt() {
    Arguments::Mqtt& options = arguments_.mqtt;
    CLI::App& mqtt = add(
        "mqtt", "Sample MQTT topics into a stream every --dt, and publish its models and alarms",
        run_mqtt, false);
    mqtt.add_option("--broker", options.broker, "The MQTT broker")
        ->type_name("HOST:PORT")
        ->capture_default_str();
    mqtt.add_option("--stream", arguments_.stream,
                    "Created if need be; 'pump.{1}' has one for each value of the topics' first +")
        ->required()
        ->type_name("NAME");
    mqtt.add_option("--state", options.states, "A state; a nested field is written a.b")
        ->required()
        ->type_name("NAME=TOPIC[#FIELD]");
    mqtt.add_option("--input", options.inputs, "An input")->type_name("NAME=TOPIC[#FIELD]");
    mqtt.add_option("--max-age", options.max_age,
                    "An older value makes the snapshot missing; 10 dt by default")
        ->check(within(1e-6, 1e12, "seconds"))
        ->type_name("SECONDS");
    mqtt.add_option("--hold", options.held,
                    "A channel that is sent only when it changes, and never grows old")
        ->type_name("NAME");
    mqtt.add_option("--publish", options.topic, "For the models; dmdc/NAME/model by default")
        ->type_name("TOPIC");
    mqtt.add_flag("--no-publish", options.no_publish, "Only sample, and publish nothing")
        ->excludes("--publish");
    mqtt.add_option("--discovery", options.discovery, "Home Assistant's prefix")
        ->type_name("TOPIC")
        ->capture_default_str();
    mqtt.add_flag("--no-discovery", options.no_discovery, "Do not announce the stream there")
        ->excludes("--discovery");
    mqtt.add_option("--mqtt-user", options.user, "For the broker; or set DMDC_MQTT_USER");
    mqtt.add_option("--mqtt-password", options.password, "Safer in DMDC_MQTT_PASSWORD");
    mqtt.add_option("--mqtt-ca", options.ca_file,
                    "Use TLS to the broker, trusting this certificate")
        ->type_name("FILE");
    add_setting_flags(mqtt, arguments_.settings);
    add_server(mqtt, arguments_.client);
  }

  void add_views() {
    add_for_pattern("list", "List the streams", run_list);
    CLI::App& model = add_answer("model", "Show a stream's model", run_model);
    add_include(model);
    add_point(model);
    CLI::App& watch = add_for_stream("watch", "Show each new model of a stream", run_watch);
    add_include(watch);
    add_count(watch, "--count", arguments_.count, "Stop after this many");
  }

  void add_answers() {
    CLI::App& predict =
        add_answer("predict", "Predict from a stream's latest snapshots, as CSV", run_predict);
    add_count(predict, "--steps", arguments_.steps, "How far; 10 by default");
    CLI::Option* const input =
        predict.add_option("--u", arguments_.input, "Inputs to hold; by default the latest")
            ->delimiter(',')
            ->allow_extra_args(false)
            ->type_name("VALUES");
    CLI::Option* const plan =
        predict.add_option("--plan", arguments_.file, "A table with the inputs of each step")
            ->type_name("FILE")
            ->excludes(input);
    predict.add_option("--inputs", arguments_.table.inputs, "Its columns; by default all")
        ->type_name("COLS")
        ->needs(plan);
    predict
        .add_option(
            "--level", arguments_.level,
            "Add the times, and a band that holds each reading with this probability, such as 0.9")
        ->type_name("SHARE");
    add_format_flags(predict, arguments_.table);

    CLI::App& step =
        add_answer("step", "Show how the states answer a step of each input, as CSV", run_step);
    step.alias("step-response")->alias("step_response");
    add_count(step, "--steps", arguments_.steps, "How far; by default until they have settled");
    add_count(step, "--points", arguments_.count, "Maximum number of rows to give of those steps");
    step.add_flag("--band", arguments_.band,
                  "Add columns for the lower and upper ends of the 95 % band");

    CLI::App& bode =
        add_answer("bode", "Show the magnitude and phase over frequency, as CSV", run_bode);
    bode.alias("frequency-response")->alias("frequency_response");
    add_count(bode, "--points", arguments_.count, "How many frequencies; 200 by default");
    bode.add_option("--frequencies", arguments_.frequencies, "In Hz; by default around the modes")
        ->delimiter(',')
        ->allow_extra_args(false)
        ->type_name("VALUES")
        ->excludes("--points");

    CLI::App& record = add_answer(
        "record", "Show the latest snapshots beside the model's values, as CSV", run_record);
    add_count(record, "--limit", arguments_.count, "How many; by default all that are kept");

    add_point(step);
    add_point(bode);
    for (CLI::App* command : {&step, &bode, &record}) {
      command->add_option("--states", arguments_.states, "Names, or numbers from 1; by default all")
          ->delimiter(',')
          ->allow_extra_args(false)
          ->type_name("NAMES");
    }
  }

  void add_watching() {
    Arguments::Watch& options = arguments_.watch;
    CLI::App& pin =
        add_for_stream("pin", "Make the record the reference, and watch the plant", run_pin);
    add_for_stream("unpin", "Drop the reference, and stop watching", run_unpin);
    CLI::App& alarms = add("alarms", "List the alarms of one stream, or of all", run_alarms);
    alarms.add_option("stream", arguments_.stream, "Its name, or a pattern such as 'pump.*'");
    alarms.add_flag("--open", options.open, "Leave out those that were cleared");
    add_count(alarms, "--limit", arguments_.count, "Only the latest; 1000 by default");
    for (CLI::App* command : {&pin, &alarms}) {
      command->add_option("--from", options.from, "A time, or without stamps a snapshot's number")
          ->type_name("WHEN");
      command->add_option("--to", options.to, "The same for the end")->type_name("WHEN");
    }
    add_server(alarms, arguments_.client);
    CLI::App& accept = add_for_stream("accept", "Say that an alarm was no fault", run_accept);
    add_count(accept, "alarm,--alarm", options.alarm, "Its id; by default whatever is open");
    accept.add_option("--as", options.as, "Teach the reference, or start again from the onset")
        ->required()
        ->check(CLI::IsMember({"normal", "new_plant"}));
  }

  void add_fleet() {
    CLI::App& fleet = add_for_pattern("fleet", "Compare like machines, the worst first", run_fleet);
    add_count(fleet, "--limit", arguments_.count, "Only the worst; by default all");
    CLI::App& command = add_for_pattern(
        "template", "Show or set the settings that new streams get by their names", run_template);
    command.alias("templates");
    for (const auto& [flag, names] : {std::pair("--states", &arguments_.fleet.states),
                                      {"--inputs", &arguments_.fleet.inputs}}) {
      command.add_option(flag, *names, "Their names, with commas between them")
          ->delimiter(',')
          ->allow_extra_args(false)
          ->type_name("NAMES");
    }
    command.add_flag("--remove", arguments_.fleet.remove,
                     "Remove the template, and keep its streams");
    add_setting_flags(command, arguments_.settings);
  }

  void add_management() {
    add_for_stream("status", "Show a stream's counts and settings", run_status);
    add_setting_flags(
        add_for_stream("configure", "Change a stream's settings, and keep its data", run_configure),
        arguments_.settings);
    add_for_stream("export", "Save a stream's settings and summary in a file", run_export, false)
        .add_option("file", arguments_.file, "To write")
        ->required();
    add_for_stream("import", "Make a stream from such a file", run_import, false)
        .add_option("file", arguments_.file, "To read")
        ->required();
    add_setting_flags(
        add_for_stream("reset", "Drop a stream's data, and keep or change its settings", run_reset,
                       false),
        arguments_.settings);
    add_for_stream("delete", "Delete a stream", run_delete, false);
  }

  CLI::App& app_;
  Arguments& arguments_;
  std::map<const CLI::App*, Runner> runners_;
};

// Before the flags, which then win. CLI11's own reading of the environment would let a command
// that was not chosen overwrite them.
void read_environment(Arguments& arguments) {
  const auto read = [](const char* name, std::string& place) {
    if (const char* value = std::getenv(name); value != nullptr && *value != '\0') place = value;
  };
  std::string tls = "false";
  read("DMDC_SERVER", arguments.client.server);
  read("DMDC_TOKEN", arguments.client.token);
  read("DMDC_TLS", tls);
  read("DMDC_TLS_CA", arguments.client.ca_file);
  read("DMDC_MQTT_USER", arguments.mqtt.user);
  read("DMDC_MQTT_PASSWORD", arguments.mqtt.password);
  arguments.client.tls = parse_number(tls, '.') != 0;
}

void check_usage(const Arguments& arguments, const std::string& command) {
  try {
    // These depend on the channels and the step, which the file or the stream has.
    Json settings = arguments.settings;
    settings.erase("hold");
    settings.erase("resample");
    // A stream may have the delays that a lift needs, and tune finds them.
    if (settings.contains("lift") && !settings.contains("delays")) settings["delays"] = largest_lag;
    changed(Config(), settings);
    if (arguments.stream.empty() || (command == "mqtt" && NameFormat::is_one(arguments.stream)))
      return;
    const std::optional<Op> op = named<Op>(command);
    if (op && takes_pattern(*op) && (is_pattern(arguments.stream) || !has_stream(*op))) {
      check_pattern(arguments.stream);
    } else {
      check_stream_name(arguments.stream);
    }
  } catch (const Error& error) {
    throw UsageError(error.what());
  }
}

int run(int argc, char** argv) {
  CLI::App app("Finds linear models in measurements, by dynamic mode decomposition with control.",
               "dmdc");
  app.get_formatter()->column_width(34);
  app.set_version_flag("--version", text("dmdc ", release_version));
  app.require_subcommand(0, 1);
  Arguments arguments;
  const Commands commands(app, arguments);
  read_environment(arguments);
  arguments.client.on_retry = [last = std::string()](const Error& error) mutable {
    if (std::exchange(last, error.what()) != error.what()) tell(last + "; trying again");
  };
  try {
    app.parse(argc, argv);
    if (app.get_subcommands().empty()) {
      std::cerr << app.help();
      return 2;
    }
    check_usage(arguments, app.get_subcommands().front()->get_name());
    return commands.run();
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::ParseError& error) {
    tell(error.what());
  } catch (const UsageError& error) {
    tell(error.what());
  }
  std::cerr << "See dmdc "
            << (app.get_subcommands().empty() ? ""
                                              : app.get_subcommands().front()->get_name() + ' ')
            << "--help.\n";
  return 2;
}

}  // namespace
}  // namespace dmdc

int main(int argc, char** argv) {
  try {
    return dmdc::run(argc, argv);
  } catch (const std::bad_alloc&) {
    dmdc::tell(
        "there is not enough memory; choose fewer columns or rows, or lower delays or record");
    return 1;
  } catch (const std::exception& error) {
    dmdc::tell(error.what());
    return 1;
  }
}
