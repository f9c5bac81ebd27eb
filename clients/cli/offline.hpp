#pragma once

// What fit and tune share.

#include <deque>
#include <functional>
#include <nlohmann/json.hpp>

#include "clients/cli/table_reading.hpp"
#include "core/resample/grid_report.hpp"
#include "core/trust/finding.hpp"
#include "dmdc/estimator.hpp"

namespace dmdc {

/// Tables with the same channels, each a run of its own. If their readings need a grid, they are
/// put on it here, so that a fit and its score see the same snapshots.
class Files {
 public:
  /// `settings` are the user's. Only with `rereadable` can a pipe be read more than once.
  Files(const std::vector<std::string>& paths, const TableOptions& options, const Json& settings,
        bool rereadable);

  Index states() const { return states_; }
  Index inputs() const { return inputs_; }
  /// As the first table has them.
  const std::vector<std::string>& channel_names() const { return names_; }
  /// The user's settings, with what the first table adds.
  const Json& settings() const { return settings_; }
  /// Those without the ones of the grid, for an estimator that takes these snapshots.
  Json estimator_settings() const;
  /// After `read`, if there is a grid.
  const std::optional<GridReport>& grid_report() const { return grid_report_; }

  /// Reads every snapshot, and returns how many there are. The first time, it tells the user how
  /// each table was read.
  Index read(const std::function<void(const Series&)>& take);
  /// Throws unless `other` has the same channels.
  void check_like(const Files& other) const;

 private:
  Table open(const File& file) const { return {file.open(), file.name(), options_}; }
  void check_like(Index states, Index inputs, const std::vector<std::string>& names,
                  const std::string& file) const;

  TableOptions options_;
  std::deque<File> files_;
  std::optional<Table> unread_;  // Of the first file.
  Index states_, inputs_;
  std::vector<std::string> names_;
  Json settings_;
  std::optional<Settings> grid_settings_;
  std::optional<GridReport> grid_report_;
};

/// An estimator for `files`. Throws if it would not fit in this machine's memory.
Estimator estimator_for(const Files& files, const Settings& settings);

/// Pushes the rows of `series`, but no more than are `left`, and takes them from that.
void push_some(Estimator& estimator, const Series& series, Index& left);

std::shared_ptr<const ChannelNames> names_in(const Files& files);
/// The model, with the files' names for the channels in its warnings.
Model named_model(const Estimator& estimator, const Files& files);

/// Tells the user which rows the fit could not use.
void tell_losses(const Estimator& estimator, std::size_t files);

}  // namespace dmdc
