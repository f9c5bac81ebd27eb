#include "clients/cli/offline.hpp"

#include <unistd.h>

#include <algorithm>
#include <set>
#include <utility>

#include "clients/cli/report.hpp"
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
  if (grid_settings_) grid_.emplace(states_, inputs_, *grid_settings_);
  Index snapshots = 0;
  for (const File& file : files_) {
    Table table = unread_ ? *std::move(unread_) : open(file);
    unread_.reset();
    check_like(table.states(), table.inputs(), table.channel_names(), file.name());
    if (table.needs_grid() && !grid_)
      refuse(ErrorCode::bad_request, file.name(),
             ": its channels have times of their own; give --resample");
    Account account(settings_);
    const Grid::Take pass_on = [&](const Series& series) {
      if (is_first_time) account.follow(series);
      take(series);
      snapshots += series.x.rows();
    };
    Series series;
    for (bool is_start = true; table.read(series); is_start = false) {
      series.starts_run = series.starts_run || is_start;
      account.count_rows(series);
      if (grid_) {
        grid_->add(series, pass_on);
      } else {
        pass_on(series);
      }
    }
    if (grid_) grid_->finish(pass_on);
    if (is_first_time) account.tell_user(table);
  }
  if (grid_ && is_first_time) tell_losses_of_grid();
  return snapshots;
}

void Files::tell_losses_of_grid() const {
  constexpr int most_named = 5;
  int named = 0;
  Grid::Tally total;
  for (Index c = 0; const Grid::Tally& tally : grid_->tallies()) {
    const bool is_held = std::ranges::count(grid_settings_->hold, c) > 0;
    if ((tally.silences > 0 || (tally.readings <= 1 && !is_held)) && named++ < most_named) {
      tell(silence_note(
          names_.empty() ? text("channel ", c + 1) : in_quotes(names_[static_cast<std::size_t>(c)]),
          tally.silences));
    }
    total.late += tally.late;
    total.wild += tally.wild;
    total.unmatched += tally.unmatched;
    ++c;
  }
  if (total.late > 0)
    tell(text("passed over ", counted(total.late, "reading"), " that came again or out of order"));
  if (total.wild > 0)
    tell(text("passed over ", counted(total.wild, "reading"), " far ahead of the others in time"));
  // A few are usual where a grid begins.
  if (total.unmatched > grid_->tallies().size())
    tell(text("passed over ", counted(total.unmatched, "reading"),
              " at times when another channel had none"));
}

Estimator estimator_for(const Files& files, const Settings& settings) {
  const double needed = Estimator::memory_needed(files.states(), files.inputs(), settings);
  if (needed >
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE))) {
    refuse(ErrorCode::too_large, "these settings need about ", std::llround(needed / 1e9),
           " GB of memory; lower max_rank, delays or window");
  }
  Estimator estimator(files.states(), files.inputs(), settings);
  if (const std::vector<std::string>& all = files.channel_names(); !all.empty()) {
    const auto first_input = all.begin() + files.states();
    estimator.set_names({.states = {all.begin(), first_input}, .inputs = {first_input, all.end()}});
  }
  take_grid(estimator, files);
  return estimator;
}

void take_grid(Estimator& estimator, const Files& files) {
  if (files.grid()) estimator.set_origin(*files.grid());
}

void tell_losses(const Estimator& estimator, std::size_t files) {
  const Counts& counts = estimator.counts();
  const Settings& settings = estimator.settings();
  const bool fits_record = searches(settings.method);
  if (counts.missing > 0) {
    tell(text(counted(counts.missing, "row"), " had a missing value",
              fits_record ? "; the fit uses their other values" : ", and joined no pair"));
  }
  if (counts.gaps >= counts.missing + files)
    tell(text("the rows fall into ", counts.gaps + 1,
              " runs, with breaks between them that no pair spans"));
  const std::uint64_t rows = counts.snapshots + counts.missing;
  if (fits_record && !settings.record && std::cmp_greater(rows, record_length(settings))) {
    tell(text("method ", to_string(settings.method), " fits the last ",
              grouped(static_cast<std::uint64_t>(record_length(settings))), " of these ",
              grouped(rows), " rows; raise --record to fit more"));
  }
}

}  // namespace dmdc
