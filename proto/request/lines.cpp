#include "proto/request/lines.hpp"

#include <algorithm>
#include <cstring>
#include <utility>

#include "proto/request/request_parser.hpp"

namespace dmdc {
namespace {

// An idle connection holds the first size. One that keeps filling its buffer grows to the second.
constexpr std::size_t idle_capacity = 4096;
constexpr std::size_t busy_capacity = std::size_t{128} << 10;

}  // namespace

std::size_t LineBuffer::wanted_capacity() const {
  if (capacity_ == 0) return idle_capacity;
  const bool crowded = end_ - start_ > capacity_ - capacity_ / 8;
  return crowded || (bulk_ && filled_ && capacity_ < busy_capacity) ? 2 * capacity_ : capacity_;
}

std::span<char> LineBuffer::space() {
  const std::size_t held = end_ - start_;
  const std::size_t wanted = wanted_capacity();
  if (kept_ || wanted > capacity_) {
    // NOLINTNEXTLINE(modernize-avoid-c-arrays)
    auto fresh = std::make_unique_for_overwrite<char[]>(wanted + 1 + line_padding);
    std::copy_n(data_.get() + start_, held, fresh.get());
    data_ = std::move(fresh);
    capacity_ = wanted;
    kept_ = false;
  } else if (start_ > 0) {
    std::memmove(data_.get(), data_.get() + start_, held);
  }
  scanned_ -= std::exchange(start_, 0);
  end_ = held;
  filled_ = false;
  return {data_.get() + end_, capacity_ - end_};
}

void LineBuffer::received(std::size_t bytes) {
  end_ += bytes;
  filled_ = end_ == capacity_;
  std::memset(data_.get() + end_, ' ', 1 + line_padding);
}

void LineBuffer::finish() {
  if (end_ > start_) data_.get()[end_++] = '\n';
}

std::optional<LineBuffer::Line> LineBuffer::next(std::size_t limit) {
  while (scanned_ < end_) {
    const std::string_view all(data_.get(), end_);
    const std::size_t stop = all.find('\n', scanned_);
    if (stop == std::string_view::npos) break;
    std::string_view text = all.substr(start_, stop - start_);
    start_ = scanned_ = stop + 1;
    if (std::exchange(skipping_, false)) continue;
    if (text.ends_with('\r')) text.remove_suffix(1);
    if (text.size() > limit) return Line{.text = {}, .too_long = true};
    if (text.find_first_not_of(" \t\r") != std::string_view::npos) return Line{.text = text};
  }
  scanned_ = end_;
  if (skipping_) start_ = end_;
  if (end_ - start_ <= limit + 1) return std::nullopt;
  skip_line();
  return Line{.text = {}, .too_long = true};
}

std::shared_ptr<const void> LineBuffer::keep_lines() {
  kept_ = true;
  return data_;
}

void LineBuffer::skip_line() {
  start_ = scanned_ = end_;
  skipping_ = true;
  filled_ = false;
}

void LineBuffer::shrink() {
  if (end_ > start_ || capacity_ <= busy_capacity) return;
  data_.reset();
  capacity_ = start_ = scanned_ = end_ = 0;
}

}  // namespace dmdc
