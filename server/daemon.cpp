#include "server/daemon.hpp"

#include <future>
#include <nlohmann/json.hpp>

#include "core/text.hpp"
#include "server/log.hpp"

namespace dmdc {
namespace {

std::unique_ptr<Store> open_store(const Options& options) {
  constexpr std::size_t longest_history_in_memory = 300;
  if (options.no_store) return open_memory_store(std::min(options.history_length, longest_history_in_memory));
  return open_sqlite_store(options.data_dir, options.sync == "power", options.history_length);
}

}  // namespace

Daemon::Daemon(const Options& options, std::unique_ptr<Store> store)
    : tokens_(options.token_file),
      resources_(options.limits, options.upkeep, options.threads, store ? std::move(store) : open_store(options)),
      registry_(resources_), service_(resources_, tokens_, registry_, registry_), network_(options) {
  try {
    const Clock::time_point start = Clock::now();
    resources_.journal.use_now([&](Store& opened) { registry_.adopt(opened, opened.streams()); });
    if (resources_.journal.durable()) {
      log::info(text("recovered ", counted(resources_.streams.used(), "stream"), " from ", options.data_dir, " in ",
                     std::lround(1000 * as_seconds(Clock::now() - start)), " ms"));
    }
    for (const auto& [stream, config] : options.streams) declare(stream, config);
  } catch (...) {
    resources_.stop();
    throw;
  }
}

Daemon::~Daemon() { resources_.stop(); }

void Daemon::reload_tokens() {
  try {
    tokens_.reload();
    log::info("read the tokens again");
  } catch (const Error& error) {
    log::error(text("the old tokens stay in force: ", error.what()));
  }
}

// A declared stream is created, or else changed to match as far as it is declared.
void Daemon::declare(const std::string& stream, const std::string& config) {
  Reply reply;
  for (const Op op : {Op::create, Op::configure}) {
    const auto promise = std::make_shared<std::promise<Reply>>();
    registry_.submit({.request = {.op = op, .stream = stream, .body = ConfigChange{config}}, .caller = {},
                      .done = [promise](Reply answer) { promise->set_value(std::move(answer)); }});
    reply = promise->get_future().get();
    if (reply.error != ErrorCode::conflict) break;
  }
  if (reply.error) {
    refuse(*reply.error, "stream ", stream, " in the config file: ", Json::parse(frame(reply, "").joined())["error"]["message"].get<std::string>());
  }
}

}  // namespace dmdc
