#pragma once

#include "dmdc/model.hpp"

namespace dmdc {

/// All the forms of `Model::forecast` in one.
struct ForecastRequest {
  const Rows& u;
  const History* history = nullptr;
  std::optional<double> level{};
  std::vector<Index> states{};  ///< Counted from 0. If it is empty, they all count.
};

Forecast forecast_for(const Model& model, const ForecastRequest& request);

/// About the bytes that a band needs while it is worked out, beside its own rows.
double band_memory(const Model& model);

/// The number of a forecast's first row, as warnings count snapshots, unless it has a history.
std::uint64_t next_snapshot(const Model& model);

}  // namespace dmdc
