#include "server/cluster/bus.hpp"

#include <nats/nats.h>

#include <algorithm>
#include <list>
#include <random>
#include <shared_mutex>
#include <utility>

#include "core/support/text.hpp"
#include "proto/encoding.hpp"
#include "server/base/current_error.hpp"
#include "server/base/log.hpp"

namespace dmdc {
namespace {

template <class Handle>
using Owned = std::unique_ptr<Handle, void (*)(Handle*)>;

void require(natsStatus status, std::string_view what) {
  if (status != NATS_OK) refuse(ErrorCode::bad_request, what, ": ", natsStatus_GetText(status));
}

void secure(natsOptions* settings, const ClusterOptions& options) {
  const bool by_url = std::ranges::any_of(
      options.urls, [](const std::string& url) { return url.starts_with("tls://"); });
  if (by_url || !options.ca_file.empty() || !options.cert_file.empty())
    require(natsOptions_SetSecure(settings, true), "cannot use TLS to NATS");
  if (!options.ca_file.empty())
    require(natsOptions_LoadCATrustedCertificates(settings, options.ca_file.c_str()),
            "cannot read --nats-ca");
  if (!options.cert_file.empty()) {
    require(natsOptions_LoadCertificatesChain(settings, options.cert_file.c_str(),
                                              options.key_file.c_str()),
            "cannot read --nats-cert and --nats-key");
  }
  if (!options.credentials.empty()) {
    read_text_file(options.credentials);
    require(natsOptions_SetUserCredentialsFromFiles(settings, options.credentials.c_str(), nullptr),
            "cannot read --nats-creds");
  }
}

}  // namespace

// The library calls back on threads of its own, and may do so just after a connection is closed.
// So callbacks go through a gate, which is never freed before the library has finished.
struct Bus::Handles {
  struct Listener {
    Handles* owner;
    std::string subject;
    std::function<void(natsMsg*)> handler;
    Owned<natsSubscription> subscription{nullptr, natsSubscription_Destroy};
  };

  static void deliver(natsConnection* /*connection*/, natsSubscription* /*subscription*/,
                      natsMsg* received, void* closure) {
    const Owned<natsMsg> message(received, natsMsg_Destroy);
    const Listener& listener = *static_cast<Listener*>(closure);
    const std::shared_lock lock(listener.owner->gate);
    try {
      if (listener.owner->open) listener.handler(received);
    } catch (...) {
      log::warn(text("dropped a message from NATS: ", current_error().what()));
    }
  }

  std::shared_mutex gate;
  bool open = true;
  std::list<Listener> listeners;
  Owned<natsOptions> settings{nullptr, natsOptions_Destroy};
  Owned<natsConnection> owned{nullptr, natsConnection_Destroy};
  std::atomic<natsConnection*> connection = nullptr;
};

std::optional<std::string> Bus::Answer::wait_until(Clock::time_point deadline) {
  return future_.wait_until(deadline) == std::future_status::ready ? future_.get() : std::nullopt;
}

Bus::Bus(const ClusterOptions& options) : handles_(std::make_unique<Handles>()) {
  std::random_device random;
  id_ = text(std::hex, random(), random());
  inbox_ = "_INBOX." + id_ + '.';
  natsOptions* settings = nullptr;
  require(natsOptions_Create(&settings), "cannot start the NATS client");
  handles_->settings.reset(settings);
  std::vector<const char*> urls;
  urls.reserve(options.urls.size());
  for (const std::string& url : options.urls) urls.push_back(url.c_str());
  require(natsOptions_SetServers(settings, urls.data(), static_cast<int>(urls.size())),
          "--nats is not a list of URLs");
  secure(settings, options);
  natsOptions_SetName(settings, ("dmdcd " + id_).c_str());
  natsOptions_SetTimeout(settings, 1000);
  natsOptions_SetPingInterval(settings, 1000);
  natsOptions_SetWriteDeadline(settings, 2000);
  natsOptions_SetMaxReconnect(settings, -1);
  natsOptions_SetReconnectWait(settings, 200);
  natsOptions_SetSendAsap(settings, true);
  const auto lost = [](natsConnection* /*connection*/, void* closure) {
    static_cast<Bus*>(closure)->lose_messages();
  };
  natsOptions_SetDisconnectedCB(settings, lost, this);
  natsOptions_SetReconnectedCB(settings, lost, this);
  natsOptions_SetErrorHandler(
      settings,
      [](natsConnection* /*connection*/, natsSubscription* /*subscription*/, natsStatus status,
         void* closure) {
        log::warn(text("NATS reports: ", natsStatus_GetText(status)));
        static_cast<Bus*>(closure)->lose_messages();
      },
      this);

  handles_->listeners.push_back(
      {.owner = handles_.get(), .subject = inbox_ + '*', .handler = [this](natsMsg* message) {
         const std::string_view data(natsMsg_GetData(message),
                                     static_cast<std::size_t>(natsMsg_GetDataLength(message)));
         answer(natsMsg_GetSubject(message),
                data.empty() ? std::nullopt : std::optional<std::string>(data));
       }});
}

Bus::~Bus() {
  close();
  for (Handles::Listener& listener : handles_->listeners) listener.subscription.reset();
  handles_->owned.reset();
  handles_->settings.reset();
  nats_CloseAndWait(3000);
}

void Bus::listen(std::string subject, Handler handler) {
  handles_->listeners.push_back(
      {.owner = handles_.get(),
       .subject = std::move(subject),
       .handler = [handler = std::move(handler)](natsMsg* message) {
         handler(
             {natsMsg_GetData(message), static_cast<std::size_t>(natsMsg_GetDataLength(message))});
       }});
}

std::optional<std::string> Bus::connect() {
  natsConnection* connection = nullptr;
  const natsStatus status = natsConnection_Connect(&connection, handles_->settings.get());
  const char* const detail = nats_GetLastError(nullptr);
  if (status == NATS_CONNECTION_AUTH_FAILED ||
      (status == NATS_ERR &&
       lowercase(detail == nullptr ? "" : detail).find("authoriz") != std::string::npos)) {
    refuse(ErrorCode::unauthorized,
           "NATS refused the credentials; put them in the URL, or give --nats-creds");
  }
  if (status == NATS_SSL_ERROR || status == NATS_SECURE_CONNECTION_REQUIRED ||
      status == NATS_SECURE_CONNECTION_WANTED) {
    refuse(ErrorCode::unauthorized, "no TLS with NATS (", natsStatus_GetText(status),
           "); check --nats-ca, and the host name in the URL");
  }
  if (status != NATS_OK) return natsStatus_GetText(status);
  handles_->owned.reset(connection);
  for (Handles::Listener& listener : handles_->listeners) {
    natsSubscription* subscription = nullptr;
    require(natsConnection_Subscribe(&subscription, connection, listener.subject.c_str(),
                                     Handles::deliver, &listener),
            "cannot subscribe");
    listener.subscription.reset(subscription);
    natsSubscription_SetPendingLimits(subscription, 1 << 20, 512 << 20);
  }
  handles_->connection = connection;
  return std::nullopt;
}

void Bus::close() {
  {
    const std::scoped_lock lock(handles_->gate);
    handles_->open = false;
  }
  if (handles_->owned) natsConnection_Close(handles_->owned.get());
}

bool Bus::connected() const {
  natsConnection* const connection = handles_->connection;
  return connection != nullptr && natsConnection_Status(connection) == NATS_CONN_STATUS_CONNECTED;
}

bool Bus::publish(const std::string& subject, std::string_view data) {
  return connected() && natsConnection_Publish(handles_->connection, subject.c_str(), data.data(),
                                               static_cast<int>(data.size())) == NATS_OK;
}

Bus::Answer Bus::request(const std::string& subject, std::string_view data,
                         std::optional<std::uint64_t> after) {
  Answer result;
  std::string reply;
  {
    const std::scoped_lock lock(mutex_);
    reply = inbox_ + std::to_string(++requests_);
    result.future_ = waiting_[reply].get_future();
  }
  result.registration_ = {nullptr,
                          [this, reply](void* /*nothing*/) { answer(reply, std::nullopt); }};

  natsMsg* made = nullptr;
  natsStatus status = natsMsg_Create(&made, subject.c_str(), reply.c_str(), data.data(),
                                     static_cast<int>(data.size()));
  const Owned<natsMsg> message(made, natsMsg_Destroy);
  if (status == NATS_OK && after)
    status = natsMsgHeader_Set(made, "Nats-Expected-Last-Sequence", std::to_string(*after).c_str());
  if (status != NATS_OK || !connected() ||
      natsConnection_PublishMsg(handles_->connection, made) != NATS_OK)
    answer(reply, std::nullopt);
  return result;
}

void Bus::answer(std::string_view subject, std::optional<std::string> data) {
  const std::scoped_lock lock(mutex_);
  const auto found = waiting_.find(subject);
  if (found == waiting_.end()) return;
  found->second.set_value(std::move(data));
  waiting_.erase(found);
}

void Bus::lose_messages() {
  ++generation_;
  const std::scoped_lock lock(mutex_);
  for (auto& [subject, promise] : std::exchange(waiting_, {})) promise.set_value(std::nullopt);
}

}  // namespace dmdc
