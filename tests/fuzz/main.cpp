// libFuzzer's entry points. DMDC_FUZZ_TARGET names the target.

#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "core/model/assembly.hpp"
#include "proto/config.hpp"
#include "server/storage/format.hpp"
#include "tests/fuzz/targets.hpp"

namespace {

std::string_view target() {
  const char* const name = std::getenv("DMDC_FUZZ_TARGET");
  return name == nullptr ? "request" : name;
}

// Random bytes would never get far into a checkpoint, so the corpus starts with real ones.
void write_checkpoints(const std::filesystem::path& corpus) {
  int number = 0;
  for (
      const char* config :
      {"{}", R"({"max_rank":1,"half_life":9})", R"({"window":5,"delays":2})",
       R"({"max_rank":1,"delays":2,"input_lag":0,"offset":true})",
       R"({"method":"auto","record":64})", R"({"method":"auto","record":64,"max_rank":1})",
       R"({"method":"tls","scale":"auto","forgetting":0.9,"input_lag":3})",
       R"({"states":2,"inputs":1,"dt":1.5,"resample":true,"hold":["u1"],"record":4})",
       R"({"states":["a","b"],"inputs":["q"],"known_B":[[1],[0]],"grid":[1,2],"dt":2,"scale":{"states":[1,2],"inputs":[3]}})"}) {
    dmdc::StreamState state;
    state.apply({.kind = dmdc::Change::Kind::configure,
                 .config = std::make_shared<dmdc::Config>(dmdc::changed_by_text({}, config))});
    for (const dmdc::Index rows : {0, 3, 40, 220}) {
      dmdc::Change change;
      change.push.x = dmdc::Rows::Random(rows, 2);
      change.push.u = dmdc::Rows::Random(rows, 1);
      change.push.seq = state.counts().snapshots;
      for (dmdc::Index j = 0; j < rows && (number % 8 < 4 || state.config.settings.resample); ++j)
        change.push.t.push_back(static_cast<double>(j + 2 * rows));
      if (number % 8 == 2 && !state.config.settings.resample)
        change.form = dmdc::Change::Form::line_rows;
      if (rows > 0) state.apply(change);
      if (rows > 3 && dmdc::searches(state.config.settings.method)) {
        state.search = dmdc::search_record(
            dmdc::ModelSource(dmdc::EstimatorAccess::state(state.estimator.value())));
      }
      const std::string bytes = dmdc::encode_checkpoint(1, state);
      std::ofstream(corpus / std::to_string(++number)) << bytes.substr(0, bytes.size() - 8);
    }
  }
}

}  // namespace

// NOLINTBEGIN(readability-identifier-naming, readability-non-const-parameter): libFuzzer's own.
extern "C" int LLVMFuzzerInitialize(int* argc, char*** argv) {
  if (target() == "checkpoint" && *argc > 1 && std::filesystem::is_directory((*argv)[1]))
    write_checkpoints((*argv)[1]);
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  dmdc::test::fuzz(target(), {reinterpret_cast<const char*>(data), size});
  return 0;
}
// NOLINTEND(readability-identifier-naming, readability-non-const-parameter)
