#include "server/stream/replies/model_answers.hpp"

#include <nlohmann/json.hpp>

#include "core/model/forecast.hpp"
#include "core/support/real.hpp"
#include "core/support/text.hpp"
#include "proto/state_choice.hpp"
#include "proto/text/json_text.hpp"

namespace dmdc {
namespace {

Json head_of(const Publication& publication) {
  return {{"version", publication.label.version},
          {"verdict", to_string(publication.model.verdict)}};
}

Reply rows_reply(std::string_view key, const Rows& rows, const Publication& publication) {
  std::string json;
  append_rows(json, rows);
  return {.members = dump_members(head_of(publication)),
          .bulk = share(std::move(json)),
          .bulk_key = std::string(key)};
}

// `steps` holds the last input that is known.
Rows held_input(const Model& model, const PredictQuery& query) {
  const Index steps = query.steps.value_or(0);
  if (!query.history || model.l == 0) return model.held_input(steps);
  if (query.history->u.size() == 0) {
    refuse(ErrorCode::bad_request,
           "steps repeats the last input, but this history has none; send u, with a row for each "
           "step");
  }
  return query.history->u.bottomRows(1).replicate(steps, 1);
}

// The states that a request asks for.
struct ChosenStates {
  ChosenStates(const Publication& publication, const StateChoice& choice)
      : numbers(numbers_of(choice, *publication.label.names, publication.model.n)),
        count(real(numbers.empty() ? publication.model.n : std::ssize(numbers))) {}

  std::vector<Index> numbers;
  double count;
};

// A reply that begins with the version, the names of the channels and these members.
Reply named_reply(const Publication& publication, const ChosenStates& states, const Json& members,
                  std::string_view key, std::string bulk) {
  const ChannelNames& names = *publication.label.names;
  Json head = head_of(publication);
  head.update(members);
  head["states"] = state_names(names, publication.model.n, states.numbers);
  head["inputs"] = input_names(names, publication.model.l);
  return {
      .members = dump_members(head), .bulk = share(std::move(bulk)), .bulk_key = std::string(key)};
}

// A response of a model with `lift` holds only near one point, and says which.
Json tangent_members(const Model& model) {
  if (!model.operating_point) return Json::object();
  return {{"operating_point", point_json(*model.operating_point)},
          {"warnings", warnings_json(model.warnings)}};
}

void append_tables(std::string& out, const auto& tables) {
  out += '[';
  for (const auto& table : tables) {
    if (out.back() != '[') out += ',';
    append_rows(out, Rows(table));
  }
  out += ']';
}

std::string choice_text(const StateChoice& states) {
  std::string out;
  for (const StateName& state : states)
    out += text(state.number.value_or(-1), ' ', state.name.size(), ' ', state.name);
  return out;
}

}  // namespace

Reply model_reply(const Publication& publication, Include include, ReplyRoom& room) {
  room.reserve(model_json_bytes(publication.model, include, room.limit()));
  return {.bulk = publication.json(include, room.limit())};
}

Reply predict_reply(const Publication& publication, const PredictQuery& query, ReplyRoom& room) {
  const Model& model = publication.model;
  const Index steps = query.u ? query.u->rows() : query.steps.value_or(0);
  const ChosenStates states(publication, query.states);
  const double each =
      std::max((query.level ? 3 : 1) * states.count, real(std::max(model.l, model.r)));
  const double bytes =
      check_reply_size(real(steps) * each, room.limit(), "ask for fewer steps or states");
  room.reserve(bytes + (query.level ? band_memory(model) : 0));
  const Rows u = query.u ? *query.u : held_input(model, query);
  const Forecast forecast =
      forecast_for(model, {.u = u,
                           .history = query.history ? &*query.history : nullptr,
                           .level = query.level,
                           .states = states.numbers});
  std::string json;
  append_rows(json, forecast.x);
  Json members = head_of(publication);
  if (query.level) {
    append_rows(json += R"(,"lower":)", forecast.lower);
    append_rows(json += R"(,"upper":)", forecast.upper);
  }
  if (!forecast.t.empty())
    append_array(json += R"(,"t":)", Vector::Map(forecast.t.data(), std::ssize(forecast.t)));
  if (!query.fresh && !query.history) members["first"] = next_snapshot(model);
  if (!query.states.empty())
    members["states"] = state_names(*publication.label.names, model.n, states.numbers);
  if (model.operating_point) members["warnings"] = warnings_json(forecast.warnings);
  return {.members = dump_members(members), .bulk = share(std::move(json)), .bulk_key = "x"};
}

Reply response_reply(const Publication& publication, const ResponseQuery& query, ReplyRoom& room) {
  const Model& model = publication.model;
  const ChosenStates states(publication, query.states);
  const double each =
      real(std::min(model.n, model.l)) + (query.bode ? 2 * states.count * real(model.l + 1) : 0);
  room.reserve(check_reply_size(
      real(query.frequencies.size()) * each, room.limit(),
      query.bode ? "ask for fewer frequencies or states" : "ask for fewer frequencies"));
  const Rows singular_values = model.frequency_response(query.frequencies);
  if (!query.bode) return rows_reply("singular_values", singular_values, publication);
  const Bode bode = model.bode(query.frequencies, states.numbers);
  std::string json;
  append_rows(json, singular_values);
  append_tables(json += R"(,"magnitude":)", bode.magnitude);
  append_tables(json += R"(,"phase":)", bode.phase);
  return named_reply(publication, states, tangent_members(model), "singular_values",
                     std::move(json));
}

Reply step_reply(const Publication& publication, const StepQuery& query, Index most_rows,
                 ReplyRoom& room) {
  const Model& model = publication.model;
  const ChosenStates states(publication, query.states);
  const Index settling = model.settling_steps();
  const Index steps = query.steps.value_or(query.points ? settling : std::min(settling, most_rows));
  const Index points = query.points.value_or(steps);
  const Index every = (steps + points - 1) / points;
  const Index rows = (steps + every - 1) / every;
  const double numbers =
      real(rows + 1) * std::max(real(model.r), (states.count + 1) * real(model.l));
  const double bytes =
      check_reply_size(numbers, room.limit(), "ask for fewer steps, points or states");
  // A reply that has no room for the band goes without it.
  const bool has_band = 3 * bytes <= static_cast<double>(room.limit());
  room.reserve(has_band ? 3 * bytes : bytes);
  std::string json;
  append_tables(json, model.step_response(rows, states.numbers, every));
  if (has_band) {
    const StepBand band = model.step_band(rows, states.numbers, every);
    append_tables(json += R"(,"lower":)", band.lower);
    append_tables(json += R"(,"upper":)", band.upper);
  }
  append_rows(json += R"(,"gain":)", Rows(model.gain(states.numbers)));
  Json members = tangent_members(model);
  members.update({{"dt", model.dt}, {"every", every}});
  return named_reply(publication, states, members, "x", std::move(json));
}

Reply record_reply(const Publication& publication, const RecordQuery& query,
                   const RecordingSource& source, ReplyRoom& room) {
  const Model& model = publication.model;
  const ChosenStates states(publication, query.states);
  const double each = 3 * states.count + real(model.l + 2);
  const double most_bytes = check_reply_size(real(source.rows) * each, room.limit(),
                                             "send a lower limit, or choose some states");
  // The rows that lead in are worked out too.
  room.reserve(std::max(most_bytes, real(source.recorded.size()) * each * sizeof(double)));
  const Recording recording = make_recording(source, model, states.numbers);
  std::string json;
  append_rows(json, recording.x);
  append_rows(json += R"(,"u":)", recording.u);
  json += R"(,"t":)";
  if (recording.t.empty()) {
    json += "null";
  } else {
    append_array(json, Vector::Map(recording.t.data(), std::ssize(recording.t)));
  }
  append_rows(json += R"(,"one_step":)", recording.one_step);
  append_rows(json += R"(,"free_run":)", recording.free_run);
  return named_reply(publication, states,
                     {{"dt", model.dt},
                      {"first", recording.first},
                      {"projected", recording.projected},
                      {"breaks", recording.breaks},
                      {"outliers", recording.outliers},
                      {"warnings", warnings_json(recording.warnings)}},
                     "x", std::move(json));
}

std::optional<std::string> question_of(const Request& request) {
  constexpr Index most_frequencies = 4096;
  if (const auto* const point = point_in(request); point != nullptr && *point) return std::nullopt;
  if (const auto* query = std::get_if<RecordQuery>(&request.body); query && !query->fresh)
    return text("record ", query->limit, ' ', choice_text(query->states));
  if (const auto* query = std::get_if<PredictQuery>(&request.body)) {
    if (query->fresh || query->u || query->history) return std::nullopt;
    return text("predict ", query->steps.value_or(0), ' ', dump(Json(query->level.value_or(-1))),
                query->level.has_value(), ' ', choice_text(query->states));
  }
  if (const auto* query = std::get_if<StepQuery>(&request.body)) {
    return text("step ", query->steps.value_or(0), ' ', query->points.value_or(0), ' ',
                choice_text(query->states));
  }
  const auto* query = std::get_if<ResponseQuery>(&request.body);
  if (query == nullptr || query->frequencies.size() > most_frequencies) return std::nullopt;
  std::string question = text("response ", query->bode, ' ', query->frequencies.size(), ' ');
  for (const std::byte byte : std::as_bytes(std::span(
           query->frequencies.data(), static_cast<std::size_t>(query->frequencies.size()))))
    question += static_cast<char>(byte);
  return question + choice_text(query->states);
}

}  // namespace dmdc
