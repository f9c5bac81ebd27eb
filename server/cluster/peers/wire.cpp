#include "server/cluster/peers/wire.hpp"

#include "core/support/bytes.hpp"

namespace dmdc {
namespace {

// Daemons of different releases may be in one cluster during an upgrade.
constexpr int letter_format = 1;

// One overload for each direction, for what the byte streams do not take themselves.

void pass(ByteWriter& writer, const SharedText& shared) {
  writer(shared != nullptr);
  if (shared) writer(*shared);
}
void pass(ByteReader& reader, SharedText& shared) {
  std::optional<std::string> read;
  reader(read);
  if (read) shared = share(*std::move(read));
}

void pass(ByteWriter& writer, const std::optional<ErrorCode>& code) {
  writer(std::string(code ? to_string(*code) : ""));
}
void pass(ByteReader& reader, std::optional<ErrorCode>& code) {
  std::string name;
  reader(name);
  if (!name.empty()) code = error_code_named(name).value_or(ErrorCode::unavailable);
}

void pass(ByteWriter& writer, const Request& request) {
  writer(static_cast<std::size_t>(request.op), request.stream);
}
void pass(ByteReader& reader, Request& request) {
  std::size_t op = 0;
  reader(op, request.stream);
  require_intact(op < count_of<Op>, "op");
  request.op = static_cast<Op>(op);
  request.body = empty_body(request.op);
}

// It comes last and only if it is there, as an earlier release sends no more.
void pass(ByteWriter& writer, const std::shared_ptr<const LineWrite>& lines) {
  if (lines) writer(lines->text, lines->nanoseconds, lines->received, lines->is_part);
}
void pass(ByteReader& reader, std::shared_ptr<const LineWrite>& lines) {
  if (reader.at_end()) return;
  LineWrite read;
  reader(read.text, read.nanoseconds, read.received);
  if (!reader.at_end()) reader(read.is_part);
  lines = std::make_shared<const LineWrite>(std::move(read));
}

void pass_states(auto& io, auto& states) {
  io.list(states, [&](auto& state) { io(state.name, state.number); });
}

void pass_point(auto& io, auto& point) {
  io.maybe(point, [&](auto& given) { io(given.x, given.u); });
}

// Each binds all the members of a body, so that a new member, or a new body, does not compile until
// it travels too.
template <class Body>
void body_fields(auto& io, Body& body) {
  using Plain = std::remove_const_t<Body>;
  if constexpr (std::is_same_v<Plain, ConfigChange>) {
    auto& [only] = body;
    if (!io.at_end()) io(only);  // An earlier release sends no config with a reset.
  } else if constexpr (std::is_same_v<Plain, ListQuery>) {
    auto& [details, alarms, pattern, of] = body;
    io(details);
    if (!io.at_end()) io.maybe(alarms, [&](auto& query) { body_fields(io, query); });
    if (!io.at_end()) io(pattern, of);
  } else if constexpr (std::is_same_v<Plain, FleetQuery>) {
    auto& [limit] = body;
    io(limit);
  } else if constexpr (std::is_same_v<Plain, AlarmQuery>) {
    auto& [bounds, limit, open] = body;
    io(bounds.from, bounds.to, limit, open);
  } else if constexpr (std::is_same_v<Plain, Bounds> || std::is_same_v<Plain, Accept>) {
    auto& [first, second] = body;
    io(first, second);
  } else if constexpr (std::is_same_v<Plain, ResponseQuery>) {
    auto& [frequencies, bode, states, point] = body;
    io(frequencies);
    if (io.at_end()) return;
    io(bode);
    pass_point(io, point);
    pass_states(io, states);
  } else if constexpr (std::is_same_v<Plain, StepQuery>) {
    auto& [steps, points, states, point] = body;
    io(steps, points);
    pass_point(io, point);
    pass_states(io, states);
  } else if constexpr (std::is_same_v<Plain, RecordQuery>) {
    auto& [limit, fresh, states] = body;
    io(limit, fresh);
    pass_states(io, states);
  } else if constexpr (std::is_same_v<Plain, Import>) {
    auto& [checkpoint, size, offset] = body;
    io(checkpoint);
    if (!io.at_end()) io(size, offset);  // An earlier release sends no more.
  } else if constexpr (std::is_same_v<Plain, Export>) {
    auto& [offset, transfer] = body;
    if (!io.at_end()) io(offset, transfer);
  } else if constexpr (std::is_same_v<Plain, Push>) {
    auto& [x, u, values, t, seq, producer, restart, no_gap, lines] = body;
    io(x, u, t, seq, producer, restart, no_gap);
    io.maybe(values, [&](auto& given) {
      io.list(given, [&](auto& value) { io(value.first, value.second); });
    });
    pass(io, lines);
  } else if constexpr (std::is_same_v<Plain, ModelQuery>) {
    auto& [fresh, include, if_newer_than, point] = body;
    auto& [basis, modes, full, state_space, noise, continuous, terms, changes] = include;
    io(fresh, basis, modes, full, state_space, if_newer_than);
    if (io.at_end()) return;
    io(noise, continuous, terms);
    pass_point(io, point);
    if (!io.at_end()) io(changes);
  } else if constexpr (std::is_same_v<Plain, PredictQuery>) {
    auto& [u, steps, history, level, states, fresh] = body;
    io(u, steps, level, fresh);
    pass_states(io, states);
    io.maybe(history, [&](auto& start) { io(start.x, start.u); });
  } else if constexpr (std::is_same_v<Plain, PastSpectraQuery>) {
    auto& [from, to, limit] = body;
    io(from, to, limit);
  } else {
    // A token is checked where it comes in, and goes no further.
    static_assert(std::is_same_v<Plain, std::monostate> || std::is_same_v<Plain, Auth>,
                  "list the fields of this body, so that it can reach its stream's owner");
  }
}

template <class Content>
void letter_fields(auto& io, Content& content) {
  using Plain = std::remove_const_t<Content>;
  if constexpr (std::is_same_v<Plain, Call>) {
    io(content.number, content.since_write, content.relay);
    pass(io, content.request);
    std::visit([&](auto& body) { body_fields(io, body); }, content.request.body);
    if (uses_model(content.request.op) && !io.at_end()) io(content.request.reference);
  } else if constexpr (std::is_same_v<Plain, Return>) {
    io(content.number, content.reply.members);
    pass(io, content.reply.error);
    io(content.reply.bulk_key);
    pass(io, content.reply.bulk);
  } else if constexpr (std::is_same_v<Plain, Cancel>) {
    io(content.number);
  } else {
    io(content.relay, content.event.stream, content.event.members);
    io(content.event.kind);
    pass(io, content.event.model);
    pass(io, content.event.ending);
  }
}

void listing_fields(auto& io, auto& listing) {
  io.list(listing.streams, [&](auto& entry) { io(entry.stream, entry.details); });
  io.list(listing.damaged, [&](auto& name) { io(name); });
  if (io.at_end()) return;
  io.maybe(listing.partitions, [&](auto& all) { io.list(all, [&](auto& each) { io(each); }); });
}

}  // namespace

std::string encode_letter(const Letter& letter) {
  std::string bytes;
  ByteWriter writer(bytes);
  writer(letter_format, letter.index());
  std::visit([&](const auto& content) { letter_fields(writer, content); }, letter);
  return bytes;
}

Letter decode_letter(std::string_view bytes) {
  ByteReader reader(bytes);
  int format = 0;
  std::size_t kind = 0;
  reader(format, kind);
  require_intact(format == letter_format && kind < std::variant_size_v<Letter>, "letter");
  Letter letter;
  if (kind == 1) letter = Return();
  if (kind == 2) letter = Notice();
  if (kind == 3) letter = Cancel();
  std::visit([&](auto& content) { letter_fields(reader, content); }, letter);
  return letter;
}

Reply encode_listing(const Listing& listing) {
  if (listing.error) return Reply::refusal(*listing.error);
  std::string bytes;
  ByteWriter writer(bytes);
  listing_fields(writer, listing);
  return {.bulk = share(std::move(bytes)), .bulk_key = "details"};
}

Listing decode_listing(const Reply& reply) {
  Listing listing;
  if (reply.error || !reply.bulk) {
    listing.error =
        Error(ErrorCode::unavailable,
              "a daemon of the cluster did not list its streams; try again in a moment");
    return listing;
  }
  ByteReader reader(*reply.bulk);
  listing_fields(reader, listing);
  return listing;
}

}  // namespace dmdc
