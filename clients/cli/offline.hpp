#pragma once

// What fit and tune share.

#include <deque>
#include <functional>
#include <nlohmann/json.hpp>

#include "clients/cli/table_reading.hpp"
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
  const std::optional<Grid>& grid() const { return grid_; }

  /// Reads every snapshot, and returns how many there are. The first time, it tells the user how
  /// each table was read.
  Index read(const std::function<void(const Series&)>& take);
  /// Throws unless `other` has the same channels.
  void check_like(const Files& other) const;

 private:
  Table open(const File& file) const { return {file.open(), file.name(), options_}; }
  void check_like(Index states, Index inputs, const std::vector<std::string>& names,
                  const std::string& file) const;

  void tell_losses_of_grid() const;

  TableOptions options_;
  std::deque<File> files_;
  std::optional<Table> unread_;  // Of the first file.
  Index states_, inputs_;
  std::vector<std::string> names_;
  Json settings_;
  std::optional<Settings> grid_settings_;
  std::optional<Grid> grid_;
};

/// An estimator with the files' names, and their grid once they are read. Throws if it would not
/// fit in this machine's memory.
Estimator estimator_for(const Files& files, const Settings& settings);

/// Gives it the files' grid, if they have one and have been read.
void take_grid(Estimator& estimator, const Files& files);

/// Tells the user which rows the fit could not use.
void tell_losses(const Estimator& estimator, std::size_t files);

}  // namespace dmdc
