#pragma once

#include <memory>
#include <string>
#include <string_view>

struct z_stream_s;  // NOLINT(readability-identifier-naming): zlib's name.

namespace dmdc {

/// Unpacks gzip a piece at a time, so that its caller decides how much to hold.
class Gunzip {
 public:
  Gunzip();
  Gunzip(const Gunzip&) = delete;
  Gunzip& operator=(const Gunzip&) = delete;
  ~Gunzip();

  static bool recognises(std::string_view start) { return start.starts_with("\x1F\x8B"); }

  /// Takes bytes from the front of `packed`, and appends at most `most` to `out`. If it appends
  /// fewer, `packed` is used up. Throws if the bytes are not gzip.
  void unpack(std::string_view& packed, std::string& out, std::size_t most);
  /// Throws if the bytes so far end in the middle.
  void check_ended() const;

 private:
  std::unique_ptr<z_stream_s> stream_;
  bool ended_ = false;
};

}  // namespace dmdc
