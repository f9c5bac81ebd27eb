#include "clients/cli/offline.hpp"

#include <unistd.h>

#include <algorithm>
#include <set>
#include <utility>

#include "clients/cli/file_grid.hpp"
#include "clients/cli/report.hpp"
#include "core/ingest/footprint.hpp"
#include "core/model/assembly.hpp"
#include "core/settings/checks.hpp"
#include "core/support/text.hpp"
#include "proto/config.hpp"

namespace dmdc {

Files::Files(const std::vector<std::string>& paths, const TableOptions& options,
             const Json& settings, bool rereadable)
    : options_(informed(options, settings)) {
  for (const std::string& path : paths) files_.emplace_back(path, rereadable);
  const Table& first = unread_.emplace(open(files_.front()));
  states_ = first.states();
  inputs_ = first.inputs();
  names_ = first.channel_names();
  settings_ = settings_for(first, settings);
  if (!first.needs_grid()) return;
  options_.resample = true;
  grid_settings_ = changed(Config(), settings_).settings;
  grid_settings_->hold = first.held();
  if (settings.contains("hold")) settings_["hold"] = settings["hold"];
}

Json Files::estimator_settings() const {
  Json settings = settings_;
  for (const char* key : {"resample", "hold", "max_age", "lateness"}) settings.erase(key);
  return settings;
}

void Files::check_like(Index states, Index inputs, const std::vector<std::string>& names,
                       const std::string& file) const {
  if (states != states_ || inputs != inputs_) {
    refuse(ErrorCode::shape_mismatch, file, " has ", counted(states, "state"), " and ",
           counted(inputs, "input"), ", but ", files_.front().name(), " has ", states_, " and ",
           inputs_, "; choose the same columns in each");
  }
  if (names == names_) return;
  const std::set<std::string_view> first_names(names_.begin(), names_.end());
  for (std::size_t i = 0; i < names.size() && !names_.empty(); ++i) {
    if (names[i] == names_[i] || !first_names.contains(names[i])) continue;
    refuse(ErrorCode::shape_mismatch, file, " has ", in_quotes(names[i]), " where ",
           files_.front().name(), " has ", in_quotes(names_[i]), "; choose the columns by name");
  }
}

void Files::check_like(const Files& other) const {
  check_like(other.states_, other.inputs_, other.names_, other.files_.front().name());
}

Index Files::read(const std::function<void(const Series&)>& take) {
  const bool is_first_time = unread_.has_value();
  std::optional<FileGrid> grid;
  if (grid_settings_) grid.emplace(states_, inputs_, *grid_settings_);
  Index snapshots = 0;
  for (const File& file : files_) {
    Table table = unread_ ? *std::move(unread_) : open(file);
    unread_.reset();
    check_like(table.states(), table.inputs(), table.channel_names(), file.name());
    if (table.needs_grid() && !grid)
      refuse(ErrorCode::bad_request, file.name(),
             ": its channels have times of their own; give --resample");
    Account account(settings_);
    const FileGrid::Take pass_on = [&](const Series& series) {
      account.follow(series);
      take(series);
      snapshots += series.x.rows();
    };
    Series series;
    for (bool is_start = true; table.read(series); is_start = false) {
      series.starts_run = series.starts_run || is_start;
      account.count_rows(series);
      if (grid) {
        grid->add(series, pass_on);
      } else {
        pass_on(series);
      }
    }
    if (grid) grid->finish(pass_on);
    if (is_first_time) account.tell_user(table);
  }
  if (grid) grid_report_ = grid->report();
  if (grid && is_first_time) grid->tell_losses(names_);
  return snapshots;
}

Estimator estimator_for(const Files& files, const Settings& settings) {
  const double needed = memory_needed(files.states(), files.inputs(),
                                      resolve_settings(settings, files.states(), files.inputs()));
  if (needed >
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE))) {
    refuse(ErrorCode::too_large, "these settings need about ", std::llround(needed / 1e9),
           " GB of memory; lower max_rank, delays or window");
  }
  return {files.states(), files.inputs(), settings};
}

void push_some(Estimator& estimator, const Series& series, Index& left) {
  const Index count = std::min(left, series.x.rows());
  if (count == 0) return;
  if (series.starts_run) estimator.restart();
  estimator.push_rows(
      series.x.topRows(count), series.u.topRows(count),
      std::span(series.t).first(series.t.empty() ? 0 : static_cast<std::size_t>(count)));
  left -= count;
}

std::shared_ptr<const ChannelNames> names_in(const Files& files) {
  auto names = std::make_shared<ChannelNames>();
  if (const std::vector<std::string>& all = files.channel_names(); !all.empty()) {
    names->states.assign(all.begin(), all.begin() + files.states());
    names->inputs.assign(all.begin() + files.states(), all.end());
  }
  return names;
}

Model named_model(const Estimator& estimator, const Files& files) {
  ModelSource source(EstimatorAccess::state(estimator), names_in(files));
  source.input.grid = files.grid_report();
  source.settings.resample = source.input.grid.has_value();
  return make_model(std::move(source), nullptr);
}

void tell_losses(const Estimator& estimator, std::size_t files) {
  const Counts& counts = estimator.counts();
  const Settings& settings = estimator.settings();
  const bool automatic = settings.method == Method::automatic;
  if (counts.missing > 0) {
    tell(text(counted(counts.missing, "row"), " had a missing value",
              automatic ? "; the fit uses their other values" : ", and joined no pair"));
  }
  if (counts.gaps >= counts.missing + files)
    tell(text("the rows fall into ", counts.gaps + 1,
              " runs, with breaks between them that no pair spans"));
  const std::uint64_t rows = counts.snapshots + counts.missing;
  if (automatic && !settings.record && std::cmp_greater(rows, record_length(settings))) {
    tell(text("method auto fits the last ",
              grouped(static_cast<std::uint64_t>(record_length(settings))), " of these ",
              grouped(rows), " rows; raise --record to fit more"));
  }
}

}  // namespace dmdc
