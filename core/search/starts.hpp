#pragma once

#include <array>
#include <deque>

#include "core/search/banks.hpp"
#include "core/search/orders.hpp"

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
  std::vector<Candidate> of_order(Index order) const;
  /// The best of them, with its `draws_of_A`.
  Candidate with_draws(Index order) const;

 private:
  struct Source {
    Source(Aligned signals, Memory regression, Index most_states);

    Aligned aligned;
    Memory memory;
    Predictor predictor;
    std::array<Realisation, 2> realisations;
  };

  struct Scored {
    Candidate start;
    const Realisation* realisation;
    Matrix to, from;  // Between the realisation's state and the start's.
  };

  void add(const Lags& lags, const Bank& bank);
  // The most regressors that each channel can have.
  Index room(Index most_regressors) const;
  std::vector<Scored> scored(Index order) const;

  const Signals* signals_;
  Given given_;

  std::deque<Source> sources_;
};

}  // namespace dmdc
