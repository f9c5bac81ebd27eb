#pragma once

#include <functional>
#include <vector>

#include "clients/table/files/input.hpp"

namespace dmdc {

/// Gives an array as CSV, so that it is read as any other table is. No digit is lost.
class ArrayText : public Input {
 public:
  /// It is called for each row in turn.
  using Numbers = std::function<double(std::size_t row, std::size_t column)>;

  /// Gives a cell's text, if its column has no numbers.
  using Texts = std::function<std::optional<std::string>(std::size_t row, std::size_t column)>;

  /// `preamble` is whole lines. `names` may be empty.
  ArrayText(const ArrayShape& shape, std::string preamble, const std::vector<std::string>& names,
            Numbers numbers, Texts texts = {});

  std::string_view read() override;
  std::optional<double> progress() const override;
  std::optional<ArrayShape> array() const override { return shape_; }
  void add_note(std::string note) { notes_.push_back(std::move(note)); }
  void add_notes(std::vector<std::string>& notes) const override {
    notes.insert(notes.end(), notes_.begin(), notes_.end());
  }

 private:
  ArrayShape shape_;
  Numbers numbers_;
  Texts texts_;
  std::vector<std::string> notes_;
  std::string head_, text_;
  std::size_t row_ = 0;
};

}  // namespace dmdc
