#include "core/model/delay_line.hpp"

#include <algorithm>

namespace dmdc {

DelayLine::DelayLine(Taps taps, Index inputs) : taps_(std::move(taps)), inputs_(inputs) {
  Eigen::VectorX<Index> lengths = Eigen::VectorX<Index>::Zero(inputs);
  for (const auto& [input, lag] : taps_) {
    for (Index& age = lengths(input); age < lag; ++age) places_.emplace_back(age, input);
  }
  std::ranges::sort(places_);
}

void DelayLine::append_to(Matrix& A, Matrix& B) const {
  const Index own = A.rows();
  const Index order = own + size();
  const auto place_of = [&](Index age, Index input) {
    return own + (std::ranges::lower_bound(places_, std::pair(age, input)) - places_.begin());
  };
  const Matrix of_taps = std::exchange(B, Matrix::Zero(order, inputs_));
  A.conservativeResizeLike(Matrix::Zero(order, order));
  for (Index place = own; const auto& [age, input] : places_)
    (age == 0 ? B(place++, input) : A(place++, place_of(age - 1, input))) = 1;
  for (Index column = 0; const auto& [input, lag] : taps_)
    (lag == 0 ? B.col(input) : A.col(place_of(lag - 1, input))).head(own) = of_taps.col(column++);
}

}  // namespace dmdc
