#include "server/options.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <CLI/CLI.hpp>
#include <fstream>
#include <iostream>
#include <nlohmann/json.hpp>

#include "core/support/text.hpp"
#include "proto/config.hpp"
#include "proto/request/request.hpp"
#include "proto/text/encoding.hpp"
#include "proto/version.hpp"

namespace dmdc {
namespace {

// The least of the machine's memory, the container's and the process's.
std::size_t available_memory() {
  std::size_t bytes = static_cast<std::size_t>(sysconf(_SC_PHYS_PAGES)) *
                      static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  for (const char* path :
       {"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"}) {
    if (std::size_t cap = 0; std::ifstream(path) >> cap) bytes = std::min(bytes, cap);
  }
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    if (rlimit cap{}; getrlimit(resource, &cap) == 0)
      bytes = std::min<std::size_t>(bytes, cap.rlim_cur);
  }
  return bytes;
}

Options machine_defaults() {
  Options options;
  // More threads than cores, so that a small stream never queues behind wide ones.
  options.threads = std::thread::hardware_concurrency() + 2;
  const std::size_t memory = available_memory() / mebibyte / 8 * mebibyte;
  options.limits.memory = 4 * memory;
  options.limits.record_memory = 0;  // It follows --max-memory, unless it is given.
  options.limits.buffered = std::min(options.limits.buffered, 2 * memory);
  std::array<char, 256> name{};
  if (gethostname(name.data(), name.size() - 1) == 0) options.web.hosts = {name.data()};
  return options;
}

void add_limits(CLI::App& app, Limits& limits) {
  app.option_defaults()->group("Limits");
  const auto count = [&](const char* name, std::size_t& value, const char* help,
                         std::size_t least = 1) {
    app.add_option(name, value, help)
        ->check(CLI::Range(least, std::size_t{1} << 50U).description(""))
        ->type_name("N");
  };
  const auto size = [&](const char* name, std::size_t& value, const char* help) {
    app.add_option(name, value, help)
        ->transform(CLI::AsSizeValue(false).description(""))
        ->check(CLI::Range(std::size_t{64}, std::size_t{1} << 50U).description(""))
        ->type_name("SIZE")
        ->default_str(value == 0 ? "" : text(value / mebibyte, "MiB"));
  };
  size("--max-line", limits.line, "One request");
  size("--max-reply", limits.reply, "One reply");
  size("--max-buffered", limits.buffered, "Large requests and replies on all connections");
  size("--max-stream-memory", limits.stream_memory, "One stream");
  size("--max-memory", limits.memory, "All streams and searches; half of the machine's by default");
  size("--max-record-memory", limits.record_memory,
       "All records; a quarter of --max-memory by default");
  count("--max-states", limits.states, "States of a stream");
  count("--max-streams", limits.streams, "Streams");
  count("--max-connections", limits.connections, "Connections");
  count("--max-steps", limits.steps, "Steps of a prediction");
  count("--max-nesting", limits.nesting, "Depth of a request's JSON", 4);
  app.add_option("--max-compute", limits.compute_seconds,
                 "Processor seconds for one prediction or response")
      ->check(CLI::Range(0.01, 1e6).description(""));
  app.add_option("--line-timeout", limits.line_seconds, "Seconds to finish a request in")
      ->check(CLI::Range(0.01, 1e6).description(""));
}

void add_cluster(CLI::App& app, ClusterOptions& cluster) {
  app.option_defaults()->group("Cluster");
  const CLI::Validator plain_name(
      [](const std::string& name) {
        const bool plain =
            !name.empty() && name.size() <= 32 &&
            name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-") == std::string::npos;
        return plain ? "" : "use 1 to 32 of a-z 0-9 -";
      },
      "");
  app.add_option("--nats", cluster.urls,
                 "Share the streams through these NATS servers, in place of --data-dir")
      ->delimiter(',')
      ->type_name("URL")
      ->default_str("");
  app.add_option("--nats-creds", cluster.credentials,
                 "A NATS credentials file; a password or token can go in the URL")
      ->type_name("FILE");
  app.add_option("--nats-ca", cluster.ca_file, "Use TLS to NATS, trusting this certificate")
      ->type_name("FILE");
  app.add_option("--nats-cert", cluster.cert_file, "A client certificate for NATS")
      ->type_name("FILE");
  app.add_option("--nats-key", cluster.key_file, "Its private key")->type_name("FILE");
  app.add_option("--nats-replicas", cluster.replicas,
                 "Copies of the data; 0 for three, or one on a single server")
      ->check(CLI::Range(0, 5).description(""));
  app.add_option("--nats-max-bytes", cluster.max_bytes,
                 "The most that each partition's log may take; 0 for no limit")
      ->transform(CLI::AsSizeValue(false).description(""))
      ->type_name("SIZE");
  app.add_option("--cluster", cluster.name, "Tells clusters on the same NATS apart")
      ->check(plain_name)
      ->type_name("NAME");
  app.add_option("--partitions", cluster.partitions, "Fixed when the cluster is first started")
      ->check(CLI::Range(1, 1024).description(""));
}

void add_options(CLI::App& app, Options& options, std::vector<std::string>& hosts) {
  app.add_option("--bind", options.bind, "Address to listen on")->type_name("ADDRESS");
  app.add_option("--port", options.port, "Port for JSON lines; 0 picks a free one");
  app.add_option("--http-port", options.http_port,
                 "Port for HTTP and the dashboard; 0 picks a free one");
  app.add_option("--threads", options.threads, "Threads for arithmetic")
      ->check(CLI::Range(1, 4096).description(""));
  app.add_option("--log-level", options.log_level, "What to log")
      ->check(CLI::IsMember({"debug", "info", "warn", "error"}))
      ->transform([](const std::string& level) {
        return lowercase(level) == "warning" ? "warn" : lowercase(level);
      });

  app.option_defaults()->group("Storage");
  app.add_option("--data-dir", options.data_dir, "Where streams are kept")->type_name("DIR");
  app.add_flag("--no-store", options.no_store, "Keep nothing on disk");
  app.add_option("--sync", options.sync,
                 "What an acknowledgement survives: the end of the process, or a power cut")
      ->check(CLI::IsMember({"process", "power"}));
  app.add_option("--checkpoint-bytes", options.saving.checkpoint_bytes,
                 "Journal of a stream before a checkpoint replaces it")
      ->transform(CLI::AsSizeValue(false).description(""))
      ->type_name("SIZE")
      ->default_str("1MiB");
  app.add_option("--history-length", options.history_length, "Past spectra kept for each stream")
      ->check(CLI::Range(1, 10'000'000).description(""));
  app.add_option("--history-interval", options.saving.history_interval,
                 "Seconds between past spectra")
      ->check(CLI::Range(0.01, 1e6).description(""));

  app.option_defaults()->group("Access");
  app.add_option("--token-file", options.token_file,
                 "Lines of ROLE TOKEN [STREAM-PREFIX]; read again on SIGHUP")
      ->type_name("FILE");
  app.add_flag("--allow-anonymous", options.allow_anonymous,
               "Serve beyond loopback without tokens");
  app.add_option("--tls-cert", options.tls_cert, "Certificate chain, as PEM")->type_name("FILE");
  app.add_option("--tls-key", options.tls_key, "Its private key, as PEM")->type_name("FILE");
  app.add_option("--allow-origin", options.web.origins,
                 "Origins of web pages that may call the daemon")
      ->delimiter(',')
      ->default_str("");
  app.add_option("--allow-host", hosts, "Further names that a daemon without tokens answers to")
      ->delimiter(',')
      ->default_str("");
  add_cluster(app, options.cluster);
  add_limits(app, options.limits);
}

Json read_config_file(const std::string& path) {
  const std::string content = read_text_file(path);
  if (trimmed(content).empty())
    refuse(ErrorCode::bad_request, "it is empty; write {} if the defaults are meant");
  std::vector<std::set<std::string>> open_objects;
  const auto check = [&](int depth, Json::parse_event_t event, const Json& value) {
    if (depth > 16) refuse(ErrorCode::bad_request, "it is nested too deep");
    if (event == Json::parse_event_t::object_start) open_objects.emplace_back();
    if (event == Json::parse_event_t::object_end) open_objects.pop_back();
    if (event == Json::parse_event_t::key &&
        !open_objects.back().insert(value.get<std::string>()).second) {
      refuse(ErrorCode::bad_request, dump(value), " is given twice; keep one");
    }
    return true;
  };
  try {
    Json config = Json::parse(content, check, true, true);
    if (!config.is_object())
      refuse(ErrorCode::bad_request, R"(write one object, such as {"port": 7740})");
    return config;
  } catch (const Json::exception& error) {
    const std::string_view message = error.what();
    refuse(ErrorCode::bad_json, message.substr(message.find(' ') + 1));
  }
}

// `noun` is "stream" or "template".
std::map<std::string, std::string> declared(std::string_view noun, const Json& configs) {
  const bool are_templates = noun == "template";
  if (!configs.is_object() && !(are_templates && configs.is_null())) {
    refuse(ErrorCode::bad_request, noun, R"(s is not an object; write {")",
           are_templates ? "PATTERN" : "NAME", R"(": {settings}})");
  }
  std::map<std::string, std::string> all;
  for (const auto& [name, config] : configs.items()) {
    if (!are_templates && is_pattern(name))
      refuse(ErrorCode::bad_request, in_quotes(name), " is a pattern; move it to templates");
    are_templates ? check_pattern(name) : check_stream_name(name);
    try {
      if (!(are_templates && config.is_null())) changed(Config(), config);
    } catch (const Error& error) {
      refuse(error.code(), noun, ' ', name, ": ", error.what());
    }
    all[name] = dump(config);
  }
  return all;
}

void apply_config_file(const std::string& path, CLI::App& app, Options& options) {
  const Json config = read_config_file(path);
  for (const auto& [key, value] : config.items()) {
    if (key == "streams") options.streams = declared("stream", value);
    if (key == "templates") options.templates = declared("template", value);
    if (key == "streams" || key == "templates") continue;
    std::string flag = "--" + lowercase(trimmed(key));
    std::ranges::replace(flag, '_', '-');
    CLI::Option* const option = app.get_option_no_throw(flag);
    if (option == nullptr || option->get_envname().empty() || flag == "--config") {
      refuse(ErrorCode::bad_request, "there is no key ", in_quotes(key),
             "; the keys are streams, templates, and the flags of dmdcd --help");
    }
    if (option->count() > 0 || value.is_null()) continue;
    for (const Json& item : value.is_array() ? value : Json::array({value})) {
      if (item.is_structured())
        refuse(ErrorCode::bad_request, key, " is ", dump(value).substr(0, 60),
               "; give a plain value");
      const bool whole = item.is_number_float() && std::fmod(item.get<double>(), 1) == 0 &&
                         std::abs(item.get<double>()) < 1e15;
      option->add_result(item.is_string() ? std::string(trimmed(item.get<std::string>()))
                                          : dump(whole ? Json(item.get<std::int64_t>()) : item));
    }
    if (option->count() > 0) option->run_callback();
  }
}

}  // namespace

std::variant<Options, int> read_options(int argc, const char* const* argv) {
  Options options = machine_defaults();
  CLI::App app("Identifies linear models from streams of snapshots, and serves them.", "dmdcd");
  app.footer(
      "Each flag is also an environment variable (DMDCD_HTTP_PORT) and a key of the config file "
      "(\"http_port\").");
  app.get_formatter()->column_width(38);
  app.set_version_flag("--version", text("dmdcd ", release_version));
  app.option_defaults()->always_capture_default();
  std::string config_file;
  std::vector<std::string> hosts;
  app.add_option("--config", config_file,
                 "JSON file of flags, and of streams and templates to declare")
      ->type_name("FILE");
  add_options(app, options, hosts);
  for (CLI::Option* option : app.get_options()) {
    if (option == app.get_help_ptr() || option == app.get_version_ptr()) continue;
    std::string variable = "DMDCD_" + option->get_lnames().front();
    for (char& c : variable) c = c == '-' ? '_' : static_cast<char>(std::toupper(c));
    option->envname(variable);
    const std::string type = option->get_type_name();
    if (type == "N" || type == "SIZE" || type.starts_with("INT") || type.starts_with("UINT"))
      option->transform(without_leading_zeros);
  }

  std::string source;
  try {
    app.parse(argc, argv);
    if (options.no_store && app.count("--data-dir") > 0 &&
        std::getenv("DMDCD_DATA_DIR") == nullptr && std::getenv("DMDCD_NO_STORE") == nullptr) {
      refuse(ErrorCode::bad_request, "--data-dir and --no-store contradict each other; keep one");
    }
    source = config_file + ": ";
    if (!config_file.empty()) apply_config_file(config_file, app, options);
    source.clear();
    if (options.limits.record_memory == 0) options.limits.record_memory = options.limits.memory / 4;
    if (options.no_store && !options.cluster.urls.empty())
      refuse(ErrorCode::bad_request, "--nats and --no-store contradict each other; keep one");
    if (options.data_dir.empty() && !options.no_store && options.cluster.urls.empty())
      refuse(ErrorCode::bad_request, "--data-dir is empty; name a directory, or use --no-store");
    if (options.tls_cert.empty() != options.tls_key.empty())
      refuse(ErrorCode::bad_request, "TLS needs both --tls-cert and --tls-key");
  } catch (const CLI::Success& request) {
    for (CLI::Option* option : app.get_options()) option->envname("");  // The footer says it once.
    return app.exit(request);
  } catch (const std::runtime_error& error) {
    std::cerr << "dmdcd: " << printable(source + error.what()) << "\nSee dmdcd --help.\n";
    return 2;
  }
  options.web.hosts.insert(options.web.hosts.end(), hosts.begin(), hosts.end());
  return options;
}

}  // namespace dmdc
