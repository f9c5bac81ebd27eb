#pragma once

// Text for people.

#include <string>
#include <vector>

#include "dmdc/client.hpp"
#include "dmdc/validation.hpp"

namespace dmdc {

bool output_is_terminal();
bool errors_are_terminal();
/// Writes a line to standard error, with any control characters escaped.
void tell(std::string_view message);
/// Writes to standard output. On a terminal, `replacing` clears the screen first.
void show(std::string_view text, bool replacing = false);

/// Writes a file, or standard output for "-".
void save(const std::string& path, std::string_view content);

double number_or_nan(const Json& value);
/// A number to this many significant digits, or "-" if it is null or NaN.
std::string figure(const Json& number, int digits = 4);
std::string complex_figure(double re, double im, int decimals = 4);
/// 1,234,567
std::string grouped(std::uint64_t count);
/// Rows in columns. The first `left` columns are aligned left, and the others right.
std::string columns(const std::vector<std::vector<std::string>>& rows, std::size_t left = 1);
/// `text` broken into lines, each after the first beginning with `indent` spaces.
std::string wrapped(std::string_view text, std::size_t indent);

/// Of a model object. That of a later release counts as the default.
Method method_of(const Json& model);

/// These two say whether a model can be believed. The first also says what it is good for.
std::string verdict_report(const Json& model);
std::string warnings_report(const Json& warnings);
/// "stable" only for a model that is not doubtful and is clearly so. It takes a model object, or a
/// stream's entry in `list`.
std::string_view stability_word(const Json& model);
/// Settings as the flags that set them.
std::string as_flags(const Json& settings);
/// A fit in per cent, or "diverges".
std::string fit_phrase(double fit);
std::string validation_report(const Json& validation, bool has_inputs);

/// The `validation` object of a model. Throws if nothing could be scored.
Json validation_json(const Validation& validation, const Model& model);

}  // namespace dmdc
