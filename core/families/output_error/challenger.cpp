#include "core/families/output_error/challenger.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "core/families/output_error/lattice.hpp"
#include "core/families/output_error/output_error.hpp"
#include "core/families/work.hpp"
#include "core/select/choice.hpp"
#include "core/support/real.hpp"

namespace dmdc {
namespace {

// How often the level forgets in the length of the record. The first lets a state integrate, and
// the second passes over slow disturbances.
constexpr std::array memories_tried{1.0, 20.0};
constexpr Index most_poles = 4;
// These bound the time. All the candidates together make some 600 regressions.
constexpr double most_unknowns = 120;
constexpr double most_work_in_a_regression = most_search_work / 600;
constexpr double readings_per_unknown = 3;
constexpr int steps_for_a_fold = 4;
constexpr Margin over_fewer_poles{.share = 0.95};
constexpr Margin over_usual_lag{.share = 0.9};

// A system, fitted to all the rows and then without each block.
struct Candidate {
  std::vector<System> systems;
  double error = unknown;
};

Matrix on_the_diagonal(const Matrix& first, const Matrix& second) {
  Matrix both = Matrix::Zero(first.rows() + second.rows(), first.cols() + second.cols());
  both.topLeftCorner(first.rows(), first.cols()) = first;
  both.bottomRightCorner(second.rows(), second.cols()) = second;
  return both;
}

System side_by_side(const System& a, const System& b) {
  return {.A = on_the_diagonal(a.A, b.A),
          .B = stacked(a.B, b.B),
          .C = on_the_diagonal(a.C, b.C),
          .K = on_the_diagonal(a.K, b.K),
          .drift = stacked(a.drift, b.drift),
          .level = stacked(a.level, b.level),
          .noise = on_the_diagonal(a.noise, b.noise)};
}

// The slowest of the hinted poles, mirrored into the unit circle, if `count` of them are whole
// pairs.
std::optional<Vector> start_among(const Eigen::VectorXcd& hinted, Index count) {
  Eigen::VectorXcd poles(count);
  Index taken = 0;
  for (const std::complex<double>& pole : hinted) {
    const Index size = pole.imag() > 0 ? 2 : 1;
    if (pole.imag() < 0 || taken + size > count) continue;
    poles(taken + size - 1) = std::conj(poles(taken) = pole / std::max(std::norm(pole), 1.0));
    taken += size;
  }
  return taken == count ? std::optional(Lattice::parameters_for(poles)) : std::nullopt;
}

class ChallengerSearch {
 public:
  ChallengerSearch(const Blocks& blocks, const Signals& signals, const Conditioning& conditioning,
                   const Hints& hints)
      : blocks_(blocks),
        signals_(signals),
        conditioning_(conditioning),
        hints_(hints),
        lags_(hints.lags) {}

  std::optional<Challenger> run() {
    if (!is_affordable(OutputError(Aligned(signals_, lags_), 0, 1), 1)) return std::nullopt;
    choose_lags();
    const std::vector<Candidate> all = candidates();
    const Candidate* const best = choose(all, std::mem_fn(&Candidate::error), over_fewer_poles);
    if (best == nullptr) return std::nullopt;
    Challenger found{.model = model_of(best->systems.front(), conditioning_),
                     .folds = folds_of(best->systems, conditioning_)};
    for (const Candidate& other : all) {
      if (&other != best && other.error < nearly_as_good * best->error)
        found.alternatives.push_back(predictor_of(model_of(other.systems.front(), conditioning_)));
    }
    return found;
  }

 private:
  bool is_affordable(const OutputError& problem, Index poles) const {
    const double unknowns = real(problem.unknowns(poles));
    return unknowns <= most_unknowns && readings_per_unknown * unknowns < problem.readings() &&
           real(signals_.x.size()) * unknowns * unknowns <= most_work_in_a_regression;
  }

  // The states are fitted and scored one at a time, which is quicker, and then put side by side.
  std::vector<Candidate> candidates() const {
    const Aligned aligned(signals_, lags_);
    std::vector<Candidate> all = candidates_for(aligned, 0);
    for (Index output = 1; output < signals_.x.rows(); ++output) {
      const std::vector<Candidate> next = candidates_for(aligned, output);
      all.resize(std::min(all.size(), next.size()));
      for (std::size_t i = 0; i < all.size(); ++i) {
        all[i].error += next[i].error;
        std::ranges::transform(all[i].systems, next[i].systems, all[i].systems.begin(),
                               side_by_side);
      }
    }
    return all;
  }

  InnovationModel model_of(const System& system, const Conditioning& conditioning) const {
    return {.conditioning = conditioning,
            .system = system,
            .lags = lags_,
            .covariance_root = Matrix(parameters_of(system).size(), 0),
            .is_of_paths = true};
  }

  Folds folds_of(const std::vector<System>& systems, const Conditioning& conditioning) const {
    auto next = systems.begin();
    const auto take = [&](const Run& /*block*/) {
      return predictor_of(model_of(*next++, conditioning));
    };
    return blocks_.folds_of(take({}), take);
  }

  // Of a plain model of each state, as the geometric mean of their errors.
  double error_with(const Lags& lags) const {
    const Aligned aligned(signals_, lags);
    double sum = 0;
    for (Index output = 0; output < signals_.x.rows(); ++output) {
      const OutputError problem(aligned, output, memories_tried.back());
      if (!is_affordable(problem, 1)) return unbounded;
      const Vector poles = problem.first_order().poles;
      sum += std::log(problem.fit(stacked(poles, Vector::Zero(1)), steps_for_a_fold).cost /
                      problem.readings());
    }
    return std::exp(sum / real(2 * signals_.x.rows()));
  }

  void choose_lags() {
    double least = hints_.other_lags.empty() ? 0 : error_with(lags_);
    for (const Lags& others : hints_.other_lags) {
      if (others == lags_) continue;
      if (const double error = error_with(others); over_usual_lag.beats(error, least)) {
        least = error;
        lags_ = others;
      }
    }
  }

  OutputError::Estimate with_one_more_pole(const OutputError& problem, const Vector& poles) const {
    if (poles.size() == 0) return problem.first_order();
    OutputError::Estimate best = problem.fit(stacked(poles, Vector::Zero(1)));
    if (const std::optional<Vector> start = start_among(hints_.poles, poles.size() + 1)) {
      if (OutputError::Estimate other = problem.fit(*start); other.cost < best.cost) return other;
    }
    return best;
  }

  // The fewest poles first.
  std::vector<Candidate> candidates_for(const Aligned& aligned, Index output) const {
    const Conditioning alone = conditioning_.of_one_output(output);
    const Blocks own_blocks =
        blocks_.of_one_state(conditioning_.channels[static_cast<std::size_t>(output)]);
    std::vector<Candidate> all;
    std::array<Vector, memories_tried.size()> poles;
    for (Index count = 1; count <= most_poles; ++count) {
      for (std::size_t i = 0; i < poles.size(); ++i) {
        const OutputError problem(aligned, output, memories_tried.at(i));
        if (!is_affordable(problem, count)) return all;
        const OutputError::Estimate whole = with_one_more_pole(problem, poles.at(i));
        poles.at(i) = whole.poles;
        Candidate candidate{{problem.system_of(whole)}};
        for (const Run& block : blocks_.held_back()) {
          const OutputError rest = problem.without(block);
          candidate.systems.push_back(rest.system_of(rest.fit(whole.poles, steps_for_a_fold)));
        }
        const auto is_finite = [](const System& system) {
          return parameters_of(system).allFinite() && system.noise.allFinite();
        };
        if (std::ranges::all_of(candidate.systems, is_finite))
          candidate.error = own_blocks.errors_of(folds_of(candidate.systems, alone)).free_run();
        all.push_back(std::move(candidate));
      }
    }
    return all;
  }

  const Blocks& blocks_;
  const Signals& signals_;
  const Conditioning& conditioning_;
  const Hints& hints_;
  Lags lags_;
};

}  // namespace

std::optional<Challenger> find_challenger(const Blocks& blocks, const Signals& signals,
                                          const Conditioning& conditioning, const Hints& hints) {
  constexpr std::size_t most_states = 12;
  if (conditioning.channels.empty() || conditioning.channels.size() > most_states ||
      signals.runs.empty())
    return std::nullopt;
  return ChallengerSearch(blocks, signals, conditioning, hints).run();
}

}  // namespace dmdc
