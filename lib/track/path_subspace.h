// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <vector>

namespace gr::sparse_eq
{

/*!
 * The few pulse shapes that a channel is made of. A path between sample instants spreads over a
 * dozen taps, but only its gain moves quickly, so the channel stays in a subspace whose rank is the
 * number of paths. All antennas and streams share it.
 *
 * The basis Q follows the leading eigenvectors of C = sum of h h^H by orthogonal iteration,
 * Q <- orthonormal(C Q), with only C Q stored (Abed-Meraim, Chkeif and Hua, "Fast orthonormal PAST
 * algorithm", 2000, for the approximation that allows this).
 */
class path_subspace
{
public:
    static constexpr int most_paths = 12;

    //! Starts from one channel, of so many taps, padded with zeros to `size`.
    void start(const sample_t* channel, int taps, int size);

    //! Moves the taps later by `shift`, into a window of another length.
    void resize(int shift, int taps, int size);

    //! An estimate whose error has unit variance on each tap, once multiplied by sqrt(precision).
    void add(const sample_t* channel, double precision);
    //! Ends a round of add(). Errors may be `colour` times stronger in some directions.
    void settle(double keep, double colour);

    int rank() const { return d_rank; }
    const sample_t* shape(int path) const { return &d_basis[path * d_size]; }

private:
    void iterate(double colour);
    void seed(sample_t* column, int path) const;

    int d_taps = 0;
    int d_size = 0;
    int d_rank = 0;
    int d_columns = 0; //!< the rank, and spare ones in which a new path can show
    int d_rounds = 0;
    double d_estimates = 0;
    std::vector<sample_t> d_basis;
    std::vector<sample_t> d_image; //!< C Q
    std::vector<sample_t> d_next_basis;
    std::vector<sample_t> d_next_image;
    double d_scale = 1; //!< of new estimates against old ones
};

} // namespace gr::sparse_eq
