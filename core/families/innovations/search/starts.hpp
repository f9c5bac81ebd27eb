#pragma once

#include <array>
#include <deque>

#include "core/families/innovations/search/orders.hpp"
#include "core/families/innovations/search/realisation.hpp"

namespace dmdc {

/// Systems of each order to start from. They are realised from several memories of the signals,
/// since no one memory suits both fast and slow plants.
class Starts {
 public:
  Starts(const Signals& signals, const Given& given) : signals_(&signals), given_(given) {}

  /// Adds the memories that suit low orders, for these lags.
  void add_short_memories(const Lags& lags);
  /// The same for high orders.
  void add_long_memories(const Lags& lags);

  Index largest_order() const;
  /// With their scores, the best first.
  std::vector<ScoredSystem> of_order(Index order) const;
  /// The best of them, with its `covariance_root`.
  ScoredSystem with_covariance(Index order) const;

 private:
  struct Source {
    Source(Aligned signals, Memory regression, Index most_states);

    Aligned aligned;
    Memory memory;
    Arx arx;
    std::array<Realisation, 2> realisations;
  };

  struct Scored {
    ScoredSystem start;
    const Realisation* realisation;
    Matrix to, from;  // Between the realisation's state and the start's.
  };

  void add(const Lags& lags, const FilterBasis& basis);
  // The most regressors that each channel can have.
  Index room(Index most_regressors) const;
  std::vector<Scored> scored(Index order) const;

  const Signals* signals_;
  Given given_;

  std::deque<Source> sources_;
};

}  // namespace dmdc
