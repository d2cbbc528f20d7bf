// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>

namespace gr::sparse_eq
{

/*!
 * An unnormalized transform of one size. Plans are shared by the whole process and made once,
 * without measuring, so that the same input always gives the same bits.
 * Input and output must be distinct and aligned as by volk::vector.
 */
template <typename Real>
class fft
{
public:
    explicit fft(int size);

    int size() const { return d_size; }
    void forward(const std::complex<Real>* input, std::complex<Real>* output) const;
    void inverse(const std::complex<Real>* input, std::complex<Real>* output) const;

    struct plans;

private:
    int d_size;
    const plans* d_plans = nullptr;
};

} // namespace gr::sparse_eq
