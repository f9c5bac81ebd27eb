#include "core/settings/checks.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/linalg/kernels.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

constexpr Index most_states_held = 128;
constexpr Index default_tracked = 32;
constexpr Index largest_lag = 10'000;
constexpr Index largest_count = 1'000'000'000;

void check_count(std::string_view name, Index value, Index least, Index most) {
  if (value < least || value > most) {
    refuse(ErrorCode::out_of_range, name, " is ", value, "; use a whole number from ", least,
           " to ", most);
  }
}

void check_positive(std::string_view name, double value, double most) {
  if (!(value >= 1 / largest_magnitude && value <= most)) {
    refuse(ErrorCode::out_of_range, name, " is ", value, "; use a number above 0 and at most ",
           most);
  }
}

void check_rank(std::string_view name, const Rank& rank) {
  if (rank.rule == Rank::Rule::count) check_count(name, rank.count, 1, largest_count);
  if (rank.rule == Rank::Rule::energy) check_positive(text(name, ".energy"), rank.share, 1);
}

void check_scale_length(std::string_view name, const Vector& scale, Index channels) {
  if (scale.size() != 0 && scale.size() != channels) {
    refuse(ErrorCode::shape_mismatch, "scale.", name, " has ", counted(scale.size(), "value"),
           "; give one for each of the ", channels, " ", name);
  }
}

void check_tracked(const Settings& settings, Index states, Index tracked) {
  const auto needs_all = [&](std::string_view setting, std::string_view alternative) {
    refuse(ErrorCode::bad_request, setting, " needs every direction held, but max_rank is ",
           tracked, " for ", states, " states; set max_rank to ", states, ", or ", alternative);
  };
  if (settings.window) needs_all("window", "use half_life");
  if (settings.scale.automatic) needs_all("scale \"auto\"", "give scale.states as numbers");
}

[[noreturn]] void needs_past(std::string_view change) {
  refuse(ErrorCode::conflict, change,
         " needs the past snapshots again; reset the stream first, or use a new one");
}

void check_unchanged(std::string_view name, Index before, Index after) {
  if (before != after) needs_past(text("changing ", name, " from ", before, " to ", after));
}

}  // namespace

void check_settings(const Settings& settings) {
  if (settings.dt) check_positive("dt", *settings.dt, largest_magnitude);
  check_rank("r", settings.r);
  check_rank("p", settings.p);
  if (settings.max_rank) check_count("max_rank", *settings.max_rank, 1, largest_count);
  if (settings.known_B && check_values("known_B", *settings.known_B)) {
    refuse(ErrorCode::out_of_range, "known_B has a missing value; give every entry");
  }
  if ((settings.forgetting && (settings.half_life || settings.window)) ||
      (settings.half_life && settings.window)) {
    refuse(ErrorCode::bad_request,
           "more than one of forgetting, half_life and window is set; keep one, and set the "
           "others to null");
  }
  if (settings.forgetting) check_positive("forgetting", *settings.forgetting, 1);
  if (settings.half_life) check_positive("half_life", *settings.half_life, largest_magnitude);
  if (settings.window) check_count("window", *settings.window, 1, largest_count);
  for (const double size : settings.scale.states) check_positive("scale.states", size, 1e30);
  for (const double size : settings.scale.inputs) check_positive("scale.inputs", size, 1e30);
  for (const Vector* sizes : {&settings.scale.states, &settings.scale.inputs}) {
    if (sizes->size() != 0 && sizes->minCoeff() < 1e-30) {
      refuse(ErrorCode::out_of_range, "scale holds ", sizes->minCoeff(), "; use at least 1e-30");
    }
  }
  check_count("delays", settings.delays, 1, largest_lag);
  check_count("input_lag", settings.input_lag, 0, largest_lag);
}

Settings resolve_settings(Settings settings, Index states, Index inputs) {
  check_settings(settings);
  check_count("states", states, 1, largest_count);
  check_count("inputs", inputs, 0, largest_count);
  if (const auto& B = settings.known_B; B && (B->rows() != states || B->cols() != inputs)) {
    refuse(ErrorCode::shape_mismatch, "known_B is ", B->rows(), " x ", B->cols(), "; give ",
           counted(states, "row"), " (one a state) of ", counted(inputs, "value"),
           " (one an input)");
  }
  check_scale_length("states", settings.scale.states, states);
  check_scale_length("inputs", settings.scale.inputs, inputs);

  const Index wanted = std::max({default_tracked, 2 * settings.r.count, 2 * settings.p.count});
  const Index tracked =
      settings.max_rank.value_or(states <= most_states_held ? states : std::min(states, wanted));
  if (tracked < states) check_tracked(settings, states, tracked);
  settings.max_rank = tracked;
  return settings;
}

void check_live_change(const Settings& before, const Settings& after, Index states,
                       std::uint64_t pairs) {
  const Index tracked = std::min(states, before.max_rank.value_or(states));
  check_unchanged("max_rank", tracked, std::min(states, after.max_rank.value_or(states)));
  check_unchanged("delays", before.delays, after.delays);
  check_unchanged("input_lag", before.input_lag, after.input_lag);
  if (after.window && !before.window) needs_past("adding a window");
  if (after.window && before.window && *after.window > *before.window &&
      std::cmp_greater(pairs, *before.window)) {
    needs_past(text("widening the window from ", *before.window, " to ", *after.window));
  }
  const Vector& old_scale = before.scale.states;
  const Vector& new_scale = after.scale.states;
  if (tracked < states && (old_scale.size() != new_scale.size() || old_scale != new_scale)) {
    needs_past("changing scale.states while max_rank is below the number of states");
  }
}

void check_shape(const Eigen::Ref<const Rows>& x, const Eigen::Ref<const Rows>& u, Index states,
                 Index inputs) {
  if (x.cols() != states) {
    refuse(ErrorCode::shape_mismatch, "x has ", counted(x.cols(), "value"),
           " a snapshot, but the stream has ", counted(states, "state"),
           "; send one value for each state, and a batch as one row a snapshot");
  }
  if (u.cols() != inputs) {
    refuse(ErrorCode::shape_mismatch, "u has ", counted(u.cols(), "value"),
           " a snapshot, but the stream has ", counted(inputs, "input"),
           inputs == 0 ? "; leave u out"
                       : "; send one value for each input, and a batch as one row a snapshot");
  }
  if (inputs > 0 && u.rows() != x.rows()) {
    refuse(ErrorCode::shape_mismatch, "u has ", counted(u.rows(), "row"), " but x has ", x.rows(),
           "; send a row of u for each row of x");
  }
}

bool check_values(std::string_view field, const Eigen::Ref<const Rows>& values) {
  constexpr Index few = 16;
  if (values.size() > few && values.outerStride() == values.cols() &&
      kernels::best().all_within(values.data(), values.size(), largest_magnitude)) {
    return false;
  }
  bool missing = false;
  for (Index i = 0; i < values.rows(); ++i) {
    for (Index j = 0; j < values.cols(); ++j) {
      missing = missing || std::isnan(values(i, j));
      if (std::abs(values(i, j)) > largest_magnitude) {
        refuse(ErrorCode::out_of_range, field, values.rows() > 1 ? text('[', i, ']') : "", '[', j,
               "] is ", values(i, j),
               "; keep magnitudes within 1e100, and mark a bad reading as missing");
      }
    }
  }
  return missing;
}

void check_times(std::span<const double> t, Index rows) {
  if (!t.empty() && std::ssize(t) != rows) {
    refuse(ErrorCode::shape_mismatch, "t has ", counted(t.size(), "value"), " but x has ",
           counted(rows, "row"), "; send a time for each snapshot");
  }
  for (const double time : t) {
    if (!(std::abs(time) <= largest_magnitude)) {
      refuse(ErrorCode::out_of_range, "t holds ", time, "; send finite seconds, or leave t out");
    }
  }
}

double forgetting_factor(const Settings& settings) {
  return settings.half_life ? std::exp2(-1 / *settings.half_life)
                            : settings.forgetting.value_or(1.0);
}

}  // namespace dmdc
