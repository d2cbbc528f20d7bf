// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/trend_covariance.h"
#include "track/channel_tracker.h"
#include "track/link_course.h"
#include "track/tone_search.h"

namespace gr::sparse_eq
{

/*!
 * Keeps a course's tones up to date. It learns them from the residual, where the signal is already
 * gone, so cancelling one cuts no notch into the signal. With u a tone's unit phasor, its
 * amplitude is in error by u^H W e / trace(W). A Kalman filter for each tone turns that into
 * steps of amplitude and frequency.
 */
class tone_tracker
{
public:
    static constexpr int most_tones = 8;

    explicit tone_tracker(int sps);

    //! The course's tones were measured on so many symbols.
    void start(link_course& course, double symbols);
    //! Both from a residual that starts so many symbols after the course's origin.
    void learn(link_course& course, const channel_tracker& tracker, const residual& seen,
               int start);
    //! Returns whether it has seen a tone that it wants to see again before it believes it.
    bool search(link_course& course, const channel_tracker& tracker, const residual& seen,
                int start);
    void pass(int symbols) { d_state_age += symbols; }

    //! Symbols for which every tone's phase can be foreseen.
    int horizon() const;

private:
    using amplitudes = std::array<complex_t, limits::ports>;

    amplitudes measure(const link_course& course, const link_shape& shape, branches_view errors,
                       int rows, int start, double frequency);

    std::vector<trend_covariance> d_covariances;
    double d_state_age = 0;
    amplitudes d_dc{}; //!< which is only taken out once it is beyond doubt
    tone_search d_search;
    std::optional<double> d_suspected; //!< a frequency
    std::vector<sample_t> d_phasor;
};

} // namespace gr::sparse_eq
