// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/block_filter.h"
#include "acquire/constellation_shape.h"

namespace gr::sparse_eq
{

//! Keeps an equalizer out of the empty band beside a matched filter's: noise 37 dB down.
constexpr double equalizer_loading = 2e-4;

//! A linear equalizer and what it makes of a block, scaled to unit power.
struct block_output {
    complex_vector weights;
    complex_vector symbols;
    double kurtosis = 0;
};

/*!
 * The constant-modulus equalizer of a block, with no step size. Of all filters of unit output
 * power, the one with the lowest kurtosis leaves a single symbol of a single stream (Shalvi and
 * Weinstein). Their super-exponential iteration, damped, finds it:
 *
 *     w <- (X^H X)^-1 X^H (z (2.5 - |z|^2) + conj(z) E z^2),   z = X w at unit power
 *
 * A carrier offset does not change |z|. It does rotate z^2, which matters only for an improper
 * constellation, so there it is measured first.
 */
class minimum_kurtosis
{
public:
    //! Both must outlive this.
    minimum_kurtosis(const block_filter& filter, const constellation_shape& shape);

    //! The best of several starts and decision delays.
    block_output search() const;
    //! The nearest minimum.
    block_output descend(complex_vector weights, int most_steps) const;

private:
    complex_vector measure(block_output& output) const;
    block_output best_start() const;
    complex_vector from_shorter() const;
    block_output with_best_delay(block_output best) const;

    const block_filter& d_filter;
    const constellation_shape& d_shape;
    complex_vector d_double_carrier; //!< empty for a proper constellation
};

} // namespace gr::sparse_eq
