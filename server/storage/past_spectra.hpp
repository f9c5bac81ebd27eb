#pragma once

#include <algorithm>
#include <deque>
#include <string>
#include <vector>

namespace dmdc {

/// A stream's history, in memory.
struct PastSpectra {
  /// Memory holds no more than this, whatever the history's length on disk would be.
  static constexpr std::size_t longest = 300;

  void add(double time, std::string entry, std::size_t length) {
    entries.emplace_back(time, std::move(entry));
    if (entries.size() > std::min(length, longest)) entries.pop_front();
  }

  /// As `Store::past_spectra`.
  std::vector<std::string> between(double from, double to, std::size_t limit) const {
    std::vector<std::string> found;
    for (auto entry = entries.rbegin(); entry != entries.rend() && found.size() < limit; ++entry) {
      if (entry->first >= from && entry->first <= to) found.push_back(entry->second);
    }
    std::ranges::reverse(found);
    return found;
  }

  std::deque<std::pair<double, std::string>> entries;
};

}  // namespace dmdc
