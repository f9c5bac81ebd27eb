#pragma once

// The commands of dmdc. Each returns its exit status, or throws.

#include <optional>
#include <string>

#include "clients/table/table.hpp"
#include "dmdc/client.hpp"

namespace dmdc {

/// The arguments are wrong, whatever the data or the daemon would say.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Everything that any command takes.
struct Arguments {
  std::string file, stream, plant;
  TableOptions table;
  Json settings = Json::object();
  ClientOptions client;
  bool json = false;
  bool band = false;

  std::vector<std::string> files;
  std::optional<double> validate;
  std::string test;
  Index warm_up = 50;
  std::string plot;
  std::vector<std::string> include;

  std::optional<double> rate;
  bool realtime = false;
  std::string producer;
  std::optional<std::int64_t> count;

  std::optional<double> noise;
  std::uint64_t seed = 1;
  bool compare = false;
  std::string caption;

  std::optional<std::int64_t> steps;
  std::optional<double> level;
  std::vector<double> input, frequencies;
  std::vector<std::string> states;
  std::vector<double> at_x, at_u;  ///< The operating point.
  bool reference = false;          ///< Whether to ask the pinned model.

  struct Watch {
    std::string from, to, as;
    std::optional<std::int64_t> alarm;
    bool open = false;
  } watch;

  struct Fleet {
    std::vector<std::string> states, inputs;  ///< Of a template.
    bool remove = false;
  } fleet;

  struct Mqtt {
    std::string broker = "127.0.0.1:1883";
    std::vector<std::string> states, inputs, held;
    std::optional<double> max_age;
    std::string topic, user, password, ca_file;
    std::string discovery = "homeassistant";
    bool no_publish = false, no_discovery = false;
  } mqtt;
};

int run_fit(const Arguments& arguments);
int run_tune(const Arguments& arguments);
int run_feed(const Arguments& arguments);
int run_simulate(const Arguments& arguments);
int run_mqtt(const Arguments& arguments);
int run_list(const Arguments& arguments);
int run_model(const Arguments& arguments);
int run_watch(const Arguments& arguments);
int run_predict(const Arguments& arguments);
int run_step(const Arguments& arguments);
int run_bode(const Arguments& arguments);
int run_record(const Arguments& arguments);
int run_status(const Arguments& arguments);
int run_configure(const Arguments& arguments);
int run_pin(const Arguments& arguments);
int run_unpin(const Arguments& arguments);
int run_alarms(const Arguments& arguments);
int run_accept(const Arguments& arguments);
int run_fleet(const Arguments& arguments);
int run_template(const Arguments& arguments);
int run_export(const Arguments& arguments);
int run_import(const Arguments& arguments);
int run_reset(const Arguments& arguments);
int run_delete(const Arguments& arguments);

/// The request with the operating point and --reference, where those were given.
Json at_point(Json request, const Arguments& arguments);

/// Sends the request to all the streams that match the pattern in `arguments.stream`.
int change_all(Json request, const Arguments& arguments);

/// Creates the stream, or brings what `config` mentions into force on the one that exists.
void ensure_stream(Client& client, const std::string& stream, const Json& config);

}  // namespace dmdc
