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
      if (write.kind == Write::Kind::remove) spectra_.erase(write.stream);
      if (write.kind != Write::Kind::past_spectrum) continue;
      spectra_[write.stream].add(write.time, std::move(write.bytes), length_);
    }
  }

  std::vector<std::string> past_spectra(const std::string& stream, double from, double to,
                                        std::size_t limit) override {
    const auto found = spectra_.find(stream);
    return found == spectra_.end() ? std::vector<std::string>()
                                   : found->second.between(from, to, limit);
  }

 private:
  std::size_t length_;
  std::map<std::string, PastSpectra> spectra_;
};

}  // namespace

std::unique_ptr<Store> open_memory_store(std::size_t history_length) {
  return std::make_unique<MemoryStore>(history_length);
}

}  // namespace dmdc
