#include "server/storage/recovery.hpp"

#include "core/support/bytes.hpp"
#include "server/storage/format.hpp"

namespace dmdc {

RecoveredStream recover(Store& store, const std::string& stream) {
  RecoveredStream recovered;
  store.load(stream, [&](Write::Kind kind, std::uint64_t number, std::string_view bytes) {
    if (kind == Write::Kind::checkpoint) {
      recovered.state = decode_checkpoint(number, bytes);
      recovered.checkpoints.count_checkpoint(bytes.size());
    } else {
      require_intact(number == recovered.last_record + 1, "sequence of journal records");
      for (const Change& change : decode_record(number, bytes)) recovered.state.apply(change);
      recovered.checkpoints.count_record(bytes.size());
    }
    recovered.last_record = number;
  });
  require_intact(recovered.state.exists(), "journal");
  if (store.has_overflow(stream)) recovered.checkpoints.count_overflow(Clock::now());
  const PastSpectraQuery all;
  for (std::string& entry : store.past_spectra(stream, all.from, all.to, 1))
    recovered.last_spectrum = std::move(entry);
  return recovered;
}

}  // namespace dmdc
