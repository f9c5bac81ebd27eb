#include "clients/cpp/pipeline.hpp"

namespace dmdc {

class Feeder::State {
 public:
  Pipeline pipeline;
  std::string stream;
};

Feeder::Feeder(const ClientOptions& options, const std::string& stream, const Json& config,
               const std::string& producer)
    : state_(new State{Pipeline(options, config, producer), stream}) {
  state_->pipeline.create(stream);
}
Feeder::Feeder(Feeder&& other) noexcept = default;
Feeder& Feeder::operator=(Feeder&& other) noexcept = default;
Feeder::~Feeder() = default;

void Feeder::push(const Eigen::Ref<const Vector>& x, const Eigen::Ref<const Vector>& u) {
  push_rows(Rows::Map(x.data(), 1, x.size()), Rows::Map(u.data(), 1, u.size()));
}

void Feeder::push_rows(const Eigen::Ref<const Rows>& x, const Eigen::Ref<const Rows>& u,
                       std::span<const double> t) {
  state_->pipeline.push_rows(state_->stream, x, u, t);
}

void Feeder::push_values(const std::vector<std::pair<std::string, double>>& values, double t) {
  state_->pipeline.push_values(state_->stream, values, t);
}

void Feeder::restart() { state_->pipeline.restart(state_->stream); }

PushCounts Feeder::flush() { return state_->pipeline.flush(); }

}  // namespace dmdc
