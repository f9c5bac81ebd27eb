// Each hand-written loop, as NAME/ours, beside the library routine that it replaces.

#include <benchmark/benchmark.h>
#include <openssl/evp.h>

#include <Eigen/QR>
#include <array>

#include "clients/plants/plant.hpp"
#include "core/linalg/linalg.hpp"
#include "core/linalg/tall.hpp"
#include "proto/request/json_number.hpp"
#include "proto/text/base64.hpp"

namespace dmdc {
namespace {

using kernels::columns_of;

void add(const std::string& name, const std::function<void()>& work) {
  // NOLINTNEXTLINE(clang-analyzer-cplusplus.NewDeleteLeaks): the library keeps it.
  benchmark::RegisterBenchmark(name.c_str(), [work](benchmark::State& state) {
    while (state.KeepRunning()) {
      work();
      benchmark::ClobberMemory();
    }
  })->UseRealTime();
}

// Numbers with all their digits, each followed by a comma.
std::string decimals_of(const Vector& values) {
  std::string text;
  for (const double value : values) {
    std::array<char, 32> digits{};
    text.append(digits.data(), std::to_chars(digits.begin(), digits.end(), value).ptr);
    text += ',';
  }
  return text;
}

// The text is too long for the processor to learn its branches by heart.
void add_text_paths() {
  static Vector values = Random(1).normal(262'144, 1);
  static const std::string decimals = decimals_of(values) + std::string(32, ' ');
  const char* const end = decimals.data() + decimals.size() - 32;
  add("decimals/ours", [end] {
    const char* at = decimals.data();
    for (double& value : values) take_json_number("x", at, end, value), ++at;
  });
  add("decimals/std::from_chars", [end] {
    const char* at = decimals.data();
    for (double& value : values) at = std::from_chars(at, end, value).ptr + 1;
  });

  const auto bytes = std::as_writable_bytes(std::span(values.data(), values.size()));
  static std::string packed;
  append_base64(packed, bytes);
  static std::vector<unsigned char> out(packed.size() + 1);
  add("base64 decoding/ours", [bytes] { decode_base64(packed, bytes); });
  add("base64 decoding/OpenSSL", [] {
    EVP_DecodeBlock(out.data(), reinterpret_cast<const unsigned char*>(packed.data()),
                    static_cast<int>(packed.size()));
  });
  add("base64 encoding/ours", [bytes] {
    packed.clear();
    append_base64(packed, bytes);
  });
  add("base64 encoding/OpenSSL", [bytes] {
    EVP_EncodeBlock(out.data(), reinterpret_cast<const unsigned char*>(bytes.data()),
                    static_cast<int>(bytes.size()));
  });
}

Tall tall_of(const Matrix& M) {
  Tall tall(M.rows(), M.cols());
  for (const auto& column : M.colwise()) tall.append(column);
  return tall;
}

// A basis and a block of 16,384 states.
void add_wide_paths() {
  static const Matrix Q = Random(1).normal(16384, 32);
  static Matrix S = Random(2).normal(16384, 32);
  static const Matrix M = Random(3).normal(16, 16);
  static const Tall tall_Q = tall_of(Q);
  static Tall tall_S = tall_of(S);
  static Matrix inner;
  static Vector energy;
  static Vector steps;
  add("tall inner product/ours", [] { inner = tall_Q.inner(tall_S); });
  add("tall inner product/Eigen", [] { inner.noalias() = Q.transpose() * S; });
  add("the same with energies/ours", [] { inner = tall_Q.project(tall_S, 16).inner; });
  add("the same with energies/Eigen", [] {
    inner.noalias() = Q.transpose() * S.rightCols(16);
    energy = S.rightCols(16).colwise().squaredNorm();
    steps = (S.rightCols(15) - S.middleCols(16, 15)).colwise().squaredNorm();
  });
  add("tall times small/ours", [] { tall_S.add_to_front(M); });
  add("tall times small/Eigen", [] { S.leftCols(16).noalias() += S.rightCols(16) * M; });
  add("range check/ours", [] { kernels::best().all_within(Q.data(), Q.size(), 1e100); });
  add("range check/Eigen", [] { benchmark::DoNotOptimize((Q.array().abs() <= 1e100).all()); });
}

// A block of pairs of a stream with 8 states and 2 inputs.
void add_narrow_paths() {
  static const Matrix rows = Random(1).normal(128, 19);
  static const Matrix G = Random(2).normal(11, 8);
  static Matrix R = triangle_of(rows);
  static Matrix scratch = rows;
  static Matrix turned(19, 128);
  static Vector error = Vector::Zero(8);
  static Vector energy = Vector::Zero(8);
  add("fold/ours", [] { fold(R, scratch = rows); });
  add("fold/Eigen", [] {
    R = stacked(R, rows).householderQr().matrixQR().topRows(19).triangularView<Eigen::Upper>();
  });
  add("prediction errors/ours", [] {
    kernels::best().add_errors(columns_of(rows), columns_of(G), error.data(), energy.data());
  });
  add("prediction errors/Eigen", [] {
    error += Matrix(rows.rightCols(8) - rows.leftCols(11) * G).colwise().squaredNorm().transpose();
    energy += rows.rightCols(8).colwise().squaredNorm().transpose();
  });
  add("transpose/ours", [] { kernels::best().transpose(columns_of(rows), columns_of(turned)); });
  add("transpose/Eigen", [] { turned = rows.transpose(); });
}

void add_svd_paths() {
  Plant plant = random_plant(10, 4, 64, 1);
  plant.sensor_noise = 0.01;
  static const Matrix R = triangle_of(plant.run(500).x);
  add("singular vectors/ours", [] { right_svd(R); });
  add("singular vectors/Eigen", [] { svd(R); });
}

}  // namespace
}  // namespace dmdc

int main(int count, char** arguments) {
  dmdc::add_text_paths();
  dmdc::add_wide_paths();
  dmdc::add_narrow_paths();
  dmdc::add_svd_paths();
  benchmark::Initialize(&count, arguments);
  benchmark::RunSpecifiedBenchmarks();
}
