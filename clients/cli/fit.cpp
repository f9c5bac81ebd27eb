#include <unistd.h>

#include <limits>

#include "clients/cli/commands.hpp"
#include "clients/cli/offline.hpp"
#include "clients/cli/plot.hpp"
#include "clients/cli/report.hpp"
#include "clients/cli/validation.hpp"
#include "core/ingest/footprint.hpp"
#include "core/model/assembly.hpp"
#include "core/settings/checks.hpp"
#include "core/support/text.hpp"
#include "proto/config.hpp"
#include "proto/model_json.hpp"

namespace dmdc {
namespace {

Index count_rows(Table table) {
  Index rows = 0;
  for (Series series; table.read(series);) rows += series.x.rows();
  for (const std::string& note : table.notes()) tell(note);
  return rows;
}

}  // namespace

Estimator estimator_for(const Table& table, const Settings& settings) {
  const double needed = memory_needed(table.states(), table.inputs(),
                                      resolve_settings(settings, table.states(), table.inputs()));
  if (needed >
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE))) {
    refuse(ErrorCode::too_large, "these settings need about ", std::llround(needed / 1e9),
           " GB of memory; lower max_rank, delays or window");
  }
  return {table.states(), table.inputs(), settings};
}

void push_first(Estimator& estimator, const Series& series, Index count) {
  estimator.push_rows(
      series.x.topRows(count), series.u.topRows(count),
      std::span(series.t).first(series.t.empty() ? 0 : static_cast<std::size_t>(count)));
}

Model named_model(const Estimator& estimator, const Table& table) {
  auto names = std::make_shared<ChannelNames>();
  if (const std::vector<std::string> all = table.channel_names(); !all.empty()) {
    names->states.assign(all.begin(), all.begin() + table.states());
    names->inputs.assign(all.begin() + table.states(), all.end());
  }
  return make_model(ModelSource(EstimatorAccess::state(estimator), names), nullptr);
}

void tell_losses(const Counts& counts) {
  if (counts.missing > 0)
    tell(text(counted(counts.missing, "row"), " had a missing value, and joined no pair"));
  if (counts.gaps > counts.missing)
    tell(text("the rows fall into ", counts.gaps + 1,
              " runs, with gaps in time between them that no pair spans"));
}

int run_fit(const Arguments& arguments) {
  const Settings settings = changed(Config(), arguments.settings).settings;
  Include include;
  for (const std::string& part : arguments.include) include.add(part);
  const bool simulates = arguments.validate || !arguments.plot.empty();
  const File file(arguments.file, simulates);
  const auto open = [&] { return Table(file.open(), file.name(), arguments.table); };
  const Index rows = simulates ? count_rows(open()) : std::numeric_limits<Index>::max();
  const Index training = arguments.validate ? training_rows(rows, *arguments.validate) : rows;

  Table table = open();
  Estimator estimator = estimator_for(table, settings);
  Series series;
  for (Index left = training; left > 0 && table.read(series); left -= series.x.rows()) {
    push_first(estimator, series, std::min(left, series.x.rows()));
  }
  for (const std::string& note : simulates ? std::vector<std::string>() : table.notes()) tell(note);
  const Counts& counts = estimator.counts();
  tell_losses(counts);
  const Model model = named_model(estimator, table);
  const ModelLabel label{.stream = arguments.file.substr(arguments.file.rfind('/') + 1),
                         .version = counts.snapshots,
                         .drift_events = counts.drift_events};
  Json result =
      Json::parse(model_json(model, label, include, std::numeric_limits<std::size_t>::max()));
  result.erase("time");  // The same file gives the same output.

  if (simulates) {
    const Index unscored = arguments.validate ? training : 0;
    Validator validator(model, settings, arguments.validate.has_value());
    Plot plot(table.channel_names(), model.n, rows - unscored);
    validator.on_row = [&](Index row, const Vector& measured, const Vector& simulated) {
      plot.add(row, measured, simulated);
    };
    for (Table again = open(); again.read(series);) validator.add(series, unscored);
    if (arguments.validate) result["validation"] = validator.result();
    if (!arguments.plot.empty()) {
      save(arguments.plot,
           plot.svg(model, label.stream,
                    text("Free run on the ", arguments.validate ? "held-back" : "fitted",
                         " rows: fit ", figure(validator.free_run_fit(), 3), " %")));
    }
  }
  if (arguments.json) {
    show(dump(result) + '\n');
  } else {
    show(model_report(result) +
         (arguments.validate ? '\n' + validation_report(result["validation"]) : ""));
  }
  return 0;
}

}  // namespace dmdc
