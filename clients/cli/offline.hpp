#pragma once

// What fit and tune share.

#include <deque>
#include <functional>

#include "clients/table/table.hpp"
#include "dmdc/estimator.hpp"

namespace dmdc {

/// Rows of one file.
struct Batch {
  Series series;
  bool starts_file = false;
};

/// Tables with the same channels, each a run of its own.
class Files {
 public:
  /// Only with `rereadable` can a pipe be read more than once.
  Files(const std::vector<std::string>& paths, TableOptions options, bool rereadable);

  Index states() const { return states_; }
  Index inputs() const { return inputs_; }
  /// As the first table has them.
  const std::vector<std::string>& channel_names() const { return names_; }

  /// Reads every row, and returns how many there are. The first time, it tells the user what was
  /// passed over.
  Index read(const std::function<void(const Batch&)>& take);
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
};

/// An estimator for `files`. Throws if it would not fit in this machine's memory.
Estimator estimator_for(const Files& files, const Settings& settings);

/// Pushes the rows of `batch`, but no more than are `left`, and takes them from that.
void push_some(Estimator& estimator, const Batch& batch, Index& left);

/// The model, with the files' names for the channels in its warnings.
Model named_model(const Estimator& estimator, const Files& files);

/// Tells the user which rows the fit could not use.
void tell_losses(const Estimator& estimator, std::size_t files);

}  // namespace dmdc
