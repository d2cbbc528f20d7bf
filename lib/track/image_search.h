// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "track/channel_tracker.h"
#include "track/link_course.h"

namespace gr::sparse_eq
{

/*!
 * Looks in the residual e for the signal's mirror image. There are two kinds, and a carrier offset
 * tells them apart:
 *
 *   - The receiver's own IQ imbalance adds c conj(y) to its samples y, outside the carrier's
 *     rotation. Least squares of e on conj(y) gives c, and the synchronizer takes it out.
 *   - A transmitter's imbalance, or offset QPSK, lets conj(x) in by a channel of its own,
 *     inside the rotation. That shows as a correlation of e with conj(x), and calls for widely
 *     linear taps.
 */
class image_search
{
public:
    //! For a new link or window. What is known of the receiver's imbalance stays.
    void restart(const link_shape& shape);

    //! From the first `rows` of a residual, and of its samples, which start so many symbols after
    //! the course's origin.
    void learn_imbalance(link_course& course, const channel_tracker& tracker, const residual& seen,
                         branches_view samples, int start, int rows);
    //! Puts what is known of the receiver's imbalance into a course.
    void apply_imbalance(link_course& course) const { course.imbalance = d_applied; }

    void add(const channel_tracker& tracker, const residual& seen, int rows);
    //! The channel of conj(x), if it is beyond doubt and worth its taps. Otherwise empty.
    complex_array<3> conjugate_channel(const channel_tracker& tracker) const;
    //! Whether a conjugate channel that the tracker follows is no longer worth it.
    static bool has_faded(const channel_tracker& tracker);

private:
    using per_antenna = std::array<complex_t, limits::ports>;

    per_antenna d_cross{}; //!< over the noise, as the next
    std::array<double, limits::ports> d_energy{};
    per_antenna d_applied{};

    std::vector<sample_t> d_sums; //!< laid out as the channel's taps
    double d_weight = 0;
    std::array<double, limits::ports> d_variance{}; //!< of one sum, by chance
    std::vector<sample_t> d_mirrored;
    std::vector<sample_t> d_fresh;
};

} // namespace gr::sparse_eq
