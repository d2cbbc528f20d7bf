// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/design.h>
#include <gnuradio/sync_block.h>

namespace gr::sparse_eq
{

//! When an estimate leads to a new choice of taps. Otherwise the present taps are only turned and
//! scaled to suit it.
struct redesign_policy {
    //! "always", "periodic" or "degraded".
    std::string when = "always";
    //! For "periodic": the least number of symbols between designs.
    int period = 0;
    //! For "degraded": how far the present taps' loss may pass what it was meant to be.
    double margin_db = 0.5;
    //! Design on a worker thread. The stream never waits, but the output depends on timing.
    bool live = false;
};

/*!
 * \brief Turns channel estimates into taps.
 *
 * Passes n_rx streams through, and answers each "sparse_eq_channel" tag on input 0 with a
 * "sparse_eq_taps" tag on the same sample. New designs also leave by the message port "design".
 * The message port "channel" takes estimates, of which the newest wins. The port "settings" takes
 * a dictionary with any of max_loss_db, max_taps and max_feedback_taps.
 * A bad estimate or message is logged and changes nothing.
 */
class SPARSE_EQ_API designer : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<designer>;

    static sptr make(const design_options& options, int n_rx = 1, int n_tx = 1,
                     const redesign_policy& policy = {});

    //! Each setter redesigns from the latest estimate, and throws on a bad value.
    virtual void set_max_loss_db(const std::vector<double>& max_loss_db) = 0;
    virtual void set_max_taps(std::optional<int> max_taps) = 0;
    virtual void set_max_feedback_taps(std::optional<int> max_feedback_taps) = 0;
};

} // namespace gr::sparse_eq
