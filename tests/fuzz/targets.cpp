#include "tests/fuzz/targets.hpp"

#include "clients/table/table.hpp"
#include "proto/json.hpp"
#include "proto/model_json.hpp"
#include "proto/reply.hpp"
#include "proto/request_parser.hpp"
#include "server/storage/format.hpp"
#include "server/stream/admission.hpp"
#include "server/stream/answers.hpp"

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
  const Publication publication(state.estimator->model(), {}, 0, {}, {});
  require_json(*publication.json({.basis = true, .modes = true, .full = true, .state_space = true},
                                 mebibyte));
  Budget buffers(small_limits.buffered);
  ReplyRoom room(small_limits.reply, buffers);
  if (const auto* query = std::get_if<PredictQuery>(&request.body))
    require_json(*predict_reply(publication, *query, room).bulk);
  if (const auto* query = std::get_if<ResponseQuery>(&request.body))
    require_json(*response_reply(publication, *query, room).bulk);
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
          request.op == Op::frequency_response)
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
    if (state.exists()) state = decode_checkpoint(1, encode_checkpoint(1, state));
  }
}

void fuzz_table(std::string_view bytes) {
  const std::array<TableOptions, 4> choices = {{{.states = "1"},
                                                {.states = "a", .inputs = "b", .time = "t"},
                                                {.states = "3-", .time = "1,2"},
                                                {.states = "2", .time = "1"}}};
  try {
    Table table(input_from(bytes), "f", choices.at(bytes.size() % choices.size()));
    table.channel_names();
    for (Series series; table.read(series);) {
      if (!series.t.empty() && std::ssize(series.t) != series.x.rows())
        throw std::logic_error("a row has no time");
    }
  } catch (const Error& error) {
    if (*error.what() == '\0') throw;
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
  } else if (target == "table") {
    fuzz_table(bytes);
  } else {
    fuzz_checkpoint(bytes);
  }
}

}  // namespace dmdc::test
