#include <map>

#include "server/storage/past_spectra.hpp"
#include "server/storage/store.hpp"

namespace dmdc {
namespace {

class MemoryStore : public Store {
 public:
  explicit MemoryStore(std::size_t history_length) : length_(history_length) {}

  bool durable() const override { return false; }

  void commit(std::span<Write> writes) override {
    for (Write& write : writes) {
      if (write.kind == Write::Kind::remove) histories_.erase(write.stream);
      if (write.kind != Write::Kind::history) continue;
      histories_[write.stream].add(write.time, std::move(write.bytes), length_);
    }
  }

  std::vector<std::string> history(const std::string& stream, double from, double to,
                                   std::size_t limit) override {
    const auto found = histories_.find(stream);
    return found == histories_.end() ? std::vector<std::string>()
                                     : found->second.between(from, to, limit);
  }

 private:
  std::size_t length_;
  std::map<std::string, PastSpectra> histories_;
};

}  // namespace

std::unique_ptr<Store> open_memory_store(std::size_t history_length) {
  return std::make_unique<MemoryStore>(history_length);
}

}  // namespace dmdc
