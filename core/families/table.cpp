#include "core/families/table.hpp"

#include "core/support/bytes.hpp"

namespace dmdc {

std::string_view to_string(Method method) { return describe(method).name; }

std::optional<Method> method_named(std::string_view name) { return named<Method>(name); }
bool has_own_state(Method method) { return describe(method).has_own_state; }
bool searches(Method method) { return describe(method).search != nullptr; }

std::shared_ptr<const Predictor> load_predictor(ByteReader& reader) {
  std::string name;
  reader(name);
  if (name == polynomial_family.name) return polynomial_family.load(reader);
  const std::optional<Method> method = method_named(name);
  require_intact(method.has_value(), "family");
  return describe(method.value()).load(reader);
}

}  // namespace dmdc
