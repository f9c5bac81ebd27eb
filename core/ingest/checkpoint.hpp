#pragma once

#include "core/support/bytes.hpp"
#include "dmdc/estimator.hpp"

namespace dmdc {

/// The format of all that is stored. docs/architecture.md tells how to make a new one.
inline constexpr std::uint64_t storage_format = 3;

/// Writes an estimator's state, without its settings. A change to what this writes is a new
/// storage format, and `read_state` must go on reading the old one.
void write_state(const Estimator& estimator, ByteWriter& writer);

/// Restores that state, bit for bit, into a new estimator of the same size and settings. Throws
/// `storage` if it does not make sense, and the estimator is then of no use. Format 1 has no
/// record.
void read_state(Estimator& estimator, ByteReader& reader, std::uint64_t format);

}  // namespace dmdc
