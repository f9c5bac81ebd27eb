#include "core/families/paths/search/correlation.hpp"

#include <bit>
#include <numbers>
#include <numeric>
#include <unsupported/Eigen/FFT>

#include "core/support/real.hpp"
#include "core/support/underflow.hpp"

namespace dmdc::box_jenkins {
namespace {

using Spectrum = std::vector<std::complex<double>>;

// Transforms of real series, with zeros added to make them at least twice as long.
class Transform {
 public:
  explicit Transform(Index rows) : padded_(std::bit_ceil(static_cast<std::size_t>(2 * rows))) {
    fft_.SetFlag(Eigen::FFT<double>::HalfSpectrum);
  }

  Spectrum forward(const Vector& series) {
    std::fill(std::ranges::copy(series, padded_.begin()).out, padded_.end(), 0);
    Spectrum spectrum;
    fft_.fwd(spectrum, padded_);
    return spectrum;
  }

  Vector back(const Spectrum& spectrum, Index rows) {
    fft_.inv(padded_, spectrum);
    return Vector::Map(padded_.data(), rows);
  }

 private:
  Eigen::FFT<double> fft_;
  std::vector<double> padded_;
};

}  // namespace

Matrix correlations(const Vector& earlier, const Matrix& later) {
  Transform transform(earlier.size());
  const Spectrum of_earlier = transform.forward(earlier);
  Matrix all(later.rows(), later.cols());
  for (Index c = 0; c < later.cols(); ++c) {
    Spectrum spectrum = transform.forward(later.col(c));
    for (std::size_t i = 0; i < spectrum.size(); ++i) spectrum[i] *= std::conj(of_earlier[i]);
    all.col(c) = transform.back(spectrum, later.rows());
  }
  return all;
}

double most_prominent_line(const Vector& series) {
  const Index rows = series.size();
  const Eigen::ArrayXd time = Eigen::ArrayXd::LinSpaced(rows, -1, 1);
  const Eigen::ArrayXd level =
      series.array() - series.mean() - time * (time * series.array()).sum() / time.square().sum();
  const Spectrum spectrum = Transform(rows).forward(level * (1 + (std::numbers::pi * time).cos()));
  const Index count = std::ssize(spectrum);
  Vector power(count);
  for (Index i = 0; const std::complex<double> line : spectrum)
    power(i++) = std::log(std::norm(line) + underflow::negligible_energy);
  Vector sums = Vector::Zero(count + 1);
  std::partial_sum(power.begin(), power.end(), sums.begin() + 1);

  // A cycle needs three periods in the record. A line is compared with at least six on each side.
  const Index one_period = 2 * count / rows;
  const Index lowest = std::min(3 * one_period, count - 1);
  Vector height = Vector::Constant(count, -std::numeric_limits<double>::infinity());
  for (Index i = lowest; i < count; ++i) {
    const Index side = std::max(6 * one_period, i / 4);
    const Index first = std::max<Index>(i - side, 0);
    const Index end = std::min(i + side + 1, count);
    height(i) = power(i) - (sums(end) - sums(first)) / real(end - first);
  }
  // Chance lifts some line by a log of up to 4.5. The strongest is then the better guess.
  Index highest = 0;
  Index strongest = 0;
  const double most = height.maxCoeff(&highest);
  power.tail(count - lowest).maxCoeff(&strongest);
  strongest += lowest;
  const bool is_chance = most < 4.5 && height(strongest) > most - 3;
  return std::numbers::pi * real(is_chance ? strongest : highest) / real(count);
}

}  // namespace dmdc::box_jenkins
