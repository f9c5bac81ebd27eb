#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string_view>

namespace dmdc {

/// A file of one stream's latest journal records. SQLite would write each of them twice, and wait
/// for the disk, although a checkpoint is about to replace them.
///
/// Each record follows its number and its length, which are 64-bit little-endian integers. The
/// number 0 ends them, as the end of the file does. That is part of the stored format.
class Overflow {
 public:
  explicit Overflow(std::filesystem::path file) : file_(std::move(file)) {}

  /// A name that no file of this store or of its backups has had.
  static std::string new_name();
  static bool is_name(std::string_view name);

  const std::filesystem::path& file() const { return file_; }
  /// Throws `StoreFault`, and then has added nothing.
  void append(std::uint64_t number, std::string_view record);
  /// Hands out the records up to the first that is not whole, where the next is then appended.
  /// Returns false if the file is missing, or lacks more than the end of an unfinished write.
  bool read(const std::function<void(std::uint64_t number, std::string_view record)>& each);
  /// Starts again without records, under a new name. Its pages are then overwritten, which is
  /// quicker than getting new ones. It is removed if that fails.
  void recycle();
  void remove() const;

 private:
  std::filesystem::path file_;
  std::uintmax_t size_ = 0;
};

}  // namespace dmdc
