#include "core/model/continuity.hpp"

#include <algorithm>
#include <tuple>

namespace dmdc {
namespace {

// The previous Û in today's coordinates, or no columns if it belongs to another plant.
Matrix previous_basis(const Model& model, const ModelDetail& now, const Model* previous) {
  const Layout& layout = now.layout;
  if (previous == nullptr || !previous->detail) return {};
  const ModelDetail& before = *previous->detail;
  if (previous->n != model.n || previous->l != model.l || before.layout.delays != layout.delays ||
      before.Q.has_value() != now.Q.has_value()) {
    return {};
  }
  if (!now.Q || !before.Q) return before.U_hat;

  const Matrix overlap = now.Q->transpose() * *before.Q;
  Matrix U(layout.stack(), previous->r);
  for (Index age = 0; age < layout.delays; ++age) {
    U.middleRows(age * layout.k, layout.k) =
        overlap * before.U_hat.middleRows(age * before.layout.k, before.layout.k);
  }
  const Index past_inputs = (layout.delays - 1) * layout.l;
  U.bottomRows(past_inputs) = before.U_hat.bottomRows(past_inputs);
  return U;
}

}  // namespace

void steady_signs(Model& model, ModelDetail& detail, const Model* previous) {
  const Matrix before = previous_basis(model, detail, previous);
  for (Index i = 0; i < model.r; ++i) {
    auto column = detail.U_hat.col(i);
    Index largest = 0;
    column.cwiseAbs().maxCoeff(&largest);
    if ((i < before.cols() ? column.dot(before.col(i)) : column(largest)) >= 0) continue;
    column *= -1;
    detail.constant(i) *= -1;
    model.A_tilde.row(i) *= -1;
    model.A_tilde.col(i) *= -1;
    model.B_tilde.row(i) *= -1;
  }
}

void carry_ids(Model& model, ModelDetail& detail, const Model* previous) {
  constexpr std::int64_t unset = -1;
  for (Eigenvalue& eigenvalue : model.spectrum) eigenvalue.id = unset;
  if (previous != nullptr) {
    if (previous->detail) detail.next_id = previous->detail->next_id;
    for (const Eigenvalue& old : previous->spectrum)
      detail.next_id = std::max(detail.next_id, old.id + 1);
    std::vector<std::tuple<double, std::size_t, std::size_t>> distances;
    for (std::size_t i = 0; i < model.spectrum.size(); ++i) {
      for (std::size_t j = 0; j < previous->spectrum.size(); ++j) {
        distances.emplace_back(std::norm(model.spectrum[i].value - previous->spectrum[j].value), i,
                               j);
      }
    }
    std::ranges::sort(distances);
    std::vector<bool> taken(previous->spectrum.size());
    for (const auto& [distance, i, j] : distances) {
      if (model.spectrum[i].id != unset || taken[j]) continue;
      model.spectrum[i].id = previous->spectrum[j].id;
      taken[j] = true;
    }
  }
  for (Eigenvalue& eigenvalue : model.spectrum) {
    if (eigenvalue.id == unset) eigenvalue.id = detail.next_id++;
  }
}

}  // namespace dmdc
