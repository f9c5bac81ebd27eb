#pragma once

#include <cstdint>
#include <filesystem>

namespace dmdc {

/// A file that holds some of the disk back. A deletion has to be written before it frees anything,
/// so on a full disk it needs this room.
class SpareSpace {
 public:
  explicit SpareSpace(std::filesystem::path file) : file_(std::move(file)) { try_take(); }

  /// How much it holds back, when it does.
  std::uintmax_t size() const;
  /// Returns whether the room is held. It is taken only if as much again is free.
  bool try_take();
  void release();

 private:
  std::filesystem::path file_;
};

/// The size past which this process may not grow a file.
std::uintmax_t file_size_limit();

}  // namespace dmdc
