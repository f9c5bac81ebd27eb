#pragma once

// The names of streams, the patterns that match many, and the formats that make them.

#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace dmdc {

inline constexpr std::size_t longest_name = 128;  // Of a stream or a producer.

bool is_stream_name(std::string_view name);
/// Throws unless `name` is 1 to 128 of A-Z a-z 0-9 _ . : -
void check_stream_name(std::string_view name);

/// A pattern is a name in which each * stands for any characters, or none.
inline bool is_pattern(std::string_view name) { return name.find('*') != std::string_view::npos; }
void check_pattern(std::string_view pattern);
bool matches(std::string_view pattern, std::string_view name);
/// It has more characters of its own, or as many and a longer fixed start. Of any two, one is.
bool is_more_specific(std::string_view pattern, std::string_view other);
/// What every name begins with that this pattern matches, or that this format makes.
inline std::string_view fixed_start(std::string_view pattern) {
  return pattern.substr(0, pattern.find_first_of("*{"));
}

/// A name with places such as {id}, which a sender's tags or topics fill.
class NameFormat {
 public:
  static bool is_one(std::string_view written) {
    return written.find_first_of("{}") != std::string_view::npos;
  }
  /// Throws unless it can make a stream's name.
  explicit NameFormat(std::string_view written);

  const std::vector<std::string>& keys() const { return keys_; }
  /// The result may be no valid name.
  std::string filled(const std::function<std::string_view(const std::string& key)>& value) const;

 private:
  std::vector<std::string> texts_;  // Before each key, and after the last.
  std::vector<std::string> keys_;
};

}  // namespace dmdc
