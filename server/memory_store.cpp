#include <algorithm>
#include <deque>
#include <map>

#include "server/store.hpp"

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
      auto& entries = histories_[write.stream];
      entries.emplace_back(write.time, std::move(write.bytes));
      if (entries.size() > length_) entries.pop_front();
    }
  }

  std::vector<std::string> history(const std::string& stream, double from, double to, std::size_t limit) override {
    std::vector<std::string> found;
    const auto entries = histories_.find(stream);
    if (entries == histories_.end()) return found;
    for (auto entry = entries->second.rbegin(); entry != entries->second.rend() && found.size() < limit; ++entry) {
      if (entry->first >= from && entry->first <= to) found.push_back(entry->second);
    }
    std::ranges::reverse(found);
    return found;
  }

  std::vector<std::string> streams() override { return {}; }
  void load(const std::string& /*stream*/, const Replay& /*replay*/) override {}
  std::string set_aside(const std::string& stream) override { return stream; }
  std::vector<std::string> damaged() override { return {}; }

 private:
  std::size_t length_;
  std::map<std::string, std::deque<std::pair<double, std::string>>> histories_;
};

}  // namespace

std::unique_ptr<Store> open_memory_store(std::size_t history_length) { return std::make_unique<MemoryStore>(history_length); }

}  // namespace dmdc
