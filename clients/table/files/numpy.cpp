#include "clients/table/files/numpy.hpp"

#include <algorithm>

#include "clients/table/files/array_text.hpp"
#include "clients/table/files/npy_header.hpp"
#include "core/support/text.hpp"

namespace dmdc {
namespace {

// An input's bytes by their places. It holds only those from the latest place to be let go.
class ByteWindow {
 public:
  explicit ByteWindow(std::unique_ptr<Input> input) : input_(std::move(input)) {}

  bool reaches(std::size_t end) {
    while (first_ + bytes_.size() < end) {
      const std::string_view piece = input_->read();
      if (piece.empty()) return false;
      bytes_ += piece;
    }
    return true;
  }

  std::string_view at(std::size_t place, std::size_t count) {
    if (!reaches(place + count)) damaged_npy("it is cut short");
    return std::string_view(bytes_).substr(place - first_, count);
  }

  void let_go_before(std::size_t place) {
    if (place - first_ < bytes_.size() / 2 || place - first_ > bytes_.size()) return;
    bytes_.erase(0, place - first_);
    first_ = place;
  }

 private:
  std::unique_ptr<Input> input_;
  std::string bytes_;
  std::size_t first_ = 0;
};

// The arrays of a file, each as a run of its own. There are several if `numpy.save` was called so.
class NumpyArrays : public Input {
 public:
  NumpyArrays(std::unique_ptr<Input> input, bool in_columns)
      : bytes_(std::move(input)),
        in_columns_(in_columns),
        first_(open_next()),
        shape_(text_->array()) {}

  std::string_view read() override {
    const std::string_view piece = text_->read();
    if (!piece.empty() || !bytes_.reaches(end_ + 1)) return piece;
    ++arrays_;
    if (!is_numpy(bytes_.at(end_, version_place)))
      damaged_npy("what follows its array is no array");
    if (open_next().names != first_.names ||
        text_->array().value().columns != shape_.value().columns)
      refuse(ErrorCode::shape_mismatch, "its array ", arrays_,
             " has other columns than the first; save them apart");
    return between_;
  }
  std::optional<double> progress() const override { return text_->progress(); }
  std::optional<ArrayShape> array() const override { return shape_; }
  bool holds_seconds(std::size_t column) const override {
    return first_.fields.at(first_.names.empty() ? 0 : column).type.is_time();
  }
  void add_notes(std::vector<std::string>& notes) const override {
    if (arrays_ > 1)
      notes.push_back(text("it holds ", arrays_, " arrays, and each was read as a run"));
  }

 private:
  static constexpr std::size_t version_place = 6;
  static constexpr std::size_t length_place = 8;

  NpyHeader open_next() {
    bytes_.let_go_before(end_);
    const std::size_t length_size = bytes_.at(end_ + version_place, 1)[0] == 1 ? 2 : 4;
    const std::size_t length = as_unsigned(bytes_.at(end_ + length_place, length_size), false);
    if (length > longest_line) damaged_npy("its header is too long");
    const std::size_t start = end_ + length_place + length_size + length;
    NpyHeader header(bytes_.at(start - length, length));
    end_ = start + header.items * header.item_size;

    const std::size_t time_axis = in_columns_ ? header.shape.size() - 1 : 0;
    const std::size_t rows = header.shape[time_axis];
    const std::size_t row_items = header.items / std::max<std::size_t>(rows, 1);
    const bool has_fields = !header.names.empty();
    const auto cell = [=, this](std::size_t row, std::size_t column) {
      // Where each snapshot lies in one piece, the file need not be held.
      if (column == 0 && header.strides[time_axis] == row_items)
        bytes_.let_go_before(start + row * row_items * header.item_size);
      const auto& [type, offset] = header.fields[has_fields ? column : 0];
      const std::size_t item = header.item_at(row, has_fields ? 0 : column, time_axis);
      return std::pair(type, bytes_.at(start + item * header.item_size + offset, type.size()));
    };
    const auto number = [cell](std::size_t row, std::size_t column) {
      const auto [type, bytes] = cell(row, column);
      return type.number(bytes);
    };
    const auto words = [cell](std::size_t row, std::size_t column) {
      const auto [type, bytes] = cell(row, column);
      return type.is_text() ? std::optional(type.words(bytes)) : std::nullopt;
    };
    text_ = std::make_unique<ArrayText>(
        ArrayShape{
            .form = "a NumPy array", .rows = rows, .columns = row_items * header.fields.size()},
        "", header.names, number, has_fields ? words : ArrayText::Texts());
    return header;
  }

  const std::string between_ = text(line_between_runs, '\n');
  ByteWindow bytes_;
  bool in_columns_;
  std::size_t end_ = 0;  // Of the array that is being read.
  std::size_t arrays_ = 1;
  std::unique_ptr<ArrayText> text_;
  NpyHeader first_;
  std::optional<ArrayShape> shape_;
};

}  // namespace

std::unique_ptr<Input> numpy_table(std::unique_ptr<Input> input,
                                   std::optional<SnapshotAxis> snapshots) {
  return std::make_unique<NumpyArrays>(std::move(input), snapshots == SnapshotAxis::in_columns);
}

}  // namespace dmdc
