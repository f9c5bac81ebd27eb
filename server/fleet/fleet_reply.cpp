// Ten thousand rows are written as text, since a document tree would take several times as long.

#include "server/fleet/fleet_reply.hpp"

#include <nlohmann/json.hpp>

#include "proto/text/json_text.hpp"
#include "server/fleet/fleet_message.hpp"

namespace dmdc {
namespace {

using Names = std::vector<std::string>;

// They keep a large reply short, and are more than any interval justifies.
constexpr int figure_digits = 6;

Json group_json(const FleetTable::Group& group) {
  Json figures = Json::array();
  for (const fleet::Column& column : group.columns) {
    const bool of_path = is_of_path(column.quantity);
    figures.push_back({{"name", group.name_of(column)},
                       {"figure", describe(column.quantity).name},
                       {"state", of_path ? Json(group.state_of(column)) : Json()},
                       {"input", of_path ? Json(group.input_of(column)) : Json()},
                       {"median", column.median},
                       {"scatter", column.scatter},
                       {"tolerance", column.tolerance},
                       {"peers", column.peers}});
  }
  return {{"method", group.kind.method}, {"n", group.kind.n},
          {"l", group.kind.l},           {"states", group.kind.states},
          {"inputs", group.kind.inputs}, {"streams", group.members.size()},
          {"figures", figures}};
}

// The words need no escapes.
void append_word(std::string& out, std::string_view key, std::string_view word) {
  out.append(",\"").append(key).append("\":");
  word.empty() ? out.append("null") : out.append("\"").append(word).append("\"");
}

void separate(std::string& out) {
  if (out.back() != '[' && out.back() != '{') out += ',';
}

void append_cell(std::string& out, const fleet::Cell& cell, bool intervals_hold) {
  append_rounded(out += R"(:{"value":)", cell.present.value, figure_digits);
  const Interval interval = intervals_hold ? cell.present.interval : Interval();
  append_rounded(out += R"(,"interval":[)", interval.low, figure_digits);
  append_rounded(out += ',', interval.high, figure_digits);
  out += ']';
  if (std::isfinite(cell.reference.value))
    append_rounded(out += R"(,"reference":)", cell.reference.value, figure_digits);
  out += '}';
}

// `names` are those of the columns, as JSON.
void append_figures(std::string& out, const FleetTable::Row& row,
                    std::span<const fleet::Column> columns, const Names& names) {
  const auto append_marked = [&](std::string_view opening, const auto& is_marked) {
    out += opening;
    for (std::size_t i = 0; i < columns.size(); ++i) {
      if (!is_marked(columns[i].cells[row.member])) continue;
      separate(out);
      out += names[i];
    }
    out += ']';
  };
  append_marked(R"(,"unlike":[)", [](auto& cell) { return cell.stands_out || cell.moves_alone; });
  append_marked(R"(,"moved":[)", [](auto& cell) { return cell.has_moved; });
  out += R"(,"figures":{)";
  for (std::size_t i = 0; i < columns.size(); ++i) {
    const fleet::Cell& cell = columns[i].cells[row.member];
    if (!std::isfinite(cell.present.value)) continue;
    separate(out);
    append_cell(out += names[i], cell, row.digest.model->figures.intervals_hold);
  }
  out += '}';
}

void append_row(std::string& out, const FleetTable& table, const FleetTable::Row& row,
                const std::vector<Names>& names) {
  static const Digest::OfModel no_model{
      .kind = {}, .verdict = "", .grade = "", .warnings = {}, .age = unknown, .figures = {}};
  const Digest& digest = row.digest;
  const Digest::OfModel& model = digest.model ? *digest.model : no_model;
  out.append(R"({"stream":")").append(row.stream).append("\"");
  append_word(out, "health", to_string(digest.health));
  out.append(R"(,"open_alarms":)").append(std::to_string(digest.open_alarms));
  append_word(out, "verdict", model.verdict);
  append_word(out, "grade", model.grade);
  out += R"(,"warnings":[)";
  for (const std::string& code : model.warnings) {
    separate(out);
    out.append("\"").append(code).append("\"");
  }
  out.append(R"(],"pairs":)").append(std::to_string(model.pairs));
  append_rounded(out += R"(,"age":)", model.age, figure_digits);
  out.append(R"(,"group":)").append(row.group ? std::to_string(*row.group) : "null");
  out.append(R"(,"compared":)").append(table.is_compared(row) ? "true" : "false");
  const std::string message = fleet_message(table, row);
  out.append(R"(,"message":)").append(message.empty() ? "null" : json_string(message));
  if (row.group) {
    append_figures(out, row, table.groups()[*row.group].columns, names[*row.group]);
  } else {
    append_figures(out, row, {}, {});
  }
  out += '}';
}

}  // namespace

Reply fleet_reply(const FleetTable& table, std::size_t limit, ReplyRoom& room) {
  Json groups = Json::array();
  std::vector<Names> names;
  for (const FleetTable::Group& group : table.groups()) {
    Names& own = names.emplace_back();
    for (const Json& figure : groups.emplace_back(group_json(group)).at("figures"))
      own.push_back(dump(figure.at("name")));
  }
  const std::span rows(table.worst_first());
  std::string json = "[";
  for (const FleetTable::Row* row : rows.first(std::min(limit, rows.size()))) {
    separate(json);
    append_row(json, table, *row, names);
    room.reserve_exactly(json.size(), "send a limit or a narrower pattern, or raise --max-reply");
  }
  const auto pending =
      std::ranges::count_if(rows, [](auto* row) { return row->digest.is_pending; });
  return {
      .members = dump_members({{"total", rows.size()}, {"pending", pending}, {"groups", groups}}),
      .bulk = share(std::move(json += ']')),
      .bulk_key = "streams"};
}

}  // namespace dmdc
