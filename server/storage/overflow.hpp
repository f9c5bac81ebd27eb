#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

namespace dmdc {

/// A file of one stream's latest journal records. SQLite would write each of them twice, and wait
/// for the disk, although a checkpoint is about to replace them.
///
/// Each record follows its number and its length, which are 64-bit little-endian integers. An end
/// mark follows the last. In format 2, that was the number 0 or the end of the file. All this is
/// part of the stored format.
class Overflow {
 public:
  using Take = std::function<void(std::uint64_t number, std::string_view record)>;

  explicit Overflow(std::filesystem::path file) : file_(std::move(file)) {}

  /// A name that no file of this store or of its backups has had.
  static std::string new_name();
  static bool is_name(std::string_view name);

  const std::filesystem::path& file() const { return file_; }
  /// Makes the file, with no records. Throws `StoreFault`.
  void create();
  /// Throws `StoreFault`, and then has added nothing.
  void append(std::uint64_t number, std::string_view record);
  /// Hands out the records that follow number `last`, as far as they are whole. The next is then
  /// appended after those. If the file may have had more, it is first copied to a name that begins
  /// with "damaged-", and the result says what is wrong.
  std::optional<std::string> read(std::uint64_t last, const Take& take);
  /// Takes a new name, under which `create` then overwrites its pages. That is quicker than getting
  /// new ones. It is removed if that fails.
  void recycle();
  void remove() const;

 private:
  std::string keep_evidence() const;

  std::filesystem::path file_;
  std::uintmax_t size_ = 0;
};

}  // namespace dmdc
