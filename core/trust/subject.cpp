#include "core/trust/subject.hpp"

namespace dmdc {

std::pair<Index, double> Subject::largest_state(const Vector& coordinates) const {
  const Vector states = input.Q ? Vector(*input.Q * coordinates) : coordinates;
  Index i = 0;
  states.cwiseAbs().maxCoeff(&i);
  if (!input.Q) return {i, states(i) * data.scale(data.layout.next() + i)};
  const Vector& given = settings.scale.states;
  return {i, states(i) * (given.size() == 0 ? 1 : given(i))};
}

std::string Subject::name_of(const Vector& coordinates) const {
  return (is_one_state(coordinates) ? "" : "a direction that is largest in ") +
         names.state(largest_state(coordinates).first);
}

Trajectory Subject::remembered(Index most) const {
  return input.record.latest(snapshots_remembered(settings, data.layout.l, most), data.layout.k);
}

}  // namespace dmdc
