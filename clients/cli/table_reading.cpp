#include "clients/cli/table_reading.hpp"

#include <nlohmann/json.hpp>

#include "clients/cli/report.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

std::optional<double> dt_in(const Json& settings) {
  const Json dt = settings.value("dt", Json());
  return dt.is_number() ? std::optional(dt.get<double>()) : std::nullopt;
}

}  // namespace

TableOptions informed(TableOptions options, const Json& settings) {
  options.dt = dt_in(settings);
  options.resample = settings.value("resample", false);
  options.held = settings.value("hold", std::vector<std::string>());
  return options;
}

Json settings_for(const Table& table, Json settings) {
  settings.erase("hold");
  if (!dt_in(settings) && table.suggested_dt()) settings["dt"] = table.suggested_dt().value_or(1);
  if (!table.needs_grid()) return settings;
  if (!dt_in(settings)) {
    refuse(ErrorCode::bad_request, table.name(),
           ": the readings go on a grid, but its first rows show no step for it; give --dt");
  }
  settings["resample"] = true;
  return settings;
}

std::string silence_note(const std::string& channel, std::uint64_t silences) {
  return text(channel,
              silences == 0 ? " has at most one reading"
                            : " was silent for longer than --max-age " + counted(silences, "time") +
                                  ", and no snapshot is made there",
              "; give it to --hold if it is written only when it changes");
}

Account::Account(const Json& settings) : dt_(dt_in(settings)) {}

void Account::follow(const Series& series) {
  if (series.starts_run) {
    timeline_.restart();
    in_run_ = false;
  }
  for (Index j = 0; j < series.x.rows(); ++j) {
    const bool on_time =
        series.t.empty() || timeline_.advance(series.t[static_cast<std::size_t>(j)], dt_);
    const bool is_whole = !series.x.row(j).hasNaN() && !series.u.row(j).hasNaN();
    if (is_whole && snapshots_++ > 0 && !(in_run_ && on_time)) ++breaks_;
    in_run_ = is_whole;
  }
}

void Account::tell_user(const Table& table) const {
  tell(text(table.name(), ": ", grouped(rows_), rows_ == 1 ? " row" : " rows", " in ",
            table.describe_columns()));
  std::string times = table.describe_times();
  const std::optional<double> step = timeline_.estimated_dt();
  if (table.needs_grid()) {
    times += text("; resampled to a step of ", dt_.value_or(1), " s",
                  dt_ == table.suggested_dt() ? " (--dt sets another)" : "");
  } else if (times.empty()) {
    times = text("no times; step ", dt_.value_or(1), " s",
                 !dt_                          ? " (assumed; give --time or --dt)"
                 : dt_ == table.suggested_dt() ? ", as the file says"
                                               : "");
  } else if (step) {
    times += text("; step ", figure(*step, 6), " s");
  }
  // A daemon's grid makes snapshots that are not seen here.
  if (snapshots_ > 0) times += "; " + (breaks_ == 0 ? "no breaks" : counted(breaks_, "break"));
  tell(table.name() + ": " + times);
  for (const std::string& note : table.notes()) tell(note);
}

}  // namespace dmdc
