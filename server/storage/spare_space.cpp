#include "server/storage/spare_space.hpp"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>

#include "proto/request/limits.hpp"

namespace dmdc {
namespace {

// Twice the usual length of SQLite's write-ahead log.
constexpr std::uintmax_t most_spare_bytes = 32 * mebibyte;
// A small disk gives up only one part in this many.
constexpr std::uintmax_t parts_of_disk = 4;

}  // namespace

std::uintmax_t SpareSpace::size() const {
  std::error_code ignored;  // The capacity is then the largest number.
  const std::uintmax_t capacity = std::filesystem::space(file_.parent_path(), ignored).capacity;
  return std::min({most_spare_bytes, capacity / parts_of_disk, file_size_limit()});
}

bool SpareSpace::try_take() {
  std::error_code ignored;
  const std::uintmax_t wanted = size();
  if (std::filesystem::file_size(file_, ignored) == wanted) return true;
  if (std::filesystem::space(file_.parent_path(), ignored).available < 2 * wanted) return false;
  const int descriptor = ::open(file_.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
  if (descriptor < 0) return false;
  const bool taken = ::posix_fallocate(descriptor, 0, static_cast<off_t>(wanted)) == 0;
  ::close(descriptor);
  if (!taken) release();
  return taken;
}

void SpareSpace::release() {
  std::error_code ignored;
  std::filesystem::remove(file_, ignored);
}

std::uintmax_t file_size_limit() {
  rlimit limit{};
  return getrlimit(RLIMIT_FSIZE, &limit) == 0 ? limit.rlim_cur : RLIM_INFINITY;
}

}  // namespace dmdc
