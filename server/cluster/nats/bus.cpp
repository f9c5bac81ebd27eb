#include "server/cluster/nats/bus.hpp"

#include <nats/nats.h>

#include <algorithm>
#include <list>
#include <random>
#include <shared_mutex>
#include <utility>

#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"
#include "server/base/current_error.hpp"
#include "server/base/log.hpp"
#include "server/cluster/nats/timing.hpp"

namespace dmdc {
namespace {

// Well under NATS's default limit on a message, even as base64.
constexpr std::size_t longest_chunk = std::size_t{256} << 10;
// Of that limit, this much is left for headers.
constexpr std::size_t header_room = 512;
// However steadily other answers come, one that takes longer than this was lost.
constexpr std::chrono::seconds longest_line(15);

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

std::string random_id() {
  std::random_device random;
  return text(std::hex, random(), random());
}

}  // namespace

// The library calls back on threads of its own, and may do so just after a connection is closed.
// So callbacks go through a gate, which is never freed before the library has finished.
struct Bus::Handles {
  struct Listener {
    Handles* owner;
    std::string subject;
    std::function<void(natsMsg*)> handler;
  };

  struct Session {
    explicit Session(natsConnection* opened) : connection(opened, natsConnection_Destroy) {}
    Session(const Session&) = delete;
    Session& operator=(const Session&) = delete;
    ~Session() { natsConnection_Close(connection.get()); }

    Owned<natsConnection> connection;
    std::vector<Owned<natsSubscription>> subscriptions;
  };

  static void deliver(natsConnection* /*connection*/, natsSubscription* /*subscription*/,
                      natsMsg* received, void* closure) {
    const Owned<natsMsg> message(received, natsMsg_Destroy);
    const Listener& listener = *static_cast<Listener*>(closure);
    listener.owner->silent_beats = 0;
    const std::shared_lock lock(listener.owner->gate);
    try {
      if (listener.owner->open) listener.handler(received);
    } catch (...) {
      log::warn(text("dropped a message from NATS: ", current_error().what()));
    }
  }

  std::shared_ptr<Session> current() {
    const std::scoped_lock lock(mutex);
    return session;
  }

  // While the library reconnects it would keep a message, and send it when that is out of date.
  std::shared_ptr<Session> live() {
    std::shared_ptr<Session> found = current();
    const bool up =
        found && natsConnection_Status(found->connection.get()) == NATS_CONN_STATUS_CONNECTED;
    return up ? found : nullptr;
  }

  // The old one is closed outside the lock, by whoever uses it last.
  void replace(std::shared_ptr<Session> fresh) {
    const std::scoped_lock lock(mutex);
    connection = fresh ? fresh->connection.get() : nullptr;
    session.swap(fresh);
  }

  std::shared_mutex gate;
  bool open = true;
  std::atomic<int> silent_beats = 0;
  std::list<Listener> listeners;
  Owned<natsOptions> settings{nullptr, natsOptions_Destroy};
  std::mutex mutex;
  std::shared_ptr<Session> session;
  std::atomic<natsConnection*> connection = nullptr;  // Of `session`, only to be compared.
};

std::optional<std::string> Bus::Answer::wait_until(Clock::time_point deadline) {
  return future_.wait_until(deadline) == std::future_status::ready ? future_.get() : std::nullopt;
}

std::optional<std::string> Bus::Answer::wait_in_line(Clock::duration patience) {
  const Clock::time_point start = Clock::now();
  for (Clock::time_point deadline = start + patience; deadline > Clock::now();
       deadline = std::min(bus_->last_answer_.load() + patience, start + longest_line)) {
    if (future_.wait_until(deadline) == std::future_status::ready) return future_.get();
  }
  return wait_until(start);
}

Bus::Bus(const ClusterOptions& options, const std::string& name, bool carries_bulk)
    : inbox_("_INBOX." + name + '.'),
      echo_(options.name + ".daemon." + name),
      carries_bulk_(carries_bulk),
      chunk_bytes_(longest_chunk),
      handles_(std::make_unique<Handles>()) {
  natsOptions* settings = nullptr;
  require(natsOptions_Create(&settings), "cannot start the NATS client");
  handles_->settings.reset(settings);
  std::vector<const char*> urls;
  urls.reserve(options.urls.size());
  for (const std::string& url : options.urls) urls.push_back(url.c_str());
  require(natsOptions_SetServers(settings, urls.data(), static_cast<int>(urls.size())),
          "--nats is not a list of URLs");
  secure(settings, options);
  natsOptions_SetName(settings, ("dmdcd " + name).c_str());
  natsOptions_SetTimeout(settings, 1000);
  natsOptions_SetPingInterval(settings, 1000);
  // The library's pings queue behind bulk data, so there `tend` looks for signs of life instead.
  natsOptions_SetMaxPingsOut(settings, carries_bulk ? 60 : 2);
  natsOptions_SetWriteDeadline(settings, carries_bulk ? 5000 : 2000);
  natsOptions_SetMaxReconnect(settings, -1);
  natsOptions_SetReconnectWait(settings, 200);
  natsOptions_SetSendAsap(settings, true);
  const auto lost = [](natsConnection* connection, void* closure) {
    Bus& bus = *static_cast<Bus*>(closure);
    if (connection != bus.handles_->connection) return;
    bus.connected_ = natsConnection_Status(connection) == NATS_CONN_STATUS_CONNECTED;
    bus.lose_messages();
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

  if (carries_bulk) listen(echo_, [](std::string_view /*nothing*/) {});
  handles_->listeners.push_back(
      {.owner = handles_.get(), .subject = inbox_ + '*', .handler = [this](natsMsg* message) {
         const std::string_view data(natsMsg_GetData(message),
                                     static_cast<std::size_t>(natsMsg_GetDataLength(message)));
         last_answer_ = Clock::now();
         answer(natsMsg_GetSubject(message),
                data.empty() ? std::nullopt : std::optional<std::string>(data));
       }});
}

Bus::~Bus() = default;

void Bus::listen(std::string subject, Handler handler) {
  handles_->listeners.push_back(
      {.owner = handles_.get(),
       .subject = std::move(subject),
       .handler = [handler = std::move(handler)](natsMsg* message) {
         handler(
             {natsMsg_GetData(message), static_cast<std::size_t>(natsMsg_GetDataLength(message))});
       }});
}

// Other threads use these copies, since the library's lock is held during a write that blocks.
bool Bus::note_state() {
  const auto session = handles_->current();
  const auto limit =
      static_cast<std::size_t>(natsConnection_GetMaxPayload(session->connection.get()));
  if (limit > 2 * header_room)
    chunk_bytes_ = std::min(longest_chunk, (limit - header_room) / 4 * 3);
  const natsConnStatus status = natsConnection_Status(session->connection.get());
  connected_ = status == NATS_CONN_STATUS_CONNECTED;
  return status != NATS_CONN_STATUS_CLOSED;
}

std::optional<std::string> Bus::tend() {
  if (handles_->connection == nullptr) return connect();
  const bool closed = !note_state();
  if (!connected_) handles_->silent_beats = 0;
  // Beats are counted, not seconds, since this process may itself have been paused.
  const bool silent = carries_bulk_ && publish(echo_, "") &&
                      ++handles_->silent_beats > silence / heartbeat_interval;
  // The library reconnects by itself, but gives up after its credentials were refused twice.
  if (!closed && !silent) return std::nullopt;
  try {
    return connect();
  } catch (const Error& refusal) {
    return refusal.what();
  }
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
  if (status != NATS_OK)
    return status == NATS_ERR && detail != nullptr ? detail : natsStatus_GetText(status);
  const auto session = std::make_shared<Handles::Session>(connection);
  for (Handles::Listener& listener : handles_->listeners) {
    natsSubscription* subscription = nullptr;
    require(natsConnection_Subscribe(&subscription, connection, listener.subject.c_str(),
                                     Handles::deliver, &listener),
            "cannot subscribe");
    session->subscriptions.emplace_back(subscription, natsSubscription_Destroy);
    natsSubscription_SetPendingLimits(subscription, 1 << 20, 512 << 20);
  }
  handles_->replace(session);
  handles_->silent_beats = 0;
  lose_messages();
  note_state();
  return std::nullopt;
}

void Bus::close() {
  {
    const std::scoped_lock lock(handles_->gate);
    handles_->open = false;
  }
  handles_->replace(nullptr);
  handles_->settings.reset();
  connected_ = false;
  lose_messages();
}

bool Bus::publish(const std::string& subject, std::string_view data) {
  const auto session = handles_->live();
  if (!session) return false;
  natsConnection* const connection = session->connection.get();
  // An echo after each long message shows that a busy connection still moves.
  return natsConnection_Publish(connection, subject.c_str(), data.data(),
                                static_cast<int>(data.size())) == NATS_OK &&
         (data.size() < longest_chunk / 4 ||
          natsConnection_Publish(connection, echo_.c_str(), "", 0) == NATS_OK);
}

Bus::Answer Bus::request(const std::string& subject, std::string_view data,
                         std::optional<std::uint64_t> after) {
  Answer result;
  result.bus_ = this;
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
  const auto session = handles_->live();
  if (status != NATS_OK || !session ||
      natsConnection_PublishMsg(session->connection.get(), made) != NATS_OK)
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

Buses::Buses(const ClusterOptions& options)
    : id(random_id()),
      control(options, id + "-control", false),
      writes(options, id + "-writes", true),
      reads(options, id + "-reads", true),
      peers(options, id + "-peers", true) {}

Buses::~Buses() {
  for (Bus* bus : all()) bus->close();
  nats_CloseAndWait(3000);
}

}  // namespace dmdc
