#pragma once

#include <string>
#include <vector>

#include "dmdc/model.hpp"

namespace dmdc {

/// An SVG picture of a model's spectrum, and of its first few states as measured and as simulated.
class Plot {
 public:
  /// `rows` is about how many will be added. Only enough of them to draw are kept.
  Plot(std::vector<std::string> names, Index states, Index rows);

  void add(Index row, const Vector& measured, const Vector& simulated);
  std::string svg(const Model& model, const std::string& title, const std::string& caption) const;

 private:
  struct Trace {
    std::string name;
    std::vector<double> measured{}, simulated{};
  };

  std::string draw(const Trace& trace, double top, double height) const;

  Index stride_;
  Index added_ = 0;
  std::vector<double> rows_;
  std::vector<Trace> traces_;
};

}  // namespace dmdc
