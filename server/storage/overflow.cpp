#include "server/storage/overflow.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <fstream>
#include <random>

#include "core/support/text.hpp"
#include "server/storage/format.hpp"
#include "server/storage/store.hpp"

namespace dmdc {
namespace {

constexpr std::string_view overflow_prefix = "overflow-";

using OverflowHeader = std::array<std::uint64_t, 2>;

bool write_whole(int descriptor, std::string_view bytes, std::uintmax_t place) {
  while (!bytes.empty()) {
    const ssize_t done =
        ::pwrite(descriptor, bytes.data(), bytes.size(), static_cast<off_t>(place));
    if (done < 0 && errno == EINTR) continue;
    if (done <= 0) return false;
    bytes.remove_prefix(static_cast<std::size_t>(done));
    place += static_cast<std::uintmax_t>(done);
  }
  return true;
}

bool write_header(int descriptor, const OverflowHeader& header, std::uintmax_t place) {
  return write_whole(descriptor, {reinterpret_cast<const char*>(header.data()), sizeof header},
                     place);
}

[[noreturn]] void fail_on(const std::filesystem::path& file, int error) {
  throw StoreFault(text("the store failed (", file.filename().string(), ": ",
                        std::generic_category().message(error),
                        "); free some space or mend the disk, then try again"));
}

}  // namespace

std::string Overflow::new_name() {
  std::random_device random;
  return text(overflow_prefix, std::hex, random(), random());
}

bool Overflow::is_name(std::string_view name) {
  return name.starts_with(overflow_prefix) &&
         name.find_first_not_of("0123456789abcdef", overflow_prefix.size()) ==
             std::string_view::npos;
}

void Overflow::append(std::uint64_t number, std::string_view record) {
  // A file that someone has removed must not start again with a hole.
  const int descriptor =
      ::open(file_.c_str(), O_WRONLY | O_CLOEXEC | (size_ == 0 ? O_CREAT : 0), 0644);
  if (descriptor < 0) fail_on(file_, errno);
  // The header goes last, so that a crash leaves nothing of an unfinished record to be read.
  const std::uintmax_t end = size_ + sizeof(OverflowHeader) + record.size();
  const bool written = write_whole(descriptor, record, end - record.size()) &&
                       write_header(descriptor, {}, end) &&
                       write_header(descriptor, {number, record.size()}, size_);
  int error = written ? 0 : errno;
  if (::close(descriptor) != 0 && written) error = errno;
  if (!written || error != 0) {
    std::error_code ignored;
    std::filesystem::resize_file(file_, size_, ignored);
    fail_on(file_, error);
  }
  size_ = end;
}

bool Overflow::read(const std::function<void(std::uint64_t, std::string_view)>& each) {
  std::error_code error;
  const std::uintmax_t length = std::filesystem::file_size(file_, error);
  if (error == std::errc::no_such_file_or_directory) {
    size_ = 0;
    return false;
  }
  if (error) fail_on(file_, error.value());
  std::ifstream in(file_, std::ios::binary);
  std::uintmax_t place = 0;
  bool intact = true;
  std::string record;
  for (OverflowHeader header{}; length - place >= sizeof header;) {
    if (!in.read(reinterpret_cast<char*>(header.data()), sizeof header)) fail_on(file_, errno);
    if (header[0] == 0 || header[1] > length - place - sizeof header) break;
    record.resize(header[1]);
    if (!in.read(record.data(), std::ssize(record))) fail_on(file_, errno);
    intact = is_sealed(record);
    if (!intact) break;
    each(header[0], record);
    place += sizeof header + record.size();
  }
  if (place < length) std::filesystem::resize_file(file_, place, error);
  if (error) fail_on(file_, error.value());
  size_ = place;
  return intact;
}

void Overflow::recycle() {
  const std::filesystem::path renamed = file_.parent_path() / new_name();
  const int descriptor = ::open(file_.c_str(), O_WRONLY | O_CLOEXEC);
  const bool emptied = descriptor >= 0 && write_header(descriptor, {}, 0);
  if (descriptor >= 0) ::close(descriptor);
  if (!emptied || ::rename(file_.c_str(), renamed.c_str()) != 0) remove();
  file_ = renamed;
  size_ = 0;
}

void Overflow::remove() const {
  std::error_code ignored;  // The next start tries again.
  std::filesystem::remove(file_, ignored);
}

}  // namespace dmdc
