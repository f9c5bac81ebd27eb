#pragma once

// Whole correlations and spectra, by the fast Fourier transform.

#include "dmdc/settings.hpp"

namespace dmdc::box_jenkins {

/// Row d has the sum over j of `later`(j, ·) `earlier`(j − d), for every d below their length.
Matrix correlations(const Vector& earlier, const Matrix& later);

/// The angle a row of the line that stands highest above its neighbours in the spectrum.
double most_prominent_line(const Vector& series);

}  // namespace dmdc::box_jenkins
