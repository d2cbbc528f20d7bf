// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/loop_kernels.h"

namespace gr::sparse_eq
{

/*!
 * The phase detector of one widely linear stream. Its feedforward output is f = u + conj(v), where
 * u and v are linear in the samples. So a phase error p adds j p d to it, with d = u - conj(v), and
 * the MMSE detector is Im(e conj(d)) / E|d|^2 for the decision error e.
 *
 * For real symbols, d is j times the imaginary part b that the output drops. On a mild channel b is
 * hardly more than noise and tells the phase as it would in any receiver. So the detector adds b f,
 * weighted by the share of b's power that is noise.
 */
class improper_detector
{
public:
    //! The power of f, and the variance of each part of e.
    void set_link(bool real_symbols, float power, float variance);
    //! The next block shows E|d|^2 anew.
    void forget();

    //! Scaled as Im(e conj(f)) would be in a strictly linear stream.
    float lead(sample_t f, sample_t d, sample_t e) const
    {
        return d_scale * ((e * std::conj(d)).imag() + d_noise_share * d.imag() * f.real());
    }

    /*!
     * A block's sums as those of a strictly linear stream with the same decisions. For real symbols
     * that one would have as much noise again in its imaginary part.
     * \param rotated the filter's output; for real symbols its imaginary part is b
     * \param tangents d; unused for real symbols
     */
    kernels::block_sums measure(const sample_t* rotated, const sample_t* tangents,
                                const sample_t* soft, const sample_t* decisions,
                                const slicer& units, int count);
    //! Takes in the block that was measured last.
    void learn();

private:
    void weigh();

    bool d_is_real = false;
    float d_power = 1;
    float d_variance = 1;
    float d_tangent_power = 0; //!< 0 until a block has been seen
    float d_measured = 0;
    float d_scale = 0;
    float d_noise_share = 0;
};

} // namespace gr::sparse_eq
