#include "clients/table/files/formats.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "clients/table/files/matlab.hpp"
#include "clients/table/files/numpy.hpp"
#include "core/support/text.hpp"
#include "proto/text/gzip.hpp"

namespace dmdc {
namespace {

using namespace std::string_view_literals;

struct BinaryForm {
  std::string_view start, name, way_out;
};

// clang-format off
constexpr auto binary_forms = std::to_array<BinaryForm>({
    {"PAR1", "a Parquet file", "make a CSV with pandas.read_parquet(FILE).to_csv(OUT)"},
    {"ARROW1", "an Arrow or Feather file", "make a CSV with pandas.read_feather(FILE).to_csv(OUT)"},
    {"\x89HDF", "an HDF5 or NetCDF-4 file", "read a dataset with h5py, and write it as CSV with numpy.savetxt or as .npy with numpy.save"},
    {"CDF\x01", "a NetCDF file", "make a CSV with xarray.open_dataset(FILE).to_dataframe().to_csv(OUT)"},
    {"CDF\x02", "a NetCDF file", "make a CSV with xarray.open_dataset(FILE).to_dataframe().to_csv(OUT)"},
    {"SQLite format 3", "an SQLite database", "make a CSV with sqlite3 -header -csv FILE 'SELECT * FROM name'"},
    {"TDSm", "a TDMS file of LabVIEW", "make a CSV with nptdms.TdmsFile(FILE).as_dataframe().to_csv(OUT)"},
    {"MDF     ", "an MDF file", "export it as CSV with asammdf"},
    {"#ROSBAG V", "a ROS bag", "make a CSV with rostopic echo -b FILE -p TOPIC"},
    {"\x89MCAP", "an MCAP recording", "export a topic as CSV with PlotJuggler or Foxglove"},
    {"ULog\x01", "a ULog file of PX4", "make a CSV with ulog2csv"},
    {"Obj\x01", "an Avro file", "read it with fastavro, and write it as CSV"},
    {"RIFF", "a WAV or other RIFF file", "read it with scipy.io.wavfile, and write it as CSV or .npy"},
    {"%PDF-", "a PDF document", "export the table as CSV from the program that made it"},
    {"\x80\x02", "a Python pickle", "make a CSV with pandas.read_pickle(FILE).to_csv(OUT)"},
    {"\x80\x03", "a Python pickle", "make a CSV with pandas.read_pickle(FILE).to_csv(OUT)"},
    {"\x80\x04", "a Python pickle", "make a CSV with pandas.read_pickle(FILE).to_csv(OUT)"},
    {"\x80\x05", "a Python pickle", "make a CSV with pandas.read_pickle(FILE).to_csv(OUT)"},
    {"X\n\0\0\0"sv, "an RDS file of R", "make a CSV with write.csv(readRDS(FILE), OUT)"},
    {"RDX3\n", "a workspace of R", "load it in R, and make a CSV with write.csv"},
    {"PK\x03\x04", "a spreadsheet such as .xlsx, or a zip archive such as .npz", "save it as CSV, or unzip it"},
    {"\xD0\xCF\x11\xE0", "a spreadsheet of Excel (.xls)", "save it as CSV"},
    {"\x28\xB5\x2F\xFD", "compressed with zstd", "pipe the CSV in through zstdcat"},
    {"\xFD" "7zXZ", "compressed with xz", "pipe the CSV in through xzcat"},
    {"BZh91AY", "compressed with bzip2", "pipe the CSV in through bzcat"},
    {"\x04\x22\x4D\x18", "compressed with LZ4", "pipe the CSV in through lz4cat"},
    {"7z\xBC\xAF", "a 7-Zip archive", "unpack the CSV from it"},
    {"\x1F\x8B", "compressed with gzip twice", "pipe the CSV in through zcat"},
    {"\x1F\x9D", "compressed with compress", "pipe the CSV in through zcat"}});
// clang-format on

// Another input, whose first bytes can be seen beforehand.
class PeekedInput : public Input {
 public:
  explicit PeekedInput(std::unique_ptr<Input> input) : input_(std::move(input)) {
    constexpr std::size_t longest_signature = 16;
    while (start_.size() < longest_signature && !ended_) {
      const std::string_view piece = input_->read();
      start_ += piece;
      ended_ = piece.empty();
      // A live source of short lines is not kept waiting.
      if (start_.find('\n') != std::string::npos && !input_->ready(0)) break;
    }
  }

  std::string_view start() const { return start_; }
  std::string_view read() override {
    if (!std::exchange(started_, true)) return start_;
    return ended_ ? std::string_view() : input_->read();
  }
  bool ready(double seconds) override { return !started_ || ended_ || input_->ready(seconds); }
  std::optional<double> progress() const override { return input_->progress(); }

 private:
  std::unique_ptr<Input> input_;
  std::string start_;
  bool started_ = false;
  bool ended_ = false;
};

class GzipInput : public Input {
 public:
  explicit GzipInput(std::unique_ptr<Input> input) : input_(std::move(input)) {}

  std::string_view read() override {
    constexpr std::size_t piece = std::size_t{64} << 10;
    for (plain_.clear(); gunzip_.unpack(packed_, plain_, piece), plain_.empty();) {
      packed_ = input_->read();
      if (!packed_.empty()) continue;
      gunzip_.check_ended();
      break;
    }
    return plain_;
  }
  bool ready(double seconds) override { return !packed_.empty() || input_->ready(seconds); }
  std::optional<double> progress() const override { return input_->progress(); }

 private:
  std::unique_ptr<Input> input_;
  Gunzip gunzip_;
  std::string_view packed_;
  std::string plain_;
};

}  // namespace

std::unique_ptr<Input> table_text(std::unique_ptr<Input> input, std::string_view file_name,
                                  const TableOptions& options,
                                  const std::vector<std::string>& wanted) {
  auto bytes = std::make_unique<PeekedInput>(std::move(input));
  if (Gunzip::recognises(bytes->start()))
    bytes = std::make_unique<PeekedInput>(std::make_unique<GzipInput>(std::move(bytes)));
  const std::string_view start = bytes->start();
  if (is_numpy(start)) return numpy_table(std::move(bytes), options.snapshots);
  if (is_matlab(start, file_name)) return matlab_table(*bytes, options, wanted);
  for (const BinaryForm& form : binary_forms) {
    if (start.starts_with(form.start))
      refuse(ErrorCode::bad_request, "this is ", form.name, ", not a text table; ", form.way_out);
  }
  if (constexpr std::size_t place = 257;
      start.size() > place && start.substr(place).starts_with("ustar"))
    refuse(ErrorCode::bad_request,
           "this is a tar archive, not a text table; unpack the CSV from it");
  if (options.snapshots == SnapshotAxis::in_columns)
    refuse(ErrorCode::bad_request,
           "--snapshots-in is for .npy and .mat; give text with a row for each snapshot");
  return bytes;
}

void check_orientation(const Input& input, std::size_t last_chosen, const TableOptions& options) {
  const std::optional<ArrayShape> array = input.array();
  if (!array || options.snapshots || array->columns <= 2 * array->rows || last_chosen > array->rows)
    return;
  refuse(
      ErrorCode::bad_request, "it has ", counted(array->rows, "row"), " of ", array->columns,
      " columns, so a snapshot could be a row or a column; say which with --snapshots-in rows or "
      "--snapshots-in columns");
}

}  // namespace dmdc
