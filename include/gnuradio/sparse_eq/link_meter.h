// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/digital/constellation.h>
#include <gnuradio/sparse_eq/api.h>
#include <gnuradio/sync_block.h>

namespace gr::sparse_eq
{

/*!
 * \brief The running SNR of equalized symbols in dB, one float for each symbol.
 *
 * It measures the payload's distance to the nearest point, and corrects that for wrong decisions.
 * Where the training named by "sparse_eq_frame" tags shows a larger error, that is read instead.
 * Exact zeros are left out.
 */
class SPARSE_EQ_API link_meter : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<link_meter>;

    //! \param constellation the payload's, at any scale
    //! \param window payload symbols in each reading, 1 to 2^30
    static sptr make(const gr::digital::constellation_sptr& constellation, int window = 1000);

    //! The latest reading, or 0 before the first. Safe from any thread.
    virtual float snr_db() const = 0;
};

} // namespace gr::sparse_eq
