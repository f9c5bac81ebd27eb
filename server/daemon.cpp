#include "server/daemon.hpp"

#include <future>
#include <utility>

#include "core/support/text.hpp"
#include "server/base/log.hpp"

namespace dmdc {
namespace {

constexpr std::chrono::milliseconds startup_poll(20);

std::unique_ptr<Store> open_store(const Options& options) {
  if (!options.cluster.urls.empty()) return open_cluster_store(options.cluster);
  if (options.no_store) return open_memory_store(options.history_length);
  return open_sqlite_store(options.data_dir, options.sync == "power", options.history_length);
}

}  // namespace

Daemon::Daemon(const Options& options)
    : declared_templates_(options.templates),
      declared_streams_(options.streams),
      tokens_(options.token_file),
      resources_(options.limits, options.saving, options.threads, open_store(options)),
      registry_(resources_),
      network_(options),
      cluster_(
          options.cluster.urls.empty()
              ? nullptr
              : Cluster::join(options.cluster, options.history_length, resources_, registry_,
                              [this](std::exception_ptr reason) { give_up(std::move(reason)); })),
      service_(resources_, tokens_, host(), registry_) {
  if (declared_templates_.empty()) templates_.connect(host());
  if (cluster_) return;
  try {
    const Clock::time_point start = Clock::now();
    resources_.journal.use_now([&](Store& store) { registry_.adopt(store, store.streams()); });
    if (resources_.journal.durable()) {
      log::info(text("recovered ", counted(resources_.streams.used(), "stream"), " from ",
                     options.data_dir, " in ", std::lround(1000 * as_seconds(Clock::now() - start)),
                     " ms"));
    }
    declare_all({});
  } catch (...) {
    resources_.stop();
    throw;
  }
}

Daemon::~Daemon() {
  if (cluster_) cluster_->leave();
  resources_.stop();
}

bool Daemon::stop(Clock::duration patience) {
  if (cluster_) cluster_->leave();
  resources_.stop_streams();
  resources_.journal.use([this](Store& store) { registry_.end_bursts(store); });
  return resources_.stop(patience);
}

void Daemon::run(const std::function<void()>& ready) {
  {
    // Meanwhile the ports answer, if only with `unavailable`.
    const std::jthread startup([&](const std::stop_token& stop) {
      try {
        while (cluster_ && !cluster_->whole() && !stop.stop_requested())
          std::this_thread::sleep_for(startup_poll);
        if (declare_all(stop)) ready();
      } catch (...) {
        give_up(std::current_exception());
      }
    });
    network_.run(service_);
  }
  const std::scoped_lock lock(failure_mutex_);
  if (failure_) std::rethrow_exception(failure_);
}

void Daemon::give_up(std::exception_ptr reason) {
  const std::scoped_lock lock(failure_mutex_);
  if (!failure_) failure_ = std::move(reason);
  network_.stop();
}

void Daemon::reload_tokens() {
  try {
    tokens_.reload();
    log::info("read the tokens again");
  } catch (const Error& error) {
    log::error(text("the old tokens stay in force: ", error.what()));
  }
}

bool Daemon::declare_all(const std::stop_token& stop) {
  const auto insist = [&](const std::string& name, const std::string& config) {
    while (!stop.stop_requested() && !declare(name, config, stop))
      std::this_thread::sleep_for(startup_poll);
  };
  for (const auto& [pattern, config] : std::exchange(declared_templates_, {}))
    insist(text(template_prefix, pattern), config);
  // Only now, so that no early push makes a stream without its template.
  if (!stop.stop_requested()) templates_.connect(host());
  for (const auto& [stream, config] : std::exchange(declared_streams_, {})) insist(stream, config);
  return !stop.stop_requested();
}

// A declared stream is created, or else changed to match as far as it is declared.
bool Daemon::declare(const std::string& name, const std::string& config,
                     const std::stop_token& stop) {
  Reply reply;
  for (const Op op : {is_template(name) ? Op::set_template : Op::create, Op::configure}) {
    const auto promise = std::make_shared<std::promise<Reply>>();
    std::future<Reply> answer = promise->get_future();
    host().submit({.request = {.op = op, .stream = name, .body = ConfigChange{config}},
                   .caller = {},
                   .done = [promise](Reply given) { promise->set_value(std::move(given)); }});
    while (answer.wait_for(startup_poll) != std::future_status::ready) {
      if (stop.stop_requested()) return false;
    }
    reply = answer.get();
    if (reply.error != ErrorCode::conflict) break;
  }
  if (!reply.error || (cluster_ && reply.error == ErrorCode::unavailable)) return !reply.error;
  refuse(*reply.error,
         is_template(name) ? "template " + name.substr(template_prefix.size()) : "stream " + name,
         " in the config file: ", reply.message());
}

}  // namespace dmdc
