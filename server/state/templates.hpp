#pragma once

// A template is kept as a stream that has settings and never a snapshot. So it is stored, moved
// and recovered as any other.

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "core/settings/config.hpp"
#include "dmdc/error.hpp"

namespace dmdc {

/// Its name is this and its pattern, which no stream's can be. It is part of the stored format.
inline constexpr std::string_view template_prefix = "template=";
inline constexpr std::size_t most_templates = 1000;

inline bool is_template(std::string_view name) { return name.starts_with(template_prefix); }

struct Template {
  std::string pattern;
  Config config;
};

/// The template for a name, which is null if none matches, or why that cannot be known.
struct TemplateOutcome {
  std::shared_ptr<const Template> found{};
  std::optional<Error> error{};
};

}  // namespace dmdc
