#include "core/trust/run_watch.hpp"

#include <cmath>

#include "core/support/text.hpp"
#include "core/trust/findings.hpp"

namespace dmdc {
namespace {

// The corners of data that fill their range have up to a few dozen.
constexpr double most_strangeness = 300;

// Describes the first of these channels that is outside. They are numbered from `first`.
std::optional<std::string> first_outside(const LiftedFit& lifted, const ChannelNames& names,
                                         const Vector& values, Index first) {
  const Index states = lifted.polynomial.layout().k;
  for (Index i = first; const double value : values) {
    if (std::isfinite(value) && lifted.is_outside(i, value)) {
      const double low = lifted.lowest(i);
      const double high = lifted.highest(i);
      return text(i < states ? names.state(i) : names.input(i - states), " is ",
                  rounded(value, value < low ? low : high), ", but the data lie between ",
                  rounded(low, high), " and ", rounded(high, low));
    }
    ++i;
  }
  return std::nullopt;
}

Warning run_warning(WarningCode code, std::string message) {
  return {.code = std::string(describe(code).name), .message = std::move(message)};
}

}  // namespace

void RunWatch::see(std::uint64_t number, const Vector& x, const Vector& u) {
  if (left_) return;
  left_ = first_outside(*lifted_, *names_, u, lifted_->polynomial.layout().k);
  if (!left_) left_ = first_outside(*lifted_, *names_, x, 0);
  if (left_) left_ = text("at ", step_, ' ', number, " of the run, ", *left_);
}

void RunWatch::see_divergence(std::uint64_t number) {
  if (!diverged_) diverged_ = text("the run diverges at ", step_, ' ', number);
}

std::vector<Warning> RunWatch::warnings() const {
  std::vector<Warning> warnings;
  if (left_) {
    warnings.push_back(
        run_warning(WarningCode::outside_data,
                    *left_ + ", and a polynomial may be far off outside them; do not rely on the "
                             "run from there on, or send data that cover this range"));
  }
  if (diverged_) {
    warnings.push_back(run_warning(
        WarningCode::diverged, *diverged_ + ", and has no values from there on; keep within the "
                                            "range of the data, or use a lift of lower degree"));
  }
  return warnings;
}

std::optional<Warning> check_operating_point(const LiftedFit& lifted, const ChannelNames& names,
                                             const Vector& channels) {
  const std::optional<std::string> outside = first_outside(lifted, names, channels, 0);
  if (!outside && lifted.polynomial.strangeness(channels) < most_strangeness) return std::nullopt;
  if (!outside) {
    return run_warning(
        WarningCode::outside_data,
        "the data never come near these states and inputs together, so the polynomial may be far "
        "off there; give both x and u, of a point at which the plant can rest");
  }
  return run_warning(WarningCode::outside_data,
                     text("at the operating point, ", *outside,
                          ", and a polynomial may be far off outside them; choose a point within "
                          "them, or send data that cover it"));
}

}  // namespace dmdc
