#pragma once

// JSON as text, for what is too large or too frequent to go through a document tree.

#include <string>
#include <string_view>

#include "dmdc/settings.hpp"

namespace dmdc {

/// The shortest digits that read back exactly, or null if `value` is not finite.
void append_number(std::string& out, double value);
/// The same with at most this many significant digits.
void append_rounded(std::string& out, double value, int digits);
/// An array of rows.
void append_rows(std::string& out, const Eigen::Ref<const Matrix, 0, Eigen::Stride<-1, -1>>& M);
void append_rows(std::string& out, const Rows& rows);
void append_array(std::string& out, const Eigen::Ref<const Vector, 0, Eigen::InnerStride<>>& v);

/// The most bytes that a number takes in an array.
inline constexpr double bytes_per_number = 25;

}  // namespace dmdc
