#include "clients/cli/fleet_report.hpp"

#include <algorithm>
#include <map>

#include "clients/cli/report.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// More figures than these would not fit a screen. The marked ones come first.
constexpr std::size_t most_fleet_columns = 6;
constexpr std::size_t most_named_streams = 8;

bool holds(const Json& list, const Json& item) { return std::ranges::count(list, item) > 0; }
bool is_marked(const Json& row) { return !row.at("unlike").empty() || !row.at("moved").empty(); }

std::string fleet_summary(const Json& fleet) {
  const Json& rows = fleet.at("streams");
  const auto count = [&](const auto& is_one) { return std::ranges::count_if(rows, is_one); };
  const auto total = fleet.at("total").get<std::size_t>();
  std::string words = counted(total, "stream");
  if (rows.size() < total) words += text(". Of the worst ", rows.size());
  words +=
      text(": ", count(is_marked), " marked, ",
           count([](const Json& row) { return row.at("health") == "alarm"; }), " in alarm, ",
           count([](const Json& row) { return row.at("health") == "silent"; }), " silent, ",
           count([](const Json& row) { return row.at("compared") == false; }), " not compared.");
  if (const auto doubtful =
          count([](const Json& row) { return row.at("verdict") == "doubtful" && !is_marked(row); });
      doubtful > 0) {
    words += text(' ', doubtful, " unmarked ",
                  doubtful == 1 ? "has a doubtful model" : "have doubtful models",
                  ", which can hide a difference; see dmdc model.");
  }
  if (fleet.at("pending") > 0)
    words += text(" Models are still to come for ", fleet["pending"], ", so marks may be missing.");
  return wrapped(words, 0);
}

// Each sentence once, after the streams that it is about.
std::string fleet_messages(const Json& rows) {
  std::vector<std::pair<std::string, std::vector<std::string>>> all;
  std::map<std::string, std::size_t> places;
  for (const Json& row : rows) {
    if (row.at("message").is_null()) continue;
    const auto [place, is_new] = places.try_emplace(row["message"], all.size());
    if (is_new) all.push_back({row["message"], {}});
    all[place->second].second.push_back(row.at("stream"));
  }
  std::string out;
  for (const auto& [message, streams] : all) {
    std::string names = streams.front();
    for (std::size_t i = 1; i < std::min(streams.size(), most_named_streams); ++i)
      names += ", " + streams[i];
    if (streams.size() > most_named_streams)
      names += text(" and ", streams.size() - most_named_streams, " more");
    out += wrapped(text(names, ": ", message, '.'), 2);
  }
  return out.empty() ? out : '\n' + out;
}

std::vector<const Json*> shown_figures(const Json& group, const std::vector<const Json*>& rows) {
  const auto rank = [&](const Json* about) {
    const Json& name = about->at("name");
    if (std::ranges::any_of(rows, [&](const Json* row) {
          return holds(row->at("unlike"), name) || holds(row->at("moved"), name);
        }))
      return 0;
    // A gain that is zero but for noise, or a dead time of none, says least.
    const double size = std::abs(number_or_nan(about->at("median")));
    return size == 0 || size < number_or_nan(about->at("scatter")) ? 2 : 1;
  };
  std::vector<std::pair<int, const Json*>> ranked;
  for (const Json& about : group.at("figures")) ranked.emplace_back(rank(&about), &about);
  std::ranges::sort(ranked);
  std::vector<const Json*> shown;
  for (const auto& [place, about] : ranked) {
    if (shown.size() < most_fleet_columns && (place < 2 || shown.empty())) shown.push_back(about);
  }
  std::ranges::sort(shown);
  return shown;
}

// A path's name takes two lines.
void add_headings(const Json& about, std::vector<std::string>& upper,
                  std::vector<std::string>& lower) {
  const std::string name = about.at("name");
  const Json& kind = about.at("figure");
  const std::string unit = kind == "frequency"                              ? " (Hz)"
                           : kind == "dead_time" || kind == "time_constant" ? " (s)"
                                                                            : "";
  const std::size_t comma = name.find(", ");
  upper.push_back(comma == std::string::npos ? "" : name.substr(0, comma) + unit + "  ");
  lower.push_back((comma == std::string::npos ? name + unit : name.substr(comma + 2)) + "  ");
}

std::string group_table(const Json& group, const std::vector<const Json*>& rows) {
  const std::vector<const Json*> shown = shown_figures(group, rows);
  std::vector<std::vector<std::string>> lines = {{"", "", ""},
                                                 {"stream", "health", "verdict"},
                                                 {"(median)", "", ""},
                                                 {"(scatter)", "", ""},
                                                 {"(marks from)", "", ""}};
  for (const Json* about : shown) {
    add_headings(*about, lines[0], lines[1]);
    lines[2].push_back(figure(about->at("median")) + "  ");
    lines[3].push_back(figure(about->at("scatter"), 2) + "  ");
    const Json& tolerance = about->at("tolerance");
    lines[4].push_back((tolerance.is_null() ? "" : "± ") + figure(tolerance, 2) + "  ");
  }
  for (const Json* row : rows) {
    auto& line = lines.emplace_back();
    for (const char* key : {"stream", "health", "verdict"})
      line.push_back(row->at(key).is_null() ? "-" : row->at(key).get<std::string>());
    for (const Json* about : shown) {
      const std::string name = about->at("name");
      const Json& figures = row->at("figures");
      line.push_back(text(figure(figures.contains(name) ? figures[name].at("value") : Json()),
                          holds(row->at("unlike"), name) ? '*' : ' ',
                          holds(row->at("moved"), name) ? '~' : ' '));
    }
  }
  if (shown.empty()) lines.erase(lines.begin() + 2, lines.begin() + 5);
  if (std::ranges::all_of(lines[0], &std::string::empty)) lines.erase(lines.begin());
  const std::size_t hidden = group.at("figures").size() - shown.size();
  return '\n' + columns(lines, 3) +
         (hidden > 0 ? text("--json has ", counted(hidden, "more figure"), ".\n") : "");
}

}  // namespace

std::string fleet_report(const Json& fleet) {
  const Json& rows = fleet.at("streams");
  std::string out = fleet_summary(fleet) + fleet_messages(rows);
  // The group of the worst stream comes first.
  const Json& groups = fleet.at("groups");
  std::vector<std::size_t> order;
  std::vector<std::vector<const Json*>> members(groups.size() + 1);
  for (const Json& row : rows) {
    const std::size_t group =
        row.at("group").is_null() ? groups.size() : row["group"].get<std::size_t>();
    if (members.at(group).empty()) order.push_back(group);
    members[group].push_back(&row);
  }
  const Json no_group = {{"figures", Json::array()}};
  for (const std::size_t group : order)
    out += group_table(group < groups.size() ? groups[group] : no_group, members[group]);
  if (std::ranges::any_of(rows, is_marked))
    out += "\n* unlike its peers   ~ moved from its reference\n";
  return out;
}

}  // namespace dmdc
