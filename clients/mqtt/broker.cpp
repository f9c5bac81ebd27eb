#include "clients/mqtt/broker.hpp"

#include <mosquitto.h>

#include <chrono>
#include <cmath>
#include <thread>
#include <utility>

#include "core/support/text.hpp"

namespace dmdc {
namespace {

constexpr int keep_alive_seconds = 15;
constexpr double seconds_between_tries = 0.5;
constexpr int server_unavailable = 3;

mosquitto* new_client(void* owner) {
  mosquitto_lib_init();
  mosquitto* const client = mosquitto_new(nullptr, true, owner);
  if (client == nullptr) throw std::bad_alloc();
  return client;
}

void destroy_client(mosquitto* client) {
  mosquitto_disconnect(client);
  mosquitto_destroy(client);
  mosquitto_lib_cleanup();
}

}  // namespace

Broker::Broker(Options options)
    : options_(std::move(options)), client_(new_client(this), destroy_client) {
  if (!options_.user.empty())
    mosquitto_username_pw_set(client_.get(), options_.user.c_str(), options_.password.c_str());
  if (!options_.ca_file.empty() &&
      mosquitto_tls_set(client_.get(), options_.ca_file.c_str(), nullptr, nullptr, nullptr,
                        nullptr) != MOSQ_ERR_SUCCESS) {
    refuse(ErrorCode::bad_request, "cannot read certificates from ", options_.ca_file,
           "; give a PEM file");
  }
  mosquitto_connect_callback_set(client_.get(), [](mosquitto* client, void* owner, int refusal) {
    Broker& self = *static_cast<Broker*>(owner);
    self.refusal_ = refusal;
    if (refusal != 0) return;
    for (const std::string& topic : self.options_.topics)
      mosquitto_subscribe(client, nullptr, topic.c_str(), 0);
    self.change(true, "");
  });
  mosquitto_message_callback_set(
      client_.get(), [](mosquitto* /*client*/, void* owner, const mosquitto_message* message) {
        const std::string_view payload(static_cast<const char*>(message->payload),
                                       static_cast<std::size_t>(message->payloadlen));
        static_cast<Broker*>(owner)->options_.on_message(message->topic, payload, message->retain);
      });
}

void Broker::work(double seconds) {
  const double now =
      std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
  int result = MOSQ_ERR_SUCCESS;
  if (open_) {
    result = mosquitto_loop(client_.get(), static_cast<int>(std::ceil(seconds * 1000)), 1);
  } else if (now >= next_try_) {
    next_try_ = now + seconds_between_tries;
    result = mosquitto_connect(client_.get(), options_.address.host.c_str(),
                               std::stoi(options_.address.port), keep_alive_seconds);
    open_ = true;
  } else {
    std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
  }
  if (result == MOSQ_ERR_SUCCESS) return;
  open_ = false;
  if (refusal_ != 0 && refusal_ != server_unavailable) {
    refuse(ErrorCode::unauthorized, "the broker refused: ", mosquitto_connack_string(refusal_),
           " Check --mqtt-user and --mqtt-password.");
  }
  change(false, mosquitto_strerror(result));
}

bool Broker::publish_retained(const std::string& topic, std::string_view payload) {
  // While the last one is still on its way, a newer can take this one's place.
  return connected_ == true && !mosquitto_want_write(client_.get()) &&
         mosquitto_publish(client_.get(), nullptr, topic.c_str(), static_cast<int>(payload.size()),
                           payload.data(), 0, true) == MOSQ_ERR_SUCCESS;
}

void Broker::change(bool connected, const std::string& reason) {
  if (std::exchange(connected_, connected) != connected) options_.on_change(connected, reason);
}

}  // namespace dmdc
