// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "design/link_statistics.h"
#include "support/fft.h"

namespace gr::sparse_eq
{

/*!
 * A block-circulant matrix, held as one small matrix for each frequency bin.
 * Entry i * width + p of a vector is port p at time i. Short vectors count as padded with zeros.
 */
class block_circulant
{
public:
    //! H: symbol atoms in, sample atoms out, with time wrapped at the period (in symbols).
    static block_circulant channel(const link_statistics& link, int period);
    //! H H^H + noise, which approximates R_yy. Coloured noise counts as white.
    static block_circulant correlation(const link_statistics& link, int period);
    //! R_nn, coloured noise included. Exact, as the period is too long for the span to wrap.
    static block_circulant noise(const link_statistics& link);
    //! As correlation(), with the noise's colour.
    static block_circulant coloured_correlation(const link_statistics& link, int period);
    //! (I + H^H H / noise)^-1, which approximates the posterior error covariance.
    static block_circulant error_covariance(const link_statistics& link, int period);

    int period() const { return d_bins.extent(0); }
    int width() const { return d_bins.extent(1); }

    block_circulant adjoint() const;
    block_circulant inverse() const;
    block_circulant operator*(const block_circulant& right) const;

    //! The first `length` entries of the product.
    complex_vector multiply(const complex_vector& values, int length) const;

private:
    explicit block_circulant(complex_array<3> bins);
    static block_circulant noise(const link_statistics& link, int period);

    complex_array<3> d_bins;
    fft<double> d_fft;
};

//! Consecutive atoms of a Hermitian block-circulant matrix.
class circulant_gram : public gram_matrix
{
public:
    circulant_gram(const block_circulant& matrix, int first, int size);

    //! Between any two atoms of the whole matrix.
    complex_t entry(int i, int j) const;

    int size() const override { return d_size; }
    double diagonal(int index) const override;
    void write_row(int index, rows::view row) const override;

private:
    std::vector<complex_vector> d_first_columns;
    int d_first;
    int d_size;
};

} // namespace gr::sparse_eq
