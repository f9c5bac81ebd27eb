#pragma once

#include "core/resample/resampler.hpp"
#include "core/support/bytes.hpp"

namespace dmdc {

/// A part of the stored format.
void pass_resampler(ByteWriter& writer, const Resampler& resampler, std::uint64_t format);
/// Into a new one of the same size and settings. Throws `storage` if it does not make sense.
void pass_resampler(ByteReader& reader, Resampler& resampler, std::uint64_t format);

}  // namespace dmdc
