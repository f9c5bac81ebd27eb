#include "clients/cli/report.hpp"

#include <unistd.h>

#include <cmath>
#include <fstream>
#include <iomanip>
#include <iostream>

#include "core/support/text.hpp"
#include "core/support/wording.hpp"
#include "proto/model_json.hpp"
#include "proto/text/encoding.hpp"
#include "proto/text/json.hpp"

namespace dmdc {
namespace {

constexpr std::size_t line_width = 96;

std::size_t width_of(std::string_view utf8) {
  return static_cast<std::size_t>(std::ranges::count_if(
      utf8, [](char c) { return (static_cast<unsigned char>(c) & 0xC0U) != 0x80; }));
}

std::string use_report(const Json& model) {
  const Json quality = model.value("quality", Json::object());
  const Json grade = model.value("grade", Json());
  std::string use;
  if (grade.is_string()) {
    const char* lead = "cannot simulate the plant";
    if (grade != "poor") lead = grade == "good" ? "simulates well" : "simulates roughly";
    use = text("This model ", lead, ": expect a fit of about ",
               std::floor(quality.at("expected_fit").get<double>()), " % on new rows (grade ",
               printable(grade.get<std::string>()), ").\n");
  }
  const Json horizon = quality.value("horizon", Json());
  if (!horizon.is_number()) return use;
  if (horizon == 0)
    return use + "Even one step ahead, it misses by over a quarter of the states' spread.\n";
  return text(use, "Its forecasts stay useful for ", counted(horizon.get<Index>(), "step"), ", or ",
              duration_text(horizon.get<double>() * number_or_nan(model.at("dt"))), ".\n");
}

}  // namespace

bool output_is_terminal() { return isatty(STDOUT_FILENO) != 0; }
bool errors_are_terminal() { return isatty(STDERR_FILENO) != 0; }

void tell(std::string_view message) {
  std::cerr << text(errors_are_terminal() ? "\r\033[K" : "", "dmdc: ", printable(message), '\n');
}

void show(std::string_view text, bool replacing) {
  if (replacing && output_is_terminal()) std::cout << "\033[H\033[J";
  if (!(std::cout << text << std::flush))
    throw std::runtime_error("cannot write to standard output");
}

void save(const std::string& path, std::string_view content) {
  if (path == "-") {
    show(content);
  } else if (std::ofstream file(path, std::ios::binary); !(file << content << std::flush)) {
    refuse(ErrorCode::bad_request, "cannot write ", path, ": ",
           std::generic_category().message(errno));
  }
}

double number_or_nan(const Json& value) { return value.is_number() ? value.get<double>() : NAN; }

std::string figure(const Json& number, int digits) {
  const double value = number_or_nan(number);
  if (!std::isfinite(value)) return "-";
  const bool whole = std::abs(value) >= std::pow(10, digits) - 0.5 && std::abs(value) < 1e7;
  return whole ? text(std::llround(value)) : text(std::setprecision(digits), value + 0.0);
}

std::string complex_figure(double re, double im, int decimals) {
  std::string value = text(std::fixed, std::setprecision(decimals), re < 0 ? "" : " ", re + 0.0);
  if (im != 0)
    value +=
        text(im < 0 ? " - " : " + ", std::fixed, std::setprecision(decimals), std::abs(im), 'i');
  return value;
}

std::string grouped(std::uint64_t count) {
  std::string digits = std::to_string(count);
  for (std::size_t at = digits.size(); at > 3; at -= 3) digits.insert(at - 3, ",");
  return digits;
}

std::string columns(const std::vector<std::vector<std::string>>& rows, std::size_t left) {
  std::vector<std::size_t> widths;
  for (const auto& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t i = 0; i < row.size(); ++i)
      widths[i] = std::max(widths[i], width_of(printable(row[i])));
  }
  std::string out;
  for (const auto& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i) {
      const std::string cell = printable(row[i]);
      const std::string padding(widths[i] - width_of(cell), ' ');
      out += "  " + (i < left ? cell + padding : padding + cell);
    }
    out.erase(out.find_last_not_of(' ') + 1);
    out += '\n';
  }
  return out;
}

std::string wrapped(std::string_view text, std::size_t indent) {
  std::istringstream words(printable(text));
  std::string out;
  std::size_t column = 0;
  for (std::string word; words >> word; column += width_of(word)) {
    if (column > 0 && column + 1 + width_of(word) > line_width) {
      out += '\n' + std::string(indent, ' ');
      column = indent;
    } else if (column > 0) {
      out += ' ';
      ++column;
    }
    out += word;
  }
  return out + '\n';
}

Method method_of(const Json& model) {
  return method_named(model.value("method", "")).value_or(Method{});
}

std::string verdict_report(const Json& model) {
  const Json verdict = model.value("verdict", Json());
  const std::string use = use_report(model);
  if (verdict == "sound")
    return "Verdict: sound. The latest snapshots show nothing against this model.\n" + use;
  if (verdict == "doubtful" && model.value("grade", Json()) == "good")
    return use + "Verdict: doubtful. Read the warnings before you act on its poles or gains.\n";
  if (verdict == "doubtful")
    return "Verdict: doubtful. Do not act on this model before you have read the warnings.\n" + use;
  return "Verdict: unchecked. Too few telling snapshots are kept to check this model.\n" + use;
}

std::string warnings_report(const Json& warnings) {
  std::string out;
  for (const Json& warning : warnings) {
    out += wrapped(text("Warning (", warning.at("code").get<std::string>(),
                        "): ", warning.at("message").get<std::string>(), '.'),
                   2);
    if (warning.contains("cure")) out += "  Cure: " + printable(as_flags(warning["cure"])) + '\n';
  }
  return out;
}

std::string_view stability_word(const Json& model) {
  if (model.value("marginal", false)) return "marginal";
  if (model.at("stable") != true) return "UNSTABLE";
  return model.at("warnings").empty() ? "stable" : "stability unknown";
}

std::string as_flags(const Json& settings) {
  std::string flags;
  for (const auto& [key, value] : settings.items()) {
    if (key == "lift" && value.is_object()) {
      flags += text(flags.empty() ? "" : " ", "--lift-degree ", dump(value.at("degree")));
      if (value.value("delays", 1) > 1) flags += " --lift-delays " + dump(value["delays"]);
      continue;
    }
    std::string flag = "--" + key;
    std::ranges::replace(flag, '_', '-');
    flags += (flags.empty() ? "" : " ") + flag;
    if (value.is_structured()) flags += " '" + dump(value) + "'";
    if (value.is_number()) flags += ' ' + dump(value);
    if (value.is_string()) flags += ' ' + value.get<std::string>();
  }
  return flags;
}

std::string fit_phrase(double fit) {
  return std::isfinite(fit) && fit > -1e4 ? text(std::fixed, std::setprecision(1), fit, " %")
                                          : "diverges";
}

std::string validation_report(const Json& validation, bool has_inputs) {
  const auto fit = [&](const char* key) { return fit_phrase(number_or_nan(validation.at(key))); };
  std::string out = text("Fit on ", grouped(validation.at("rows").get<std::uint64_t>()),
                         " held-back rows (100 % is perfect; their mean scores 0 %):\n",
                         columns({{"free run", fit("free_run_fit")},
                                  {"one step ahead", fit("one_step_fit")},
                                  {"repeating the last value", fit("hold_fit")}}));
  if (std::isfinite(number_or_nan(validation.at("free_run_rmse"))))
    out += text("The free run's root mean square error is ", figure(validation["free_run_rmse"], 3),
                ".\n");
  out += warnings_report(validation.value("warnings", Json()));
  if (!(number_or_nan(validation.at("free_run_fit")) >= 50)) {
    out += has_inputs ? "The free run is poor, so do not rely on these dynamics, however good one "
                        "step looks.\n"
                      : "Without inputs, a free run cannot follow what disturbs the plant. Judge "
                        "by one step.\n";
  }
  return out;
}

Json validation_json(const Validation& validation, const Model& model) {
  if (std::isnan(validation.free_run_fit)) {
    refuse(ErrorCode::not_ready,
           "the held-back rows cannot score a model: ", counted(validation.rows, "row"),
           " could be predicted, and no state varies in them; hold back more");
  }
  Json scores = {{"one_step_fit", validation.one_step_fit},
                 {"free_run_fit", validation.free_run_fit},
                 {"hold_fit", validation.hold_fit},
                 {"free_run_rmse", validation.free_run_rmse},
                 {"rows", validation.rows}};
  if (model.operating_point) scores["warnings"] = warnings_json(validation.warnings);
  return scores;
}

}  // namespace dmdc
