#include "core/families/paper/paper_model.hpp"

#include "core/families/paper/regression_trace.hpp"
#include "core/families/table.hpp"
#include "core/settings/checks.hpp"
#include "core/settings/rules.hpp"
#include "core/support/real.hpp"
#include "core/trust/data/summary_checks.hpp"

namespace dmdc {
namespace {

// The errors of a fit on its pairs are E, and so those of its coefficients are E Ω⁺.
struct FitErrors {
  FitErrors(const Fit& fit, const PairData& data)
      : next(fit.U_hat.transpose() * data.X_next()),
        unforced(next - fit.B_tilde * data.Upsilon()),
        noise(unforced - Matrix(fit.U_hat.transpose() * fit.A_bar) * data.X()),
        of_A(fit.Omega_plus.inverse.leftCols(fit.U_hat.rows()) * fit.U_hat) {
    const double freedom = data.effective_pairs -
                           real(fit.Omega_plus.V.cols() + data.products_fitted) -
                           (data.centred ? 1 : 0);
    // Weighted pairs give fractions of a degree of freedom, so this asks for one after rounding.
    noise *= freedom > 0.5 ? 1 / std::sqrt(freedom) : unknown;
  }

  Matrix next, unforced;  // Ûᵀ X′, and the same less B̃ Υ.
  Matrix noise;           // Its product with its transpose is the covariance of one pair's error.
  Matrix of_A;            // Takes the errors along Ṽ to that of Ã.
};

// Its parameters are [Ã B̃ constant].
class PaperPredictor final : public LinearPredictor {
 public:
  PaperPredictor(Linearisation form, CovarianceRoot root, Lags input_lags)
      : form_(std::move(form)), root_(std::move(root)) {
    const Layout& layout = form_.layout;
    lags = std::move(input_lags);
    order = form_.A_tilde.rows();
    reach = layout.delays + inputs_on_their_way(lags);
    A_ = form_.A_tilde;
    B_ = form_.B_tilde;
    constant_ = form_.constant;
    C_ = form_.scale.asDiagonal() * form_.U_hat.topRows(layout.k);
    level_ = form_.state_origin.head(layout.k);
  }

  Matrix estimate(const Trajectory& rows, Spikes /*spikes*/) const override {
    return estimate_from_stacks(*this, rows, form_.layout.delays, form_.to_reduced,
                                form_.state_origin);
  }

  Linearisation linearise(const OperatingPoint& /*point*/) const override {
    Linearisation linear = form_;
    linear.to_reduced.setIdentity(order, order);
    linear.state_origin.setZero(order);
    return linear;
  }

  CovarianceRoot covariance_root() const override { return root_; }

  LinearSystem system_after(const Vector& step) const override {
    const auto change = step.reshaped(order, order + B_.cols() + 1);
    return {A_ + change.leftCols(order), B_ + change.middleCols(order, B_.cols()), C_, taps()};
  }

  double std_error_of(const Gradient& gradient) const override {
    const Matrix left = root_.left.transpose() * gradient.left.topRows(order);
    const Matrix right = root_.right.topRows(gradient.right.rows()).transpose() * gradient.right;
    const double variance =
        Matrix(left.transpose() * left).cwiseProduct(right.transpose() * right).sum();
    return std::sqrt(std::abs(variance));
  }

  Pointer perturbed(const Vector& step) const override {
    const Matrix change = step.reshaped(order, order + B_.cols() + 1);
    const Matrix dA = change.leftCols(order);
    const Matrix dB = change.middleCols(order, B_.cols());
    Linearisation form = form_;
    const Matrix& U = form.U_hat;
    const Matrix dA_bar = Matrix(U * dA) * U.transpose();
    form.A_tilde += dA;
    form.B_tilde += dB;
    form.constant += change.rightCols(1);
    form.A_bar += dA_bar;
    form.B_bar += Matrix(U * dB) * form.input_scale.asDiagonal();
    form.offset += U * change.col(change.cols() - 1) - dA_bar * form.origin;
    const Eigensystem eigen = eigensystem(form.A_tilde);
    form.modes = Modes::of(eigen, exact_modes(form.A_bar, U, eigen), C_);
    return std::make_shared<PaperPredictor>(std::move(form), root_, lags);
  }

  template <class Io>
  static void fields(Io& io, auto& form, auto& root, auto& lags) {
    const Fields<Io> list{io};
    list.lags(lags);
    io(form.layout.k, form.layout.l, form.layout.delays, form.U_hat);
    const auto [k, l, delays, products] = form.layout;
    const auto [stack, r] = std::pair(form.U_hat.rows(), form.U_hat.cols());
    require_intact(k >= 0 && k <= stack && l == std::ssize(lags) && delays > 0 &&
                       delays <= rule::largest_count && form.layout.stack() == stack,
                   "layout");
    auto& modes = form.modes;
    list(k, 1, form.scale);
    list(l, 1, form.input_scale);
    list(r, 1, form.constant, modes.values, modes.std_error, modes.residual, modes.of_angle,
         modes.of_damping, modes.drive);
    list(stack, 1, form.origin, form.offset, form.state_origin);
    list(r, r, form.A_tilde, modes.to_amplitudes);
    list(r, l, form.B_tilde);
    list(stack, stack, form.A_bar);
    list(stack, l, form.B_bar);
    list(stack, r, modes.Phi);
    list(r, stack, form.to_reduced);
    list(r, k, form.correction);
    list(list.any, k, form.errors);
    list(r, list.any, root.left);
    list(r + l + 1, list.any, root.right);
  }

  void save(ByteWriter& writer) const override {
    writer(std::string(to_string(Method::ls)));
    fields(writer, form_, root_, lags);
  }

 private:
  Linearisation form_;
  CovarianceRoot root_;
};

// The means are fitted apart from the slopes, and so the constant has one more source of error.
CovarianceRoot covariance_root_of(const Fit& fit, const PairData& data, const Linearisation& form) {
  const FitErrors errors(fit, data);
  const Index r = fit.U_hat.cols();
  const Index l = data.layout.l;
  const Matrix of_B = data.known_B ? Matrix(Matrix::Zero(errors.of_A.rows(), l))
                                   : Matrix(fit.Omega_plus.inverse.rightCols(l));
  const Vector shift = fit.U_hat.transpose() * (form.origin - data.mean(data.X_rows()));
  const Vector of_constant = errors.of_A * shift - of_B * data.mean(data.Upsilon_rows());
  Matrix right = Matrix::Zero(r + l + 1, of_B.rows() + 1);
  right.leftCols(of_B.rows()) << errors.of_A.transpose(),
      form.input_scale.cwiseInverse().asDiagonal() * of_B.transpose(), of_constant.transpose();
  if (data.centred) right(r + l, of_B.rows()) = 1 / data.size(0);
  return {.left = errors.noise, .right = right};
}

class PaperFit final : public Fitted {
 public:
  PaperFit(Subject checked, Method used, Regressors regressors)
      : Fitted(std::move(checked), used), regressors_(regressors) {
    Linearisation form = linearisation_of(subject.fit, subject.data);
    CovarianceRoot root = covariance_root_of(subject.fit, subject.data, form);
    predictor = std::make_shared<PaperPredictor>(std::move(form), std::move(root),
                                                 lags_of(subject.settings, subject.data.layout.l));
    linear = predictor->linearise({});
    findings = check_summary(subject, linear.modes.std_error);
  }

  StepErrors score() const override {
    const FitInput& input = subject.input;
    const auto& [held, untracked] = input.held_back;
    if (input.earlier.pairs == 0 || held.rows() == 0) return {};
    const PairData data(input.earlier, input, subject.settings);
    const Fit fit = fit_dmdc(data, subject.settings, regressors_, Extent::operators);
    const Layout& layout = input.layout;
    const Matrix scaled = data.scale.cwiseInverse().asDiagonal() * held.transpose();
    const Matrix Z = scaled.colwise() - data.mean;
    const Matrix next = Z.bottomRows(layout.k);
    const Matrix last =
        scaled.middleRows(layout.state(0), layout.k).colwise() - data.mean.tail(layout.k);
    const double steps = input.Q ? untracked.squared_step.sum() - (next - last).squaredNorm() : 0;
    return StepErrors::of(last, next,
                          fit.next_snapshot(Z(data.X_rows(), Eigen::all),
                                            Z(data.Upsilon_rows(), Eigen::all), layout.k),
                          {.snapshots = untracked.energy.sum(), .steps = std::max(steps, 0.0)});
  }

  std::unique_ptr<Trace> trace() const override { return regression_trace(*this); }

 private:
  Regressors regressors_;
};

}  // namespace

Modes modes_of(const Fit& fit, const PairData& data) {
  // With left and right eigenvectors w and v, the error of λ is w δÃ v.
  const auto norms_along = [](const Matrix& M, const ComplexMatrix& vectors) -> Vector {
    return times(M.transpose(), vectors).colwise().norm();
  };
  const FitErrors errors(fit, data);
  const ComplexMatrix w = fit.eigen.left.transpose();
  const Vector std_errors =
      norms_along(errors.noise, w)
          .cwiseProduct(norms_along(errors.of_A.transpose(), fit.eigen.right));
  const Matrix now = fit.U_hat.transpose() * data.X();
  const Vector misfit = norms_along(errors.unforced - fit.A_tilde * now, w);
  const Vector motion = norms_along(errors.next, w).cwiseMax(norms_along(now, w));
  // The inputs drive a mode if their effect is a fifth of its misfit, or clear of chance.
  constexpr double clear_statistic = 20;
  const double least_effect = std::min(0.2, std::sqrt(clear_statistic / data.effective_pairs));
  const Vector forced = norms_along(errors.next - errors.unforced, w);
  const Index k = data.layout.k;
  Modes modes =
      Modes::of(fit.eigen, fit.Phi, data.scale.tail(k).asDiagonal() * fit.U_hat.topRows(k));
  for (Index i = 0; i < std_errors.size(); ++i) {
    // The error of a complex eigenvalue is taken to be the same in every direction.
    modes.set_errors(i,
                     Eigen::Vector2cd(1, std::complex(0.0, modes.values(i).imag() == 0 ? 0.0 : 1.0))
                         .normalized());
    modes.std_error(i) = std_errors(i);
    modes.residual(i) = share_of(misfit(i), motion(i));
    if (data.layout.l > 0)
      modes.drive(i) = forced(i) / (least_effect * misfit(i) + Spectrum::round_off * motion(i));
  }
  return modes;
}

Linearisation linearisation_of(const Fit& fit, const PairData& data) {
  const Layout& layout = data.layout;
  const Vector x_mean = data.mean(data.X_rows());
  const Vector u_mean = data.mean(data.Upsilon_rows());
  const Vector stack_scale = data.scale(data.X_rows());
  Linearisation form;
  form.layout = layout;
  form.scale = data.scale.tail(layout.k);
  form.input_scale = data.scale(data.Upsilon_rows());
  form.A_tilde = fit.A_tilde;
  form.B_tilde = fit.B_tilde * form.input_scale.cwiseInverse().asDiagonal();
  form.U_hat = fit.U_hat;
  form.origin = data.mean(data.X_next_rows());
  form.constant =
      fit.A_tilde * Vector(fit.U_hat.transpose() * (form.origin - x_mean)) - fit.B_tilde * u_mean;
  form.A_bar = fit.A_bar;
  form.B_bar = fit.B_bar;
  form.offset = form.origin - fit.A_bar * x_mean - fit.B_bar * u_mean;
  form.correction = fit.U_hat.topRows(layout.k).transpose();
  form.errors =
      (data.Z.bottomRows(layout.k) - fit.next_snapshot(data.X(), data.Upsilon(), layout.k))
          .transpose() /
      data.size(0);
  form.to_reduced = fit.U_hat.transpose() * stack_scale.cwiseInverse().asDiagonal();
  form.state_origin = form.origin.cwiseProduct(stack_scale);
  form.modes = modes_of(fit, data);
  return form;
}

std::unique_ptr<Fitted> paper_model(Subject subject, Method method, Regressors regressors) {
  return std::make_unique<PaperFit>(std::move(subject), method, regressors);
}

std::unique_ptr<Fitted> fit_least_squares(const FitRequest& request) {
  return paper_model(request.subject(request.settings), Method::ls, as_measured);
}

Predictor::Pointer load_paper(ByteReader& reader) {
  Linearisation form;
  CovarianceRoot root;
  Lags lags;
  PaperPredictor::fields(reader, form, root, lags);
  return std::make_shared<PaperPredictor>(std::move(form), std::move(root), std::move(lags));
}

}  // namespace dmdc
