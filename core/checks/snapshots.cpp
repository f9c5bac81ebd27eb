#include "core/checks/snapshots.hpp"

#include <cmath>

#include "core/linalg/kernels.hpp"
#include "core/support/text.hpp"

namespace dmdc {

void check_shape(const Eigen::Ref<const Rows>& x, const Eigen::Ref<const Rows>& u, Index states,
                 Index inputs) {
  if (x.cols() != states) {
    refuse(ErrorCode::shape_mismatch, "x has ", counted(x.cols(), "value"),
           " a snapshot, but the stream has ", counted(states, "state"),
           "; send one value for each state, and a batch as one row a snapshot");
  }
  if (u.cols() != inputs) {
    refuse(ErrorCode::shape_mismatch, "u has ", counted(u.cols(), "value"),
           " a snapshot, but the stream has ", counted(inputs, "input"),
           inputs == 0 ? "; leave u out"
                       : "; send one value for each input, and a batch as one row a snapshot");
  }
  if (inputs > 0 && u.rows() != x.rows()) {
    refuse(ErrorCode::shape_mismatch, "u has ", counted(u.rows(), "row"), " but x has ", x.rows(),
           "; send a row of u for each row of x");
  }
}

bool check_values(std::string_view field, const Eigen::Ref<const Rows>& values) {
  constexpr Index few = 16;  // For so few, the plain loop is quicker than a call to the kernel.
  if (values.size() > few && values.outerStride() == values.cols() &&
      kernels::best().all_within(values.data(), values.size(), largest_magnitude)) {
    return false;
  }
  bool missing = false;
  for (Index i = 0; i < values.rows(); ++i) {
    for (Index j = 0; j < values.cols(); ++j) {
      missing = missing || std::isnan(values(i, j));
      if (std::abs(values(i, j)) > largest_magnitude) {
        refuse(ErrorCode::out_of_range, field, values.rows() > 1 ? text('[', i, ']') : "", '[', j,
               "] is ", values(i, j),
               "; keep magnitudes within 1e100, and mark a bad reading as missing");
      }
    }
  }
  return missing;
}

void check_times(std::span<const double> t, Index rows) {
  if (!t.empty() && std::ssize(t) != rows) {
    refuse(ErrorCode::shape_mismatch, "t has ", counted(t.size(), "value"), " but x has ",
           counted(rows, "row"), "; send a time for each snapshot");
  }
  for (const double time : t) {
    if (!(std::abs(time) <= largest_magnitude)) {
      refuse(ErrorCode::out_of_range, "t holds ", time, "; send finite seconds, or leave t out");
    }
  }
}

void check_stamped(std::span<const double> t) {
  if (t.empty()) {
    refuse(ErrorCode::bad_request,
           "t is missing, but resample puts readings on a grid by their times; send t with each");
  }
}

void check_complete(std::string_view field, const Rows& values) {
  if (check_values(field, values)) {
    refuse(ErrorCode::bad_request, field, " has a missing value; give a number for each");
  }
}

}  // namespace dmdc
