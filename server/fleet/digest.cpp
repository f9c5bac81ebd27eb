#include "server/fleet/digest.hpp"

#include <nlohmann/json.hpp>

#include "core/support/bytes.hpp"
#include "core/support/watch_kinds.hpp"

namespace dmdc {
namespace {

void figure_fields(auto& io, auto& figures) {
  for (auto& estimates : figures.all) {
    io.list(estimates, [&](auto& each) { io(each.value, each.interval.low, each.interval.high); });
  }
  io(figures.dt, figures.obstacle, figures.intervals_hold, figures.has_changed);
}

void digest_fields(auto& io, auto& digest) {
  io(digest.health, digest.open_alarms, digest.missing, digest.alarm, digest.is_pending);
  io.maybe(digest.model, [&](auto& model) {
    io(model.kind.method, model.kind.n, model.kind.l, model.verdict, model.grade, model.pairs,
       model.age);
    for (auto* words : {&model.kind.states, &model.kind.inputs, &model.warnings})
      io.list(*words, [&](auto& word) { io(word); });
    figure_fields(io, model.figures);
  });
  io.maybe(digest.reference, [&](auto& figures) { figure_fields(io, figures); });
}

Digest::OfModel of_model(const Publication& publication, Clock::time_point now) {
  const Model& model = publication.model;
  Digest::OfModel made{.kind = {std::string(to_string(model.method)), model.n, model.l, {}, {}},
                       .verdict = std::string(to_string(model.verdict)),
                       .grade = std::string(model.grade ? to_string(*model.grade) : ""),
                       .warnings = {},
                       .pairs = model.pairs,
                       .age = as_seconds(now - publication.stamp.started),
                       .figures = publication.figures()};
  const ChannelNames& names = *publication.label.names;
  for (Index i = 0; i < fleet::KeyFigures::most_paths; ++i) {
    if (i < model.n) made.kind.states.push_back(names.plain_state(i));
    if (i < model.l) made.kind.inputs.push_back(names.plain_input(i));
  }
  for (const Warning& warning : model.warnings) made.warnings.push_back(warning.code);
  return made;
}

}  // namespace

Digest Digest::of(const std::string& stream, const StreamStatus& status, Clock::time_point now) {
  Digest digest{.health = status.health(now),
                .open_alarms = status.watch.open_count(),
                .missing = status.counts.missing};
  if (digest.open_alarms > 0)
    digest.alarm = status.watch.alarms(stream, {.limit = 1, .open = true}).at(0).at("message");
  if (status.has_own_model()) digest.model = of_model(*status.publication, now);
  if (status.baseline && status.baseline->figures() != nullptr)
    digest.reference = *status.baseline->figures();
  digest.is_pending =
      (!digest.model && status.counts.pairs > 0) || (status.baseline && !digest.reference);
  return digest;
}

Digest Digest::decode(std::string_view bytes) {
  Digest digest;
  ByteReader reader(bytes);
  digest_fields(reader, digest);
  require_intact(is_listed(digest.health), "health");
  return digest;
}

std::string Digest::encode() const {
  std::string bytes;
  ByteWriter writer(bytes);
  digest_fields(writer, *this);
  return bytes;
}

}  // namespace dmdc
