// The family of the setting `lift`. All that is linear about its model is the paper's fit to a
// tangent.

#include "core/checks/snapshots.hpp"
#include "core/families/paper/paper_model.hpp"
#include "core/families/paper/regression_trace.hpp"
#include "core/families/polynomial/terms.hpp"
#include "core/families/table.hpp"
#include "core/settings/checks.hpp"
#include "core/support/text.hpp"
#include "core/trust/data/summary_checks.hpp"
#include "dmdc/interruption.hpp"

namespace dmdc {
namespace {

// The summary does not keep which extremes it has forgotten, or which were outliers. So extremes
// older than the record count only within these standard deviations of the mean.
constexpr double deviations_remembered = 6;
constexpr double deviations_while_forgetting = 3;

PairData tangent_data(const Polynomial& polynomial, const Factor& tangent,
                      const Settings& settings) {
  FitInput input;
  input.layout = polynomial.layout();
  input.layout.products = 0;
  input.products_fitted = polynomial.products_kept();
  return {tangent, input, settings};
}

Settings tangent_settings(Settings settings) {
  settings.offset = true;
  settings.p = Rank::full();
  if (settings.r.rule == Rank::Rule::automatic) settings.r = Rank::full();
  return settings;
}

// Its state is the stack of `estimate_from_stacks`.
class PolynomialPredictor final : public Predictor {
 public:
  // Of `settings` it takes the lift, and the rank and scale of its tangents.
  PolynomialPredictor(Polynomial fitted, Settings settings, Lags input_lags, Range of_data)
      : polynomial(std::move(fitted)), settings_(tangent_settings(std::move(settings))) {
    lags = std::move(input_lags);
    order = polynomial.layout().stack();
    reach = polynomial.layout().delays + inputs_on_their_way(lags);
    range = std::move(of_data);
  }

  Matrix estimate(const Trajectory& rows, Spikes /*spikes*/) const override {
    return estimate_from_stacks(*this, rows, polynomial.layout().delays,
                                Matrix::Identity(order, order), Vector::Zero(order));
  }

  void advance(const Eigen::Ref<const Matrix>& states, const Eigen::Ref<const Matrix>& acting,
               Eigen::Ref<Matrix> next) const override {
    const auto [k, l, delays, products] = polynomial.layout();
    const Index past_inputs = (delays - 1) * l;
    Vector row = Vector::Ones(1 + delays * (l + k));
    for (Index j = 0; j < states.cols(); ++j) {
      interruption_point();
      row.segment(1, l) = acting.col(j);
      row.segment(1 + l, past_inputs) = states.col(j).tail(past_inputs);
      row.tail(delays * k) = states.col(j).head(delays * k);
      next.col(j).head(k) = polynomial.next(row);
      next.col(j).segment(k, (delays - 1) * k) = states.col(j).head((delays - 1) * k);
      next.col(j).tail(past_inputs) = row.segment(1, past_inputs);
    }
  }

  Matrix output(const Matrix& states) const override {
    return states.topRows(polynomial.layout().k);
  }

  Linearisation linearise(const OperatingPoint& point) const override {
    Vector channels = polynomial.means();
    channels.head(point.x.size()) = point.x;
    channels.tail(point.u.size()) = point.u;
    const Factor factor = polynomial.tangent_at(channels);
    if (!(factor.R.array().abs() < largest_magnitude).all()) {
      refuse(ErrorCode::out_of_range,
             "the operating point is so far from the data that the polynomial overflows there; "
             "choose one within them");
    }
    const PairData data = tangent_data(polynomial, factor, settings_);
    return tangent(fit_dmdc(data, settings_), data, channels);
  }

  Linearisation tangent(const Fit& fit, const PairData& data, const Vector& channels) const {
    Linearisation linear = linearisation_of(fit, data);
    linear.point = {.x = channels.head(data.layout.k), .u = channels.tail(data.layout.l)};
    linear.leverage = polynomial.leverage(channels);
    return linear;
  }

  CovarianceRoot covariance_root() const override { return polynomial.covariance_root(); }

  Pointer perturbed(const Vector& step) const override {
    return std::make_shared<PolynomialPredictor>(polynomial.perturbed(step), settings_, lags,
                                                 *range);
  }

  template <class Io>
  static void fields(Io& io, auto& settings, auto& lags, auto& range) {
    const Fields<Io> list{io};
    list.lags(lags);
    io(settings.delays, settings.lift.degree, settings.lift.delays, settings.r.count,
       settings.r.share, settings.scale.states, settings.scale.inputs);
    list(settings.scale.states.size() + std::ssize(lags), 1, range.lowest, range.highest);
  }

  void save(ByteWriter& writer) const override {
    writer(std::string(polynomial_family.name));
    fields(writer, settings_, lags, *range);
    polynomial.save(writer);
  }

  std::vector<Term> terms(const ChannelNames& names) const override {
    return terms_of(polynomial, lags, names);
  }

  Index most_terms() const override { return polynomial.layout().next(); }

  Polynomial polynomial;

 private:
  Settings settings_;
};

Range range_of(const Polynomial& polynomial, const Subject& subject) {
  const bool forgets = subject.settings.window || forgetting_factor(subject.settings) < 1;
  const Vector room =
      polynomial.deviations() * (forgets ? deviations_while_forgetting : deviations_remembered);
  const Lifter& lifter = subject.input.lifter.value();
  Range range{.lowest = lifter.lowest().cwiseMax(polynomial.means() - room),
              .highest = lifter.highest().cwiseMin(polynomial.means() + room)};
  const Trajectory rows = subject.remembered();
  const Matrix values = beside(rows.x, rows.u);
  for (Index j = 0; j < values.rows(); ++j) {
    if (rows.is_missing(j)) continue;
    range.lowest = range.lowest.cwiseMin(values.row(j).transpose());
    range.highest = range.highest.cwiseMax(values.row(j).transpose());
  }
  return range;
}

// While a linear fit keeps its B from faded pairs, a polynomial bends to the noise of the new ones.
MaybeFinding find_faded_input(const Trace& trace) {
  const Subject& subject = trace.subject;
  const Index kept = trace.x.rows();
  if (!trace.is_long_enough || forgetting_factor(subject.settings) == 1 ||
      snapshots_remembered(subject.settings, trace.u.cols(), kept + 1) > kept)
    return std::nullopt;
  for (Index i = 0; i < trace.u.cols(); ++i) {
    const Vector values = trace.u(trace.pairs.rows, i);
    if (values.minCoeff() < values.maxCoeff()) continue;
    return Finding{.seen = text(subject.names.input(i), " has not moved in the latest ", kept,
                                " snapshots, and the fit has forgotten what it does"),
                   .advice = "vary it, or lengthen the memory",
                   .biased = true};
  }
  return std::nullopt;
}

class PolynomialFit final : public Fitted {
 public:
  PolynomialFit(Subject checked, Polynomial polynomial) : Fitted(std::move(checked), Method::ls) {
    const PairData& data = subject.data;
    Settings settings = subject.settings;
    settings.scale = {.states = data.scale.tail(data.layout.k),
                      .inputs = data.scale(data.Upsilon_rows())};
    Range range = range_of(polynomial, subject);
    const auto model = std::make_shared<PolynomialPredictor>(
        std::move(polynomial), settings, lags_of(settings, data.layout.l), std::move(range));
    predictor = model;
    linear = model->tangent(subject.fit, data, model->polynomial.means());
    findings = check_summary(subject, linear.modes.std_error);
  }

  StepErrors score() const override {
    const FitInput& input = subject.input;
    const Matrix pairs = input.held_back.rows.transpose();
    if (input.earlier.pairs == 0 || pairs.cols() == 0) return {};
    const Index k = input.layout.k;
    const Polynomial earlier(input.earlier, input.layout, input.lifter.value());
    Matrix predicted(k, pairs.cols());
    for (Index j = 0; j < pairs.cols(); ++j) predicted.col(j) = earlier.next(pairs.col(j));
    const auto scaled = [&](const Matrix& x) -> Matrix {
      return linear.scale.cwiseInverse().asDiagonal() * (x.colwise() - earlier.means().head(k));
    };
    return StepErrors::of(scaled(pairs.middleRows(input.layout.state(0), k)),
                          scaled(pairs.bottomRows(k)), scaled(predicted));
  }

  std::unique_ptr<Trace> trace() const override {
    std::unique_ptr<Trace> made = regression_trace(*this);
    if (made) add(made->findings, WarningCode::input_not_excited, find_faded_input(*made));
    return made;
  }
};

}  // namespace

std::unique_ptr<Fitted> fit_polynomial(const FitRequest& request) {
  const FitInput& input = request.input;
  Polynomial polynomial(input.all, input.layout, input.lifter.value());
  const Settings settings = tangent_settings(request.settings);
  PairData data = tangent_data(polynomial, polynomial.tangent_at(polynomial.means()), settings);
  return std::make_unique<PolynomialFit>(request.subject(settings, std::move(data)),
                                         std::move(polynomial));
}

Predictor::Pointer load_polynomial(ByteReader& reader) {
  Settings settings;
  Lags lags;
  Range range;
  PolynomialPredictor::fields(reader, settings, lags, range);
  const Layout layout{
      .k = settings.scale.states.size(), .l = std::ssize(lags), .delays = settings.delays};
  if (settings.r.count > 0) settings.r = Rank(settings.r.count);
  if (settings.r.share > 0) settings.r = Rank::energy(settings.r.share);
  settings.max_rank = layout.k;
  try {
    resolve_settings(settings, layout.k, layout.l);
  } catch (const Error& /*refused*/) {
    require_intact(false, "setting");
  }
  require_intact(is_lifted(settings), "setting");
  return std::make_shared<PolynomialPredictor>(Polynomial(reader, layout, settings.lift), settings,
                                               std::move(lags), std::move(range));
}

}  // namespace dmdc
