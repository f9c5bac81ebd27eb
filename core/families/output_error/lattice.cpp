#include "core/families/output_error/lattice.hpp"

#include <algorithm>
#include <cmath>
#include <complex>

#include "core/support/underflow.hpp"

namespace dmdc {
namespace {

// A response that dies away would end among the denormal numbers, which are slow.
double flushed(double value) { return std::abs(value) < underflow::negligible ? 0 : value; }

}  // namespace

Lattice::Lattice(const Vector& parameters)
    : sines_(parameters.array().tanh()), cosines_(parameters.array().cosh().inverse()) {}

Vector Lattice::parameters_for(const Eigen::VectorXcd& poles) {
  constexpr double largest_sine = 1 - 1e-12;
  const Index n = poles.size();
  Eigen::VectorXcd product = Eigen::VectorXcd::Unit(n + 1, 0);
  for (const std::complex<double>& pole : poles) product.tail(n) -= pole * product.head(n).eval();
  // The step-down recursion of Schur and Cohn.
  Vector a = product.real();
  Vector parameters(n);
  for (Index i = n; i > 0; --i) {
    const double sine = std::clamp(a(i), -largest_sine, largest_sine);
    parameters(i - 1) = std::atanh(sine);
    a = ((a - sine * a.reverse()).head(i) / (1 - sine * sine)).eval();
  }
  return parameters;
}

void Lattice::advance(double input, Vector& z) const {
  for (Index i = sines_.size(); i-- > 0;) {
    z(i + 1) = sines_(i) * input + cosines_(i) * z(i);
    input = cosines_(i) * input - sines_(i) * z(i);
  }
  z(0) = input;
}

Matrix Lattice::step() const {
  Matrix both(size(), size() + 1);
  for (Index i = 0; i <= size(); ++i) {
    Vector z = Vector::Unit(size() + 1, i).head(size());
    advance(i == size() ? 1 : 0, z);
    both.col(i) = z;
  }
  return both;
}

void Lattice::filter(const Eigen::Ref<const Vector>& input, Eigen::Ref<Matrix> states) const {
  Vector z = Vector::Zero(size());
  for (Index j = 0; j < input.size(); ++j) {
    advance(input(j), z);
    for (Index i = 0; i < size(); ++i) states(j, i) = z(i) = flushed(z(i));
  }
}

void Lattice::respond(const Eigen::Ref<const Matrix>& drive, Eigen::Ref<Vector> response) const {
  Vector carried = Vector::Zero(size());
  for (Index j = 0; j < drive.cols(); ++j) {
    double output = carried(0) + drive(0, j);
    for (Index i = 0; i < sines_.size(); ++i) {
      const double above = carried(i + 1) + drive(i + 1, j);
      carried(i) = flushed(cosines_(i) * above - sines_(i) * output);
      output = sines_(i) * above + cosines_(i) * output;
    }
    response(j) = output;
  }
}

}  // namespace dmdc
