#pragma once

#include "core/predictor/blocks.hpp"
#include "core/trust/finding.hpp"

namespace dmdc {

/// What the held-back blocks have shown a search of `auto`. It stands until the next search.
struct BlockTrial {
  /// Whether they have put another model in the place of the most likely one.
  bool has_chosen() const { return !flaws.empty(); }
  /// Whether it can be of a stream with these coordinates and inputs.
  bool fits(const Layout& layout) const;
  void save(ByteWriter& writer) const;
  void load(ByteReader& reader);

  Outlook outlook;
  bool widens_intervals = false;
  /// Other structures that simulate the blocks nearly as well.
  std::vector<Predictor::Pointer> alternatives;
  /// What was wrong with the most likely model, if another has taken its place, and why that did.
  Findings flaws;
  std::string reason;
};

}  // namespace dmdc
