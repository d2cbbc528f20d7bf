// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/training_regression.h"
#include "track/link_course.h"

namespace gr::sparse_eq
{

/*!
 * Fits the amplitudes of a course's tones to a training's residual, all at once, and takes them out
 * of it and of the samples. A frequency that is off by d adds j d t times the tone, so least
 * squares on those ramps as well gives Gauss-Newton steps for all frequencies but DC's. DC stays
 * zero unless it stands out of the noise.
 */
void fit_tones(training_regression& model, link_course& course, matrix& samples, matrix& residual);

} // namespace gr::sparse_eq
