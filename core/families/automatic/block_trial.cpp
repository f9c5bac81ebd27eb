#include "core/families/automatic/block_trial.hpp"

#include <algorithm>

#include "core/families/innovations/innovation_model.hpp"
#include "core/families/table.hpp"

namespace dmdc {
namespace {

void plain_fields(auto& io, auto& trial) {
  auto& [errors, expected_fit, horizon, folds] = trial.outlook;
  io(errors.of_blocks, errors.disagreement, errors.one_step, expected_fit, horizon,
     trial.widens_intervals, trial.reason);
}

}  // namespace

bool BlockTrial::fits(const Layout& layout) const {
  const auto is_of_the_stream = [&](const Predictor::Pointer& predictor) {
    const auto* const own = dynamic_cast<const InnovationPredictor*>(predictor.get());
    return own != nullptr && own->model().C.rows() == layout.k && std::ssize(own->lags) == layout.l;
  };
  return std::ranges::all_of(outlook.folds, is_of_the_stream) &&
         std::ranges::all_of(alternatives, is_of_the_stream);
}

void BlockTrial::save(ByteWriter& writer) const {
  plain_fields(writer, *this);
  for (const auto* predictors : {&outlook.folds, &alternatives})
    writer.list(*predictors, [&](const Predictor::Pointer& one) { one->save(writer); });
  writer.list(flaws, [&](const auto& flaw) {
    const auto& [code, finding] = flaw;
    writer(std::string(describe(code).name), finding.seen, finding.advice, finding.biased);
  });
}

void BlockTrial::load(ByteReader& reader) {
  plain_fields(reader, *this);
  for (auto* predictors : {&outlook.folds, &alternatives})
    reader.list(*predictors, [&](Predictor::Pointer& one) { one = load_predictor(reader); });
  std::vector<std::string> names;
  reader.list(names, [&](std::string& name) {
    Finding finding;
    reader(name, finding.seen, finding.advice, finding.biased);
    const std::optional<WarningCode> code = named<WarningCode>(name);
    require_intact(code.has_value(), "warning");
    flaws.emplace(code.value(), std::move(finding));
  });
}

}  // namespace dmdc
