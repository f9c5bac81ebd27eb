#include "tests/fuzz/targets.hpp"

#include "clients/table/table.hpp"
#include "core/checks/snapshots.hpp"
#include "core/model/assembly.hpp"
#include "core/support/text.hpp"
#include "proto/config.hpp"
#include "proto/model_json.hpp"
#include "proto/reply.hpp"
#include "proto/request/request_parser.hpp"
#include "proto/text/json.hpp"
#include "server/storage/format.hpp"
#include "server/stream/replies/answers.hpp"
#include "server/stream/replies/model_answers.hpp"
#include "server/stream/write/admission.hpp"

namespace dmdc::test {
namespace {

constexpr Limits small_limits{
    .states = 40, .stream_memory = mebibyte / 2, .reply = mebibyte, .steps = 50};

void require_json(const std::string& text) {
  try {
    check_json(text, 40);
  } catch (const Error& error) {
    throw std::logic_error(std::string("the output is not JSON: ") + error.what());
  }
}

void look_at(const StreamState& state, const Request& request) {
  if (!state.estimator) return;
  const Publication publication(state.estimator->model(), {}, {});
  require_json(*publication.json(
      {.basis = true, .modes = true, .full = true, .state_space = true, .continuous = true},
      mebibyte));
  Budget buffers(small_limits.buffered);
  ReplyRoom room(small_limits.reply, buffers);
  if (const auto* query = std::get_if<PredictQuery>(&request.body))
    require_json(*predict_reply(publication, *query, room).bulk);
  if (const auto* query = std::get_if<ResponseQuery>(&request.body))
    require_json(frame(response_reply(publication, *query, room), "").joined());
  if (const auto* query = std::get_if<StepQuery>(&request.body))
    require_json(frame(step_reply(publication, *query, small_limits.steps, room), "").joined());
  if (const auto* query = std::get_if<RecordQuery>(&request.body)) {
    const RecordingSource source(EstimatorAccess::state(*state.estimator), query->limit);
    require_json(frame(record_reply(publication, *query, source, room), "").joined());
  }
}

// A line at a time, through the parser and on into a stream.
void fuzz_requests(std::string_view bytes) {
  StreamState state;
  for (int lines = 0; !bytes.empty() && lines < 8; ++lines) {
    std::string line(bytes.substr(0, bytes.find('\n')));
    const std::size_t size = line.size();
    bytes.remove_prefix(std::min(bytes.size(), size + 1));
    line.append(line_padding, '1');
    Budget unlimited(std::numeric_limits<std::size_t>::max());
    Allowance allowance(unlimited, unlimited, unlimited);
    Request request;
    Admitted admitted;
    Reply reply;
    try {
      parse_request({line.data(), size}, small_limits, request);
      if (request.op == Op::model || request.op == Op::predict ||
          request.op == Op::frequency_response || request.op == Op::step_response ||
          request.op == Op::record)
        look_at(state, request);
      if (changes_stream(request.op)) admitted = admit(request, state, small_limits, allowance);
    } catch (const Error& error) {
      reply = Reply::refusal(error);
    }
    require_json(frame(reply, request.id).joined());
    if (admitted.replacement) state = *admitted.replacement;
    if (!admitted.change) continue;
    // What was admitted must apply, and must come back from the store.
    state.apply(decode_record(1, encode_record(1, {&*admitted.change, 1})).at(0));
    if (admitted.then) state.apply(*admitted.then);
    if (state.exists()) state = decode_checkpoint(1, encode_checkpoint(1, state));
  }
}

// Bytes that stand for a run of readings, with steps in time from none to absurd.
void fuzz_grid(std::string_view bytes) {
  if (bytes.size() < 2) return;
  const auto byte = [&](std::size_t at) { return static_cast<unsigned char>(bytes[at]); };
  Config config;
  config.states.count = 2;
  config.inputs.count = 1;
  config.settings = {.dt = 1, .record = 8, .resample = true};
  for (Index channel = 0; channel < 3; ++channel) {
    if ((byte(0) >> channel & 1U) != 0) config.settings.hold.push_back(channel);
  }
  StreamState state;
  state.apply({.kind = Change::Kind::configure, .config = std::make_shared<Config>(config)});
  constexpr std::array<double, 16> steps = {0,   0.01, 0.25, 0.5, 1,    1,    1.3, 4,
                                            9.9, 11,   30,   2e3, 1e18, -0.4, -15, -1e18};
  std::array<double, 3> clocks{};
  for (std::size_t at = 1; at + 1 < std::min<std::size_t>(bytes.size(), 600); at += 2) {
    const unsigned channel = byte(at) % 4U;
    Change change;
    if (channel == 3) {
      config.settings.max_age = 1 + byte(at + 1) % 32U;
      config.settings.lateness = byte(at + 1) / 32U;
      config.settings.hold.assign(byte(at) / 4U % 2U, byte(at) / 8U % 3U);
      change = {.kind = Change::Kind::configure, .config = std::make_shared<Config>(config)};
    } else {
      const double t = clocks.at(channel) + steps.at(byte(at) / 4U % steps.size());
      if (byte(at) < 192) clocks.at(channel) = t;
      change.form = Change::Form::readings;
      change.readings = {
          {.channel = channel, .t = t, .value = byte(at + 1) == 0 ? std::nan("") : byte(at + 1)}};
      change.push.restart = byte(at + 1) == 1;
    }
    state.apply(change);
    if (at % 64 == 1) state = decode_checkpoint(1, encode_checkpoint(1, state));
  }
  require_json(*status_reply(state, {}).bulk);
}

// Into a stream with a grid and one without.
void fuzz_lines(std::string_view bytes) {
  for (const char* resample : {"true", "false"}) {
    const std::string config = text(
        R"({"states":["a","m.b"],"inputs":["q,k=v"],"dt":1,"record":8,"resample":)", resample, '}');
    StreamState state;
    state.apply({.kind = Change::Kind::configure,
                 .config = std::make_shared<Config>(changed_by_text({}, config))});
    Budget unlimited(std::numeric_limits<std::size_t>::max());
    Allowance allowance(unlimited, unlimited, unlimited);
    for (int times = 0; times < 2; ++times) {
      Push push;
      push.lines = std::make_shared<LineWrite>(
          LineWrite{.text = std::string(bytes),
                    .nanoseconds = bytes.size() % 2 == 0 ? 1'000'000'000 : 1'000'000});
      Request request{.op = Op::push, .stream = "s", .body = push};
      Admitted admitted;
      try {
        admitted = admit(request, state, small_limits, allowance);
      } catch (const Error& error) {
        require_json(frame(Reply::refusal(error), "").joined());
      }
      if (!admitted.change) return;
      state.apply(decode_record(1, encode_record(1, {&*admitted.change, 1})).at(0));
    }
    require_json(*status_reply(state, {}).bulk);
  }
}

// Any file at all: text, gzip or an array.
void fuzz_table(std::string_view bytes, const std::string& name) {
  const std::array<TableOptions, 11> choices = {
      {{.states = "1"},
       {.states = "a", .inputs = "b", .time = "t"},
       {.states = "3-", .time = "1,2"},
       {.states = "2", .time = "1"},
       {.states = "a", .inputs = "b", .time = "3", .long_columns = "1,2"},
       {.states = "2", .time = "1", .missing = {"-9"}, .resample = true},
       {.states = "2", .inputs = "4", .time = "1", .from = "2026-03-01", .to = "2026-03-02 12:00"},
       {.states = "2", .inputs = "4", .time = "1"},
       {.states = "4", .time = "1-3", .where = {"4!=1,a"}},
       {.states = "3", .where = {"1=a"}, .from = "2"},
       {.states = "1", .snapshots = SnapshotAxis::in_columns}}};
  // Text has each choice in turn. A binary file cannot change its length so freely.
  const bool is_text = bytes.find('\0') == std::string_view::npos;
  for (std::size_t i = 0; i < choices.size(); ++i) {
    if (is_text ? i != bytes.size() % choices.size() : i > 1 && i + 1 < choices.size()) continue;
    try {
      Table table(input_from(bytes), name, choices.at(i));
      Series series;
      for (int batches = 0; batches < 20 && table.read(series); ++batches) {
        if (!series.t.empty() && std::ssize(series.t) != series.x.rows())
          throw std::logic_error("a row has no time");
        check_times(series.t, series.x.rows());
      }
      if (table.describe_columns().empty() ||
          std::ranges::count(table.notes(), table.describe_times()) > 0)
        throw std::logic_error("the table is not described");
    } catch (const Error& error) {
      if (*error.what() == '\0' || error.code() == ErrorCode::out_of_range) throw;
    }
  }
}

// The checksum is made right, so that what lies behind it is reached.
void fuzz_checkpoint(std::string_view bytes) {
  std::string sealed(bytes);
  seal(sealed);
  try {
    if (sealed.size() % 8 == 7) decode_record(1, sealed);
    // As an import is judged.
    StreamState state = decode_checkpoint(1, sealed, [](const Config& config) {
      if (memory_needed(config) > static_cast<double>(small_limits.stream_memory))
        throw Error(ErrorCode::too_large, "the stream is too large");
    });
    if (!state.estimator) return;
    look_at(state, {});
    if (state.search && state.counts().pairs > 0) {
      ModelSource source(EstimatorAccess::state(*state.estimator));
      source.search = state.search;
      source.may_search = false;
      make_model(std::move(source), nullptr);
    }
    Change lines{.form = Change::Form::line_rows};
    lines.push.x.setOnes(3, state.estimator->states());
    lines.push.u.setOnes(3, state.estimator->inputs());
    lines.push.t = {1, 2, 400};
    state.apply(lines);
    state.estimator->push_rows(Rows::Ones(140, state.estimator->states()),
                               Rows::Ones(140, state.estimator->inputs()),
                               std::vector<double>(140));
    look_at(state, {});
  } catch (const Error& error) {
    if (*error.what() == '\0') throw;
  } catch (const NewerFormat& error) {
    if (*error.what() == '\0') throw;
  }
}

}  // namespace

void fuzz(std::string_view target, std::string_view bytes) {
  if (target == "request") {
    fuzz_requests(bytes);
  } else if (target == "lines") {
    fuzz_lines(bytes);
  } else if (target == "grid") {
    fuzz_grid(bytes);
  } else if (target == "table" || target == "gzip" || target == "npy" || target == "mat") {
    fuzz_table(bytes, text("file.", target));
  } else {
    fuzz_checkpoint(bytes);
  }
}

}  // namespace dmdc::test
