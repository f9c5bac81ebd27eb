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
// It is not all zeros, as a page that a disk has lost is.
constexpr OverflowHeader end_mark = {0, 0x646E'6520'6364'6D64};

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

void Overflow::create() {
  const int descriptor = ::open(file_.c_str(), O_WRONLY | O_CLOEXEC | O_CREAT, 0644);
  if (descriptor < 0) fail_on(file_, errno);
  const int error = write_header(descriptor, end_mark, 0) ? 0 : errno;
  ::close(descriptor);
  if (error != 0) fail_on(file_, error);
  size_ = 0;
}

void Overflow::append(std::uint64_t number, std::string_view record) {
  // A file that someone has removed must not start again with a hole.
  const int descriptor =
      ::open(file_.c_str(), O_WRONLY | O_CLOEXEC | (size_ == 0 ? O_CREAT : 0), 0644);
  if (descriptor < 0) fail_on(file_, errno);
  // The header goes last, so that a crash leaves nothing of an unfinished record to be read.
  const std::uintmax_t end = size_ + sizeof(OverflowHeader) + record.size();
  const bool written = write_whole(descriptor, record, end - record.size()) &&
                       write_header(descriptor, end_mark, end) &&
                       write_header(descriptor, {number, record.size()}, size_);
  int error = written ? 0 : errno;
  if (::close(descriptor) != 0 && written) error = errno;
  if (!written || error != 0) {
    std::error_code ignored;
    std::filesystem::resize_file(file_, size_, ignored);
    std::ofstream(file_, std::ios::binary | std::ios::in | std::ios::ate)
        .write(reinterpret_cast<const char*>(end_mark.data()), sizeof end_mark);
    fail_on(file_, error);
  }
  size_ = end;
}

std::optional<std::string> Overflow::read(std::uint64_t last, const Take& take) {
  const std::string name = file_.filename();
  std::error_code error;
  const std::uintmax_t length = std::filesystem::file_size(file_, error);
  size_ = 0;
  if (error == std::errc::no_such_file_or_directory) return name + " is missing";
  if (error) fail_on(file_, error.value());
  std::ifstream in(file_, std::ios::binary);
  const auto fill = [&](void* place, std::size_t bytes) {
    if (!in.read(static_cast<char*>(place), static_cast<std::streamsize>(bytes)))
      fail_on(file_, errno);
  };
  const auto fault = [&](std::string_view what) {
    return text(name, ' ', what, " at byte ", size_, ", and is kept as ", keep_evidence());
  };
  std::string record;
  for (bool is_format_2 = false;; size_ += sizeof(OverflowHeader) + record.size()) {
    OverflowHeader header{};
    const std::uintmax_t left = length - size_;
    if (left >= sizeof header) fill(header.data(), sizeof header);
    if (header == end_mark || (is_format_2 && left == 0)) return std::nullopt;
    if (left < sizeof header || header[1] > left - sizeof header)
      return fault("is cut short or damaged");
    if (is_format_2 && header == OverflowHeader()) return std::nullopt;
    record.resize(header[1]);
    fill(record.data(), record.size());
    const RecordHead head = head_of(record);
    if (!is_sealed(record) || head.number != header[0]) return fault("is damaged");
    if (head.number > last + 1) return fault("has records from after a lost checkpoint");
    if (head.number > last) take(++last, record);
    is_format_2 = head.format == 2;
  }
}

std::string Overflow::keep_evidence() const {
  const std::string name = "damaged-" + new_name();
  std::error_code error;
  std::filesystem::copy_file(file_, file_.parent_path() / name, error);
  if (!error) return name;
  Overflow(file_.parent_path() / name).remove();
  fail_on(name, error.value());
}

void Overflow::recycle() {
  const std::filesystem::path renamed = file_.parent_path() / new_name();
  if (::rename(file_.c_str(), renamed.c_str()) != 0) remove();
  file_ = renamed;
}

void Overflow::remove() const {
  std::error_code ignored;  // The next start tries again.
  std::filesystem::remove(file_, ignored);
}

}  // namespace dmdc
