#pragma once

// Text as people save it, turned into UTF-8.

#include <memory>
#include <string>
#include <string_view>

namespace dmdc {

/// Decodes a file in pieces. It knows UTF-16 and UTF-32 by a byte-order mark, and UTF-16 by its
/// zero bytes too. Other text passes through, less its mark.
class TextDecoder {
 public:
  /// Appends what can be decoded so far to `out`. An empty piece ends the file.
  void decode(std::string_view piece, std::string& out);

 private:
  struct Close {
    void operator()(void* converter) const;
  };

  void detect();

  bool detected_ = false;
  std::string pending_;
  std::unique_ptr<void, Close> converter_;
};

/// `text` if it is UTF-8, and otherwise its reading as Windows-1252.
std::string as_utf8(std::string_view text);
/// A number that is no letter becomes a question mark.
void append_utf8(std::string& text, char32_t letter);
/// A whole file as UTF-8, with line feeds for its line ends. Throws if it cannot be read.
std::string read_text_file(const std::string& path);
/// `text` with escapes in place of control characters and stray bytes.
std::string printable(std::string_view text);
/// `text` without the spaces, tabs and no-break spaces around it.
std::string_view trimmed(std::string_view text);
/// "010" as "10", for a reader that would take the first for octal. Other text is left as it is.
std::string without_leading_zeros(std::string number);
std::string lowercase(std::string_view text);

}  // namespace dmdc
