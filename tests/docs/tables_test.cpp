// The schema, the OpenAPI document, the dashboard and the manual, against the tables in the code.

#include <gmock/gmock.h>

#include <map>
#include <nlohmann/json.hpp>
#include <set>
#include <sstream>

#include "core/families/table.hpp"
#include "core/settings/table.hpp"
#include "core/support/error_codes.hpp"
#include "core/trust/codes.hpp"
#include "proto/config.hpp"
#include "proto/request/include_parts.hpp"
#include "proto/request/ops.hpp"
#include "proto/text/encoding.hpp"
#include "tests/support/files.hpp"

namespace dmdc::test {
namespace {

using testing::HasSubstr;
using Names = std::set<std::string>;
using Cells = std::vector<std::string>;

Cells pieces_of(std::string_view text, char separator) {
  Cells pieces;
  std::istringstream in{std::string(text)};
  for (std::string piece; std::getline(in, piece, separator);) pieces.emplace_back(trimmed(piece));
  return pieces;
}

// The rows of the page's table with this first heading, by each `name` in their first cells.
std::map<std::string, Cells> manual_table(const std::string& page, const std::string& heading) {
  std::map<std::string, Cells> rows;
  bool inside = false;
  for (const std::string& line : pieces_of(bytes_of(source_path("docs/" + page)), '\n')) {
    inside = line.starts_with("| " + heading + " |") || (inside && line.starts_with('|'));
    if (!inside) continue;
    const Cells cells = pieces_of(line.substr(1), '|');
    const Cells quoted = pieces_of(cells.front(), '`');
    for (std::size_t i = 1; i < quoted.size(); i += 2) rows[quoted[i]] = cells;
  }
  return rows;
}

Names keys_of(const std::map<std::string, Cells>& rows) {
  Names keys;
  for (const auto& [key, cells] : rows) keys.insert(key);
  return keys;
}

Names members_of(const Json& object) {
  Names keys;
  for (const auto& member : object.items()) keys.insert(member.key());
  return keys;
}

template <class Enum>
Names all_names() {
  const Cells names = pieces_of(names_of<Enum>(","), ',');
  return {names.begin(), names.end()};
}

const Json& schema() {
  static const Json definitions =
      Json::parse(bytes_of(source_path("proto/schema.json"))).at("$defs");
  return definitions;
}

std::string role_name(Op op) {
  const std::optional<Role> role = describe(op).role;
  return std::string(role ? describe(*role).name : "none");
}

// Each route as "GET /v1/streams/NAME/model", with `name` for NAME.
std::map<std::string, Op> routes_with(const std::string& name) {
  std::map<std::string, Op> routes;
  for (const Op op : every<Op>) {
    for (const HttpRoute& route : describe(op).routes) {
      if (route.method.empty()) continue;
      std::string line(route.method);
      line.append(" /v1").append(has_stream(op) ? "/streams/" + name : "").append(route.part);
      EXPECT_TRUE(routes.emplace(line, op).second) << line << " belongs to two ops";
    }
  }
  routes.emplace("GET /v1/alarms", Op::alarms);  // The table has only that of one stream.
  return routes;
}

TEST(Tables, TheSchemaHasEachOpWithItsFields) {
  Names described;
  for (const std::string& name : members_of(schema())) {
    if (name.ends_with("_request")) described.insert(name.substr(0, name.rfind('_')));
  }
  ASSERT_EQ(described, all_names<Op>());
  for (const Op op : every<Op>) {
    const std::string name(to_string(op));
    Names fields = members_of(schema().at(name + "_request").at("properties"));
    if (schema().contains(name + "_fields"))
      fields.merge(members_of(schema().at(name + "_fields").at("properties")));
    Cells declared = pieces_of(describe(op).fields, ',');
    EXPECT_EQ(has_stream(op), fields.contains("stream")) << name;
    declared.insert(declared.end(), {"op", "id"});
    EXPECT_EQ(fields, Names(declared.begin(), declared.end())) << name;
    EXPECT_THAT(schema().at("request").dump(), HasSubstr('/' + name + "_request"));
    EXPECT_TRUE(schema().contains(name + "_reply")) << name;
  }
}

TEST(Tables, TheManualHasEachOpWithItsRole) {
  const auto rows = manual_table("protocol.md", "op");
  ASSERT_EQ(keys_of(rows), all_names<Op>());
  for (const Op op : every<Op>)
    EXPECT_EQ(rows.at(std::string(to_string(op))).back(), role_name(op));
}

TEST(Tables, OpenApiHasEachRoute) {
  const Json paths = Json::parse(bytes_of(source_path("server/openapi.json"))).at("paths");
  Names described;
  for (const auto& [path, item] : paths.items()) {
    for (const std::string& method : members_of(item)) {
      if (path.starts_with("/v1") && method != "parameters")
        described.insert(std::string(method).append(" ").append(path));
    }
  }
  Names declared;
  for (const auto& [route, op] : routes_with("{name}")) declared.insert(lowercase(route));
  EXPECT_EQ(described, declared);
}

TEST(Tables, TheManualHasEachRouteWithItsOpAndRole) {
  auto rows = manual_table("http.md", "Route");
  for (const auto& [route, op] : routes_with("NAME")) {
    const auto row = rows.extract(route);
    ASSERT_TRUE(row) << route;
    EXPECT_EQ(row.mapped().at(1), '`' + std::string(to_string(op)) + '`');
    EXPECT_EQ(row.mapped().at(2), role_name(op)) << route;
  }
  for (const auto& [route, cells] : rows) EXPECT_THAT(route, Not(HasSubstr(" /v1")));
}

TEST(Tables, TheSchemaAndTheManualHaveEachSetting) {
  const Json defaults = to_json(Config());
  const auto rows = manual_table("settings.md", "Setting");
  ASSERT_EQ(keys_of(rows), members_of(defaults));
  EXPECT_EQ(members_of(schema().at("config").at("properties")), members_of(defaults));
  EXPECT_EQ(schema().at("full_config").at("required").get<Names>(), members_of(defaults));
  const std::map<Live, std::string> words = {
      {Live::yes, "Yes"}, {Live::no, "No"}, {Live::partly, "Partly"}};
  for_each_setting([&](const auto& setting) {
    const std::string key(setting.key);
    EXPECT_THAT(rows.at(key).back(), testing::StartsWith(words.at(setting.liveness))) << key;
    if (!defaults[key].is_null()) {
      EXPECT_THAT(rows.at(key).at(1), HasSubstr(defaults[key].dump())) << key;
    }
  });
}

TEST(Tables, TheSchemaAndTheManualHaveEachMethod) {
  Json listed = schema().at("config").at("properties").at("method").at("enum");
  listed.erase(std::ranges::find(listed, Json()));
  EXPECT_EQ(listed.get<Names>(), all_names<Method>());
  for (const std::string& name : all_names<Method>())
    EXPECT_THAT(manual_table("settings.md", "Setting").at("method").at(2),
                HasSubstr('"' + name + '"'));
}

TEST(Tables, TheSchemaTheManualAndTheDashboardHaveEachWarning) {
  Cells codes;
  for (const WarningCode code : every<WarningCode>) codes.emplace_back(describe(code).name);
  EXPECT_EQ(schema().at("warning_code").at("enum").get<Cells>(), codes);
  EXPECT_EQ(keys_of(manual_table("trust.md", "Code")), Names(codes.begin(), codes.end()));
  const std::string titles = bytes_of(source_path("clients/dashboard/verdicts.js"));
  for (const std::string& code : codes)
    EXPECT_NE(titles.find("  " + code + ": \""), std::string::npos) << code;
}

TEST(Tables, TheSchemaAndTheManualHaveEachErrorCodeAndOptionalPart) {
  EXPECT_EQ(schema().at("error").at("properties").at("code").at("enum").get<Names>(),
            all_names<ErrorCode>());
  EXPECT_EQ(keys_of(manual_table("protocol.md", "Code")), all_names<ErrorCode>());
  Names parts;
  for (const IncludePart& part : include_parts) parts.emplace(part.name);
  EXPECT_EQ(schema().at("include").at("items").at("enum").get<Names>(), parts);
  EXPECT_EQ(keys_of(manual_table("protocol.md", "Part")), parts);
}

}  // namespace
}  // namespace dmdc::test
