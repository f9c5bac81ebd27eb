#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <nlohmann/json.hpp>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "dmdc/error.hpp"
#include "dmdc/estimator.hpp"
#include "dmdc/settings.hpp"

namespace dmdc {

/// A message of the protocol.
using Json = nlohmann::ordered_json;

struct ClientOptions {
  /// HOST:PORT, or several with commas between them, which are tried in turn.
  std::string server = "127.0.0.1:7740";
  std::string token{};
  /// The server's certificate must name its host, and be signed by `ca_file` or else by one of the
  /// system's authorities. Setting `ca_file` turns TLS on too.
  bool tls = false;
  std::string ca_file{};
  double timeout_seconds = 120;  ///< For one reply.
  /// How long to keep trying after the server is lost, or says that it is unavailable for now.
  double retry_seconds = 60;
  /// Keep trying too if the server has never been reached.
  bool wait_for_server = false;
  /// Called before each further try. It may throw, to give up.
  std::function<void(const Error&)> on_retry{};
};

/// A connection to dmdcd that mends itself. Calls block, and a refusal is thrown as an `Error` with
/// the server's code. One thread at a time may use it.
class Client {
 public:
  explicit Client(const ClientOptions& options = {});
  Client(Client&& other) noexcept;
  Client& operator=(Client&& other) noexcept;
  ~Client();

  /// Sends any request that has a reply, and returns that. It is sent again after a failure only if
  /// that is harmless, which `reset`, `delete`, `import`, a `push` without `seq` and an `accept`
  /// without `alarm` are not.
  Json request(const Json& message);

  /// These two return the config in full.
  Json create(const std::string& stream, const Json& config = Json::object());
  Json configure(const std::string& stream, const Json& changes);
  /// The model object, covering everything that has been acknowledged.
  Json model(const std::string& stream, const std::vector<std::string>& include = {});
  Json status(const std::string& stream);
  std::vector<std::string> list();
  Rows predict(const std::string& stream, const Rows& u);
  Forecast forecast(const std::string& stream, const Rows& u);
  Forecast forecast(const std::string& stream, const Rows& u, double level);
  /// As the functions of these names that `Model` and `Estimator` have.
  std::vector<Rows> step_response(const std::string& stream, Index steps,
                                  const std::vector<Index>& states = {});
  Bode bode(const std::string& stream, const Vector& frequencies,
            const std::vector<Index>& states = {});
  Recording record(const std::string& stream, Index limit, const std::vector<Index>& states = {});

  /// These three are as `Estimator`'s, and return the reply, with the stream's `health`.
  Json pin(const std::string& stream, std::optional<double> from = {},
           std::optional<double> to = {});
  Json unpin(const std::string& stream);
  Json accept(const std::string& stream, std::uint64_t alarm, Acceptance as);
  /// The alarm objects, oldest first. Without a name, those of every stream.
  Json alarms(const std::string& stream = "", bool only_open = false);
  /// The model object of the reference.
  Json reference_model(const std::string& stream, const std::vector<std::string>& include = {});

  // In a pattern, * stands for any characters. `request` takes one for `configure` and `pin` too.

  /// New streams whose names match get these settings. A null `config` removes the template.
  void set_template(const std::string& pattern, const Json& config);
  /// Each one's `pattern` and `config`, the most specific first.
  Json templates();
  /// The reply, whose `streams` are compared with one another and come worst first.
  Json fleet(const std::string& pattern = "*");

  /// The subscription is renewed whenever the connection is.
  void subscribe(const std::string& stream, const std::vector<std::string>& include = {});
  /// The next event, unless none comes in time.
  std::optional<Json> next_event(double seconds);

 private:
  class State;
  std::unique_ptr<State> state_;
};

struct PushCounts {
  std::uint64_t accepted = 0;
  /// Had arrived before: mostly those whose first acknowledgement was lost.
  std::uint64_t duplicates = 0;
  std::uint64_t missing = 0;
};

/// Pushes snapshots to one stream, each exactly once. It sends ahead of the acknowledgements, and
/// resends by `seq` after a lost connection or a storage fault.
class Feeder {
 public:
  /// Creates the stream with `config` unless it exists. A feeder that takes the `producer` name of
  /// an earlier one can send the same snapshots again without harm; by default the name is new.
  Feeder(const ClientOptions& options, const std::string& stream,
         const Json& config = Json::object(), const std::string& producer = "");
  Feeder(Feeder&& other) noexcept;
  Feeder& operator=(Feeder&& other) noexcept;
  /// Does not wait. Call `flush` first.
  ~Feeder();

  /// As `Estimator`'s functions of these names. A refusal may be thrown by a later call. All that
  /// was not acknowledged is then dropped, unless the server was only unavailable for too long:
  /// then the next call goes on trying.
  void push(const Eigen::Ref<const Vector>& x, const Eigen::Ref<const Vector>& u = Vector());
  void push_rows(const Eigen::Ref<const Rows>& x, const Eigen::Ref<const Rows>& u = Rows(),
                 std::span<const double> t = {});
  void restart();
  /// One snapshot by the channels' names. For a stream with `resample`, it may be any of them.
  void push_values(const std::vector<std::pair<std::string, double>>& values, double t);

  /// Waits until everything is acknowledged, and returns the totals so far.
  PushCounts flush();

 private:
  class State;
  std::unique_ptr<State> state_;
};

/// A JSON array of rows as a matrix, with NaN for null.
Rows to_rows(const Json& rows);

}  // namespace dmdc
