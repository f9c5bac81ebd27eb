#include "clients/table/files/input.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <system_error>
#include <utility>
#include <vector>

#include "core/support/text.hpp"

namespace dmdc {
namespace {

[[noreturn]] void system_fault(std::string_view what) {
  refuse(ErrorCode::bad_request, what, ": ", std::generic_category().message(errno));
}

std::optional<off_t> regular_size(int descriptor) {
  struct stat status{};
  if (fstat(descriptor, &status) != 0 || !S_ISREG(status.st_mode)) return std::nullopt;
  return status.st_size;
}

class DescriptorInput : public Input {
 public:
  explicit DescriptorInput(int descriptor)
      : descriptor_(descriptor), size_(regular_size(descriptor)) {}

  std::string_view read() override {
    ssize_t count = 0;
    do {
      count = size_ ? ::pread(descriptor_, buffer_.data(), buffer_.size(), offset_)
                    : ::read(descriptor_, buffer_.data(), buffer_.size());
    } while (count < 0 && errno == EINTR);
    if (count < 0) system_fault("cannot be read");
    offset_ += count;
    return {buffer_.data(), static_cast<std::size_t>(count)};
  }

  bool ready(double seconds) override {
    pollfd watched{.fd = descriptor_, .events = POLLIN, .revents = 0};
    return size_ || ::poll(&watched, 1, static_cast<int>(seconds * 1000)) != 0;
  }

  std::optional<double> progress() const override {
    if (!size_ || *size_ == 0) return std::nullopt;
    return static_cast<double>(offset_) / static_cast<double>(*size_);
  }

 private:
  int descriptor_;
  std::optional<off_t> size_;
  off_t offset_ = 0;
  std::vector<char> buffer_ = std::vector<char>(std::size_t{64} << 10);
};

class MemoryInput : public Input {
 public:
  explicit MemoryInput(std::string_view bytes) : bytes_(bytes) {}
  std::string_view read() override { return std::exchange(bytes_, {}); }

 private:
  std::string_view bytes_;
};

int temporary_copy(int descriptor) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> copy(std::tmpfile(), std::fclose);
  if (!copy) system_fault("cannot make a temporary file");
  DescriptorInput input(descriptor);
  for (std::string_view piece = input.read(); !piece.empty(); piece = input.read()) {
    if (std::fwrite(piece.data(), 1, piece.size(), copy.get()) != piece.size() ||
        std::fflush(copy.get()) != 0) {
      system_fault("cannot copy the input to a temporary file");
    }
  }
  return ::dup(fileno(copy.get()));
}

}  // namespace

File::File(const std::string& path, bool rereadable)
    : name_(path == "-" ? "standard input" : path),
      descriptor_(path == "-" ? ::dup(STDIN_FILENO) : ::open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
  if (descriptor_ < 0) system_fault("cannot open " + name_);
  if (rereadable && !regular_size(descriptor_))
    ::close(std::exchange(descriptor_, temporary_copy(descriptor_)));
}

File::~File() { ::close(descriptor_); }

std::unique_ptr<Input> File::open() const { return std::make_unique<DescriptorInput>(descriptor_); }

std::unique_ptr<Input> input_from(std::string_view bytes) {
  return std::make_unique<MemoryInput>(bytes);
}

std::uint64_t as_unsigned(std::string_view bytes, bool big_endian) {
  std::uint64_t bits = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i)
    bits = bits << 8U | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
  return bits;
}

bool LineReader::next(std::string& line) {
  while (line_end() == buffer_.size() && !ended_) fill();
  const std::size_t end = line_end();
  if (start_ == buffer_.size()) return false;
  line.assign(buffer_, start_, end - start_);
  if (std::ranges::any_of(line, [](char c) { return static_cast<unsigned char>(c) >= 0x80; }))
    line = as_utf8(line);
  after_return_ = end < buffer_.size() && buffer_[end] == '\r';
  start_ = scanned_ = std::min(end + 1, buffer_.size());
  return true;
}

bool LineReader::ready(double seconds) {
  while (line_end() == buffer_.size() && !ended_) {
    if (!input_->ready(seconds)) return false;
    fill();
  }
  return true;
}

// The place of the next line's end, or the buffer's size.
std::size_t LineReader::line_end() {
  if (after_return_ && start_ < buffer_.size()) {
    if (buffer_[start_] == '\n') scanned_ = ++start_;
    after_return_ = false;
  }
  while (scanned_ < buffer_.size() && buffer_[scanned_] != '\n' && buffer_[scanned_] != '\r')
    ++scanned_;
  return scanned_;
}

void LineReader::fill() {
  buffer_.erase(0, start_);
  scanned_ -= std::exchange(start_, 0);
  if (buffer_.size() > longest_line)
    refuse(ErrorCode::too_large,
           "a line is longer than the limit of 64 MiB; give a text table, with a row a line");
  const std::string_view piece = input_->read();
  ended_ = piece.empty();
  decoder_.decode(piece, buffer_);
}

}  // namespace dmdc
