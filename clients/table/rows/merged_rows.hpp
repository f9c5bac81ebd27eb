#pragma once

#include "clients/table/rows/row.hpp"
#include "core/settings/grid_rules.hpp"

namespace dmdc {

/// Each channel's readings, turned into a table with a row for each time. They may come in any
/// order, so it holds them all.
class MergedRows : public RowSource {
 public:
  /// Whether the channels are mostly read at the same times.
  bool is_aligned() const { return is_aligned_; }

  bool next(TableRow& row) override;
  bool in_sample() const override;
  bool would_wait() override { return false; }
  void add_notes(std::vector<std::string>& notes) const override;

 protected:
  /// Takes the next channel's readings, in the order of the file. Of those at one time the last
  /// stands. Returns how many others had another value.
  std::size_t add_channel(std::vector<ChannelReading> readings, bool is_local);
  /// Once all channels are there.
  void merge();

  std::vector<std::string> notes_;

 private:
  std::size_t channels_ = 0;
  std::vector<ChannelReading> readings_;
  std::vector<double> repeated_hours_;
  bool is_aligned_ = true;
  std::size_t next_ = 0;
  std::size_t rows_given_ = 0;
};

}  // namespace dmdc
