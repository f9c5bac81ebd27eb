#include "proto/text/json_text.hpp"

#include <array>
#include <charconv>
#include <cmath>

#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

template <class AnyMatrix>
void append_each_row(std::string& out, const AnyMatrix& M) {
  out += '[';
  for (Index i = 0; i < M.rows(); ++i) {
    interruption_point();
    if (i > 0) out += ',';
    append_array(out, M.row(i).transpose());
  }
  out += ']';
}

}  // namespace

void append_rounded(std::string& out, double value, int digits) {
  if (!std::isfinite(value)) return append_number(out, value);
  std::array<char, 32> buffer{};
  out.append(buffer.data(), std::to_chars(buffer.data(), buffer.data() + buffer.size(), value,
                                          std::chars_format::general, digits)
                                .ptr);
}

void append_number(std::string& out, double value) {
  if (!std::isfinite(value)) {
    out += "null";
    return;
  }
  std::array<char, 32> buffer{};
  const std::string_view digits(buffer.data(),
                                std::to_chars(buffer.begin(), buffer.end(), value).ptr);
  out += digits;
  // Some readers take a number with neither for an integer, and lose −0 or overflow.
  if (digits.find_first_of(".e") == std::string_view::npos) out += ".0";
}

void append_rows(std::string& out, const Eigen::Ref<const Matrix, 0, Eigen::Stride<-1, -1>>& M) {
  append_each_row(out, M);
}

void append_rows(std::string& out, const Rows& rows) { append_each_row(out, rows); }

void append_array(std::string& out, const Eigen::Ref<const Vector, 0, Eigen::InnerStride<>>& v) {
  out += '[';
  for (Index i = 0; i < v.size(); ++i) {
    if (i > 0) out += ',';
    append_number(out, v(i));
  }
  out += ']';
}

}  // namespace dmdc
