#include "core/settings/rules.hpp"

#include "core/checks/snapshots.hpp"
#include "core/support/text.hpp"

namespace dmdc::rule {

void Whole::operator()(std::string_view key, Index value) const {
  if (value < least || value > most) {
    refuse(ErrorCode::out_of_range, key, " is ", value, "; use a whole number from ", least, " to ",
           most);
  }
}

void Positive::operator()(std::string_view key, double value) const {
  if (!(value >= 1 / largest_magnitude && value <= most)) {
    refuse(ErrorCode::out_of_range, key, " is ", value, "; use a number above 0 and at most ",
           most);
  }
}

void Seconds::operator()(std::string_view key, double value) const {
  if (!(value >= 0 && value <= most))
    refuse(ErrorCode::out_of_range, key, " is ", value, "; use 0 to ", most, " seconds");
}

void CountOrShare::operator()(std::string_view key, const Rank& rank) const {
  if (rank.rule == Rank::Rule::count) Whole()(key, rank.count);
  if (rank.rule == Rank::Rule::energy) Positive{1}(text(key, ".energy"), rank.share);
}

void NoneMissing::operator()(std::string_view key, const Matrix& values) const {
  if (check_values(key, values))
    refuse(ErrorCode::out_of_range, key, " has a missing value; give every entry");
}

void Sizes::operator()(std::string_view key, const Scale& scale) const {
  // Data of up to 1e100, divided by such a size, can still be squared and summed.
  constexpr double least = 1e-30;
  constexpr double most = 1e30;
  const std::string states = std::string(key) + ".states";
  const std::string inputs = std::string(key) + ".inputs";
  for (const double size : scale.states) Positive{most}(states, size);
  for (const double size : scale.inputs) Positive{most}(inputs, size);
  for (const Vector* sizes : {&scale.states, &scale.inputs}) {
    if (sizes->size() != 0 && sizes->minCoeff() < least)
      refuse(ErrorCode::out_of_range, key, " holds ", sizes->minCoeff(), "; use at least ", least);
  }
}

}  // namespace dmdc::rule
