#pragma once

#include <cstdint>
#include <optional>
#include <random>
#include <string_view>

#include "dmdc/settings.hpp"

namespace dmdc {

/// Seeded random numbers.
class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  Matrix normal(Index rows, Index columns);
  Matrix orthonormal(Index rows, Index columns);
  double uniform(double least, double most);
  Index integer(Index least, Index most);

 private:
  std::mt19937_64 engine_;
  std::normal_distribution<double> normal_;
};

struct Snapshots {
  Rows x, u;
};

/// A simulated plant z′ = A z + B u, of which the sensors see x = C z.
struct Plant {
  Matrix A{}, B{}, C{};
  Vector z{};
  /// u = K z. Unset, u is white noise of unit size.
  std::optional<Matrix> K{};
  double process_noise = 0;
  double sensor_noise = 0;  ///< The standard deviation on each channel.
  Random random{1};

  Snapshots run(Index count);
  /// Runs with these inputs, a row a snapshot.
  Snapshots run(const Rows& u);
  Eigen::VectorXcd eigenvalues() const;
};

/// The 2 × 2 block with eigenvalues `radius` exp(±i `angle`).
Matrix rotation(double radius, double angle);

/// A random stable plant whose states are seen through `channels` sensors of about unit size.
Plant random_plant(Index order, Index inputs, Index channels, std::uint64_t seed);

/// The paper's unstable plant under proportional feedback.
Plant example_1();
/// The paper's stable plant: order 5, 2 inputs and 100 measurements.
Plant example_2(std::uint64_t seed);
/// The paper's five Fourier modes on a periodic grid, with one local actuator. Columns 2i and
/// 2i + 1 of C are the cosine and sine of mode i, and A turns each such pair.
Plant example_3(std::uint64_t seed, Index side = 128);
/// A third-order plant whose oscillation has the angle `angle` a snapshot.
Plant oscillator(double angle, std::uint64_t seed);

}  // namespace dmdc
