#include "core/trust/trace/range_watch.hpp"

#include <cmath>

#include "core/support/figures.hpp"
#include "core/support/text.hpp"
#include "core/trust/finding.hpp"

namespace dmdc {
namespace {

// The corners of data that fill their range have a leverage of up to a few dozen.
constexpr double most_leverage = 300;

// Describes the first channel that is outside, with the inputs ahead of the states that they move.
std::optional<std::string> first_outside(const Range& range, const ChannelNames& names,
                                         const Vector& x, const Vector& u) {
  for (Index place = 0; place < u.size() + x.size(); ++place) {
    const bool is_input = place < u.size();
    const Index channel = is_input ? x.size() + place : place - u.size();
    const double value = is_input ? u(place) : x(channel);
    if (!std::isfinite(value) || !range.is_outside(channel, value)) continue;
    const double low = range.lowest(channel);
    const double high = range.highest(channel);
    return text(is_input ? names.input(place) : names.state(channel), " is ",
                rounded(value, value < low ? low : high), ", but the data lie between ",
                rounded(low, high), " and ", rounded(high, low));
  }
  return std::nullopt;
}

Warning run_warning(WarningCode code, std::string message) {
  return {.code = std::string(describe(code).name), .message = std::move(message)};
}

}  // namespace

void RangeWatch::see(std::uint64_t number, const Vector& x, const Vector& u) {
  if (!*range_) return;
  if (!diverged_ && std::isinf(x(0))) diverged_ = text("the run diverges at ", step_, ' ', number);
  if (left_) return;
  left_ = first_outside(**range_, *names_, x, u);
  if (left_) left_ = text("at ", step_, ' ', number, " of the run, ", *left_);
}

void RangeWatch::see_run(std::uint64_t first, Matrix& path, const Rows& u) {
  for (Index j = 0; j < path.cols(); ++j) {
    if (*range_) see(first + static_cast<std::uint64_t>(j), path.col(j), u.row(j));
    if (path.col(j).array().isInf().any()) path.col(j).setConstant(unknown);
  }
}

std::vector<Warning> RangeWatch::warnings() const {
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

std::optional<Warning> check_operating_point(const Range& range, const ChannelNames& names,
                                             const Linearisation& linear) {
  const OperatingPoint& point = linear.point.value();
  const std::optional<std::string> outside = first_outside(range, names, point.x, point.u);
  if (!outside && linear.leverage < most_leverage) return std::nullopt;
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
