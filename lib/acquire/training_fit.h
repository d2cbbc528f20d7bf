// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/channel_estimate.h"
#include "frame/frame_layout.h"
#include "support/sample_queue.h"

#include <optional>

namespace gr::sparse_eq
{

struct fit_result {
    channel_estimate estimate;
    double frequency_variance = 0;
    //! Share of the power that the training accounts for, on the best antenna.
    double explained = 0;
    //! The probability that a signal unrelated to the training would fit as well.
    double chance = 1;
    //! Energy of the clear echoes at lags from -window to 2 * window, in units of the noise.
    std::vector<double> echoes;
    //! Whether what is left over correlates with the conjugate of the training.
    bool shows_image = false;
};

//! The shift that brings most of a fit's `echoes` into the window, no less than least_shift if
//! possible.
int best_shift(const std::vector<double>& echoes, std::int64_t least_shift, bool stay_if_possible);

//! Least-squares estimates of channel, carrier offset, clock drift, DC and noise from a frame's
//! sync word.
class training_fit
{
public:
    //! Tones other than DC count as noise, unless they are to be fitted too.
    //! \throws std::invalid_argument if the training cannot identify the channel
    training_fit(const frame_layout& layout, int n_rx, int sps, bool fits_tones = false);
    ~training_fit();

    //! Length of the estimated channel in symbols: the delay spread and room for the pulse's tails.
    int window() const { return d_window; }

    //! For training whose channel window opens at the course's origin. Only with `refine` are its
    //! frequency and drift improved, the chance judged and the outside of the window looked at.
    fit_result fit(const sample_queue& queue, const link_course& course, bool refine) const;
    //! Fits a conjugate channel too, if the fit shows one and the training can tell it apart.
    void add_image(const sample_queue& queue, fit_result& fit);

private:
    struct regression;
    class attempt;

    int d_window;
    std::unique_ptr<regression> d_regression;
    std::unique_ptr<regression> d_with_conjugates; //!< made when it is first needed
};

} // namespace gr::sparse_eq
