#pragma once

#include "core/families/polynomial/polynomial.hpp"
#include "core/predictor/predictor.hpp"

namespace dmdc {

/// The polynomial's equation, for people and for other programs.
std::vector<Term> terms_of(const Polynomial& polynomial, const Lags& lags,
                           const ChannelNames& names);

}  // namespace dmdc
