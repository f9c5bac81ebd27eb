#pragma once

#include <string>
#include <vector>

#include "dmdc/model.hpp"

namespace dmdc {

/// An SVG picture of a model: its first few states as measured and as simulated, their residuals,
/// their step responses, and the spectrum.
class Plot {
 public:
  /// `rows` is about how many will be added. Only enough of them to draw are kept.
  Plot(const Model& model, const ChannelNames& names, Index rows);

  /// `residual` is the error of the one-step prediction.
  void add(Index row, const Vector& measured, const Vector& simulated, const Vector& residual);
  std::string picture(const std::string& title, const std::string& caption) const;

 private:
  struct Trace {
    std::string name;
    std::vector<double> measured{}, simulated{};
    std::vector<double> residual{};  ///< The largest of the rows that each point stands for.
  };

  std::string draw_traces() const;
  std::string draw_steps() const;

  const Model& model_;
  Index stride_;
  Index added_ = 0;
  std::vector<double> rows_;
  std::vector<Trace> traces_;
  std::vector<std::string> inputs_;
};

}  // namespace dmdc
