#include "core/watch/diagnosis/diagnosis.hpp"

#include <algorithm>
#include <numbers>

#include "core/support/real.hpp"
#include "core/watch/diagnosis/misfit.hpp"

namespace dmdc::watching {
namespace {

// These are in nats. A fault needs the first score to be named, and may leave the second
// unexplained.
constexpr double least_score = 5;
constexpr double most_misfit = 8;
// On fewer rows since the onset, some fault fits anything.
constexpr double fewest_rows = 16;
// Another fault within this many fits nearly as well.
constexpr double close_score = 5;
// A signature is only as right as the long model, so a large fault leaves this share of its gain.
constexpr double signature_error = 0.1;
// The same for a mode, which is less sure, and for added noise, which has no signature.
constexpr double mode_error = 0.3;
constexpr double noise_error = 0.01;
// Two faults that differ by this share of their score may owe that to the model.
constexpr double close_share = 0.005;
constexpr Index longest_push = 256;

const Candidate& best_of(const std::vector<Candidate>& candidates) {
  return *std::ranges::max_element(candidates, {}, &Candidate::score);
}

// How far constant errors have moved each state after `rows`, with the inputs as they were.
Vector moved_by(const LongModel& model, const Vector& errors, Index rows) {
  const Index n = model.states();
  Matrix T(n, n * (model.order() + 1));
  for (Index c = 0; c < n; ++c)
    T(Eigen::all, Eigen::seqN(c, model.order() + 1, n)) = model.taps(c).cast<double>();
  Vector past = Vector::Zero(T.cols());
  for (Index j = 0; j < std::min(rows, longest_push) && past.norm() < 1e6; ++j) {
    std::shift_right(past.data(), past.data() + past.size(), n);
    past.head(n).setZero();
    past.head(n) = T.leftCols(n).triangularView<Eigen::Lower>().solve(errors - T * past).eval();
  }
  return past.head(n);
}

Diagnosis in_plant_units(const Candidate& fault, const Window& window) {
  const Aligner& aligner = window.monitor.aligner();
  const LongModel& model = window.monitor.model();
  Diagnosis named{.cause = {fault.kind, fault.channel},
                  .size = fault.size,
                  .age = window.size() - fault.onset,
                  .likeliest = fault};
  Index& channel = named.cause.channel;
  switch (fault.kind) {
    case Fault::sensor_bias:
    case Fault::sensor_drift:
      named.size *= aligner.spread()(channel);
      break;
    case Fault::sensor_noise:
      named.size = std::sqrt(fault.size) * aligner.spread()(channel);
      break;
    case Fault::sensor_gain:
      named.size = 1 / (1 - fault.size);
      break;
    case Fault::input_stuck:
      named.size = aligner.mean()(channel) + fault.base * aligner.spread()(channel);
      break;
    case Fault::frequency:
    case Fault::damping: {
      const LongModel::Mode& mode = model.modes()[static_cast<std::size_t>(fault.channel)];
      named.frequency = std::arg(mode.pole) / (2 * std::numbers::pi);
      channel = mode.state;
      [[fallthrough]];
    }
    case Fault::input_gain:
      named.size += 1;
      break;
    case Fault::disturbance: {
      const Vector errors = channel < 0
                                ? fault.mean
                                : fault.size * model.taps(channel).rowwise().sum().cast<double>();
      const Vector moved = moved_by(model, errors, named.age);
      moved.cwiseAbs().maxCoeff(&channel);
      named.size = moved(channel) * aligner.spread()(channel);
      break;
    }
    case Fault::dead_time:
    case Fault::sensor_frozen:
    case Fault::unknown:
      break;
  }
  return named;
}

// The errors' root mean square, along the channel's own strongest tap.
double ratio_since(Index onset, const Window& window, Index channel) {
  const Matrix taps = window.monitor.model().taps(channel).cast<double>();
  Index strongest = 0;
  taps.colwise().squaredNorm().maxCoeff(&strongest);
  const Index size = window.size() - onset;
  const double energy =
      (taps.col(strongest).normalized().transpose() * window.errors.rightCols(size)).squaredNorm();
  return std::sqrt(energy / std::max(window.counts.tail(size).sum(), 1.0));
}

double error_share(const Candidate& fault) {
  if (fault.is_noise()) return noise_error;
  return fault.kind == Fault::frequency || fault.kind == Fault::damping ? mode_error
                                                                        : signature_error;
}

double least_close_score(const Candidate& best, const Candidate& other) {
  // The wider fault holds the narrower one, so the model's error cannot favour either.
  const bool is_wider = other.gain - other.score > best.gain - best.score + 1;
  return (is_wider ? 1 : 1 - close_share) * best.score - close_score;
}

// Where the same fault fits two sensors, the data cannot choose. The one that it moves by more of
// its spread is likelier, as a wider range of sizes fits there, and it matters more.
const Candidate& likeliest_of(const std::vector<Candidate>& candidates) {
  const Candidate& best = best_of(candidates);
  const Candidate* chosen = &best;
  for (const Candidate& other : candidates) {
    if (other.kind == best.kind &&
        (best.kind == Fault::sensor_bias || best.kind == Fault::sensor_drift) &&
        other.score >= least_close_score(best, other) &&
        std::abs(other.size) > 2 * std::abs(chosen->size))
      chosen = &other;
  }
  return *chosen;
}

bool fits(const Candidate& fault, const Window& window, double rival_score) {
  const double rows = window.counts.tail(window.size() - fault.onset).sum();
  if (fault.score < least_score || rows < fewest_rows || fault.kind == Fault::unknown) return false;
  const double allowed = most_misfit + error_share(fault) * fault.gain;
  if (rival_score > fault.score + (fault.is_noise() ? 0 : signature_error * fault.gain))
    return false;
  const Matrix left = fault.is_noise() ? Filtered(window, fault.noise(), fault.onset).errors
                                       : window.errors - fault.effect(window, fault.onset);
  return misfit(window, left, fault.onset) < allowed;
}

}  // namespace

Diagnosis diagnose(const Monitor& monitor, Index oldest, Index newest, bool has_sensors) {
  const Window window(monitor, oldest);
  const Onsets onsets{.first = std::max<Index>(window.size() - oldest, 0),
                      .last = std::max<Index>(window.size() - newest, 0)};
  std::vector<Candidate> all = signed_candidates(window, onsets, has_sensors);
  const Candidate with_signature = likeliest_of(all);
  const std::vector<Candidate> noisy = noisy_candidates(window, onsets, has_sensors);
  const Candidate noise = noisy.empty() ? with_signature : best_of(noisy);
  all.insert(all.end(), noisy.begin(), noisy.end());
  std::ranges::stable_sort(all, std::greater(), &Candidate::score);

  const Candidate* chosen = fits(with_signature, window, noise.score) ? &with_signature : nullptr;
  if (chosen == nullptr && noise.is_noise() && fits(noise, window, with_signature.score))
    chosen = &noise;
  Diagnosis named = in_plant_units(chosen != nullptr ? *chosen : all.front(), window);
  if (chosen == nullptr) {
    named.cause.kind = Fault::unknown;
    named.size = ratio_since(all.front().onset, window, named.cause.channel);
    return named;
  }
  for (const Candidate& other : all) {
    if (other.score < least_close_score(*chosen, other)) continue;
    if (other.kind == Fault::unknown || (other.is_noise() && !chosen->is_noise())) continue;
    const Cause cause = in_plant_units(other, window).cause;
    const bool is_same = cause.kind == named.cause.kind && cause.kind == Fault::disturbance;
    if (cause != named.cause && !is_same && std::ranges::count(named.others, cause) == 0)
      named.others.push_back(cause);
  }
  return named;
}

Vector error_ratios(const Monitor& monitor, Index rows) {
  const Window window(monitor, rows);
  return Vector::NullaryExpr(monitor.model().states(), [&](Index state) {
    return ratio_since(std::max<Index>(window.size() - rows, 0), window, state);
  });
}

double support_for(const Explanation& fault, const Monitor& monitor, Index age, Index rows) {
  // A filter needs some rows to settle.
  const Window window(monitor, rows + (fault.is_noise() ? 2 * monitor.model().order() : 0));
  return fault.gains(window, window.size() - age).tail(std::min(rows, window.size())).sum();
}

}  // namespace dmdc::watching
