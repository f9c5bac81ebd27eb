#pragma once

// The model of output error that best simulates the held-back blocks of a record.

#include "core/families/innovations/innovation_model.hpp"
#include "core/predictor/blocks.hpp"

namespace dmdc {

struct Challenger {
  InnovationModel model;
  Folds folds;
  std::vector<Predictor::Pointer> alternatives{};  ///< Those that are `nearly_as_good`.
};

/// What is known of the plant already.
struct Hints {
  Lags lags;
  std::vector<Lags> other_lags{};  ///< They are taken instead if they fit clearly better.
  Eigen::VectorXcd poles{};        ///< To start from, the slowest first.
};

/// `signals` are the rows of `blocks` after `conditioning`. There is none if they are too few, or
/// if the channels are too many.
std::optional<Challenger> find_challenger(const Blocks& blocks, const Signals& signals,
                                          const Conditioning& conditioning, const Hints& hints);

}  // namespace dmdc
