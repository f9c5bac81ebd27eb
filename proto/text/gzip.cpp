#include "proto/text/gzip.hpp"

#define ZLIB_CONST
#include <zlib.h>

#include <algorithm>

#include "core/support/text.hpp"

namespace dmdc {

Gunzip::Gunzip() : stream_(std::make_unique<z_stream>()) {
  constexpr int with_gzip_header = 16;
  if (inflateInit2(stream_.get(), MAX_WBITS + with_gzip_header) != Z_OK) throw std::bad_alloc();
}

Gunzip::~Gunzip() { inflateEnd(stream_.get()); }

void Gunzip::unpack(std::string_view& packed, std::string& out, std::size_t most) {
  constexpr std::size_t largest_piece = std::size_t{1} << 30;  // zlib counts in 32 bits.
  std::size_t filled = out.size();
  out.resize(filled + most);
  while (filled < out.size()) {
    if (ended_) {
      // Files that were joined with cat have several members, and tapes pad with zeros.
      packed.remove_prefix(std::min(packed.find_first_not_of('\0'), packed.size()));
      if (packed.empty()) break;
      inflateReset(stream_.get());
    }
    const auto given = static_cast<uInt>(std::min(packed.size(), largest_piece));
    const auto room = static_cast<uInt>(std::min(out.size() - filled, largest_piece));
    stream_->next_in = reinterpret_cast<const Bytef*>(packed.data());
    stream_->avail_in = given;
    stream_->next_out = reinterpret_cast<Bytef*>(out.data() + filled);
    stream_->avail_out = room;
    const int result = inflate(stream_.get(), Z_NO_FLUSH);
    packed.remove_prefix(given - stream_->avail_in);
    filled += room - stream_->avail_out;
    ended_ = result == Z_STREAM_END;
    if (result == Z_BUF_ERROR) break;
    if (result == Z_MEM_ERROR) throw std::bad_alloc();
    if (result != Z_OK && !ended_) {
      refuse(ErrorCode::bad_request, "the data are not sound gzip (",
             stream_->msg != nullptr ? stream_->msg : "unknown fault", ')');
    }
  }
  out.resize(filled);
}

void Gunzip::check_ended() const {
  if (!ended_) refuse(ErrorCode::bad_request, "the gzip data are cut short");
}

}  // namespace dmdc
