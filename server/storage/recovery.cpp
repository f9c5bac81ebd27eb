#include "server/storage/recovery.hpp"

#include "core/support/bytes.hpp"
#include "server/storage/format.hpp"

namespace dmdc {

Saved recover(Store& store, const std::string& stream) {
  Saved saved;
  store.load(stream, [&](Write::Kind kind, std::uint64_t number, std::string_view bytes) {
    if (kind == Write::Kind::checkpoint) {
      saved.state = decode_checkpoint(number, bytes);
      saved.checkpoint_bytes = bytes.size();
    } else {
      require_intact(number == saved.last_record + 1, "sequence of journal records");
      for (const Change& change : decode_record(number, bytes)) saved.state.apply(change);
      saved.journal_bytes += bytes.size();
    }
    saved.last_record = number;
  });
  require_intact(saved.state.exists(), "journal");
  const HistoryQuery all;
  for (std::string& entry : store.history(stream, all.from, all.to, 1))
    saved.last_history = std::move(entry);
  return saved;
}

}  // namespace dmdc
