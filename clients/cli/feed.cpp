#include <iostream>

#include "clients/cli/commands.hpp"
#include "clients/cli/pace.hpp"
#include "clients/cli/report.hpp"
#include "clients/cli/table_reading.hpp"
#include "core/support/text.hpp"
#include "proto/config.hpp"
#include "proto/held_channels.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

constexpr std::size_t most_named_channels = 10'000;

Json stream_config(const Table& table, Json config) {
  const std::vector<std::string>& names = table.channel_names();
  config["states"] = table.states();
  config["inputs"] = table.inputs();
  if (!names.empty() && names.size() <= most_named_channels) {
    config["states"] = std::vector(names.begin(), names.begin() + table.states());
    config["inputs"] = std::vector(names.begin() + table.states(), names.end());
  }
  if (table.held().empty()) return config;
  Config holding = with_changes(Config(), config);
  holding.settings.hold = table.held();
  config["hold"] = held_names(holding);
  return config;
}

// In a row for a grid, NaN only says that a channel was not read. That a reading failed can be said
// only by name, and so only if the stream has `names`.
void send_readings(Feeder& feeder, const Series& series, const Json& names) {
  const auto unread = [](double value) { return value == failed_reading ? NAN : value; };
  const Rows x = series.x.unaryExpr(unread);
  const Rows u = series.u.unaryExpr(unread);
  Index first = 0;
  const auto send_until = [&](Index end) {
    feeder.push_rows(x.middleRows(first, end - first), u.middleRows(first, end - first),
                     std::span(series.t).subspan(static_cast<std::size_t>(first),
                                                 static_cast<std::size_t>(end - first)));
  };
  for (Index j = 0; std::ssize(names) == x.cols() + u.cols() && j < x.rows(); ++j) {
    if (!series.x.row(j).array().isInf().any() && !series.u.row(j).array().isInf().any()) continue;
    std::vector<std::pair<std::string, double>> values;
    for (Index c = 0; const Json& name : names) {
      const double value = c < x.cols() ? series.x(j, c) : series.u(j, c - x.cols());
      if (!std::isnan(value)) values.emplace_back(name, unread(value));
      ++c;
    }
    send_until(j);
    feeder.push_values(values, series.t[static_cast<std::size_t>(j)]);
    first = j + 1;
  }
  send_until(x.rows());
}

Json names_of_stream(Client& client, const std::string& stream) {
  const Json config = client.status(stream).at("config");
  Json names = Json::array();
  for (const char* key : {"states", "inputs"}) {
    if (config.at(key).is_array())
      names.insert(names.end(), config[key].begin(), config[key].end());
  }
  return names;
}

void tell_grid_losses(const Json& status) {
  for (const auto& [name, count] : status.at("silences").items())
    tell(silence_note(in_quotes(name), count.get<std::uint64_t>()));
  for (const char* kind : {"late", "wild", "unmatched"}) {
    if (const auto count = status.value(kind, std::uint64_t{0}); count > 0)
      tell(text("the stream has had ", counted(count, text(kind, " reading"))));
  }
}

// When a row is due, in seconds from the start.
class Schedule {
 public:
  explicit Schedule(const Arguments& arguments)
      : by_stamps_(arguments.realtime && !arguments.table.time.empty()) {
    if (arguments.rate) interval_ = 1 / *arguments.rate;
    if (!arguments.realtime || by_stamps_) return;
    if (!arguments.settings.contains("dt")) throw UsageError("--realtime needs --time or --dt");
    interval_ = arguments.settings["dt"].get<double>();
  }

  // Rows to send at once: about a fiftieth of a second's worth.
  Index batch() const {
    if (by_stamps_) return 1;
    return interval_ > 0 ? static_cast<Index>(std::clamp(0.02 / interval_, 1.0, 4096.0)) : 4096;
  }

  double due(const Series& series, std::uint64_t rows_sent) {
    if (!by_stamps_) return interval_ * static_cast<double>(rows_sent);
    elapsed_ += std::max(0.0, series.t[0] - last_stamp_.value_or(series.t[0]));
    last_stamp_ = series.t[0];
    return elapsed_;
  }

 private:
  bool by_stamps_;
  double interval_ = 0;
  double elapsed_ = 0;
  std::optional<double> last_stamp_;
};

void show_progress(const Table& table, std::uint64_t rows, double seconds) {
  const std::optional<double> share = table.progress();
  std::cerr << "\r\033[K" << grouped(rows) << " snapshots, "
            << grouped(static_cast<std::uint64_t>(static_cast<double>(rows) / seconds))
            << " a second" << (share ? text(", ", static_cast<int>(100 * *share), " % read") : "")
            << std::flush;
}

}  // namespace

int run_feed(const Arguments& arguments) {
  Schedule schedule(arguments);
  const File file(arguments.file, false);
  Table table(file.open(), file.name(), informed(arguments.table, arguments.settings));
  const Json config = stream_config(table, settings_for(table, arguments.settings));
  Client client(arguments.client);
  ensure_stream(client, arguments.stream, config);
  Feeder feeder(arguments.client, arguments.stream, config, arguments.producer);

  const Json names = table.needs_grid() ? names_of_stream(client, arguments.stream) : Json();

  Account account(config);
  const Stopwatch watch;
  std::uint64_t rows = 0;
  const auto read = [&](Series& series) {
    if (table.would_wait()) feeder.flush();
    try {
      return table.read(series, schedule.batch());
    } catch (const Error& error) {
      feeder.flush();
      refuse(error.code(), error.what(), " (the ", counted(rows, "row"),
             " before it went to the stream)");
    }
  };
  double next_progress = 0.2;
  for (Series series; read(series); rows += static_cast<std::uint64_t>(series.x.rows())) {
    watch.sleep_until(schedule.due(series, rows));
    account.count_rows(series);
    if (series.starts_run) feeder.restart();
    if (table.needs_grid()) {
      send_readings(feeder, series, names);
    } else {
      account.follow(series);
      feeder.push_rows(series.x, series.u, series.t);
    }
    if (errors_are_terminal() && watch.seconds() >= next_progress) {
      show_progress(table, rows, watch.seconds());
      next_progress = watch.seconds() + 0.2;
    }
  }
  const PushCounts counts = feeder.flush();
  if (errors_are_terminal()) std::cerr << "\r\033[K";
  account.tell_user(table);
  if (table.needs_grid()) tell_grid_losses(client.status(arguments.stream));
  if (arguments.json) {
    show(dump({{"rows", rows},
               {"accepted", counts.accepted},
               {"duplicates", counts.duplicates},
               {"missing", counts.missing}}) +
         '\n');
  } else {
    show(text(
        "Fed ", grouped(rows), table.needs_grid() ? " rows of readings to " : " snapshots to ",
        arguments.stream, " in ", figure(watch.seconds(), 2), " s",
        counts.missing > 0 ? text("; ", grouped(counts.missing), " had a missing value") : "",
        counts.duplicates > 0 ? text("; ", grouped(counts.duplicates), " had arrived before") : "",
        ".\n"));
  }
  return 0;
}

}  // namespace dmdc
