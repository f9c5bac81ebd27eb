#include "server/storage/recovery.hpp"

#include "core/support/bytes.hpp"
#include "core/support/text.hpp"
#include "server/base/log.hpp"
#include "server/storage/format.hpp"

namespace dmdc {
namespace {

// The loss is a change like any other, so that every later start knows of it.
void note_loss(Store& store, const std::string& stream, const std::string& cause,
               RecoveredStream& recovered) {
  const Counts counts = recovered.state.counts();
  const Change loss{.kind = Change::Kind::loss,
                    .damage = text("pushes after snapshot ", counts.snapshots + counts.missing,
                                   " may be lost, because ", cause)};
  log::error(text("stream ", stream, ": ", loss.damage,
                  "; a power cut or a backup made during a burst can do that"));
  const std::uint64_t number = recovered.last_record + 1;
  Write write{.stream = stream, .number = number, .bytes = encode_record(number, {&loss, 1})};
  store.commit({&write, 1});
  if (!write.error) recovered.last_record = number;
  recovered.state.apply(loss);
}

}  // namespace

RecoveredStream recover(Store& store, const std::string& stream) {
  RecoveredStream recovered;
  const std::optional<std::string> cause =
      store.load(stream, [&](Write::Kind kind, std::uint64_t number, std::string_view bytes) {
        if (kind == Write::Kind::checkpoint) {
          recovered.state = decode_checkpoint(number, bytes);
          recovered.checkpoints.count_checkpoint(bytes.size());
        } else {
          require_intact(number == recovered.last_record + 1, "sequence of journal records");
          const Clock::time_point start = Clock::now();
          for (const Change& change : decode_record(number, bytes)) recovered.state.apply(change);
          recovered.checkpoints.count_work(Clock::now() - start);
          recovered.checkpoints.count_record(bytes.size());
        }
        recovered.last_record = number;
      });
  require_intact(recovered.state.exists(), "journal");
  if (cause) note_loss(store, stream, *cause, recovered);
  if (store.has_overflow(stream)) recovered.checkpoints.count_overflow(Clock::now());
  const PastSpectraQuery all;
  for (std::string& entry : store.past_spectra(stream, all.from, all.to, 1))
    recovered.last_spectrum = std::move(entry);
  return recovered;
}

}  // namespace dmdc
