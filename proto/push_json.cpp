#include "proto/push_json.hpp"

#include "core/support/text.hpp"
#include "proto/text/base64.hpp"
#include "proto/text/json_text.hpp"

namespace dmdc {
namespace {

void append_packed(std::string& out, std::string_view key, const Eigen::Ref<const Rows>& rows) {
  const Rows copy = rows.outerStride() == rows.cols() ? Rows() : Rows(rows);
  const double* numbers = copy.size() == 0 ? rows.data() : copy.data();
  out += text(",\"", key, R"(":{"dtype":"f64","shape":[)", rows.rows(), ',', rows.cols(),
              R"(],"base64":")");
  out.reserve(out.size() + static_cast<std::size_t>(rows.size()) * 11 + 4096);
  append_base64(out, std::as_bytes(std::span(numbers, static_cast<std::size_t>(rows.size()))));
  out += "\"}";
}

}  // namespace

void append_push_members(std::string& out, const Eigen::Ref<const Rows>& x,
                         const Eigen::Ref<const Rows>& u, std::span<const double> t) {
  if (!t.empty()) {
    out += R"(,"t":)";
    append_array(out, Vector::Map(t.data(), std::ssize(t)));
  }
  if (u.size() != 0) append_packed(out, "u", u);
  append_packed(out, "x", x);
}

}  // namespace dmdc
