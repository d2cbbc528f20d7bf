// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/design.h>
#include <gnuradio/sync_block.h>

namespace gr::sparse_eq
{

//! When an estimate leads to a new choice of taps. Otherwise each feedforward filter is only
//! multiplied by the complex gain that gives the least MSE on the new estimate.
struct redesign_policy {
    //! "always"; "periodic", after `period`; or "degraded", by `margin_db`.
    std::string when = "always";
    //! For "periodic": the least number of symbols between designs, 1 or more.
    int period = 0;
    //! For "degraded": how far the loss of the taps in use may pass the limit, 0 to 100 dB.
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

    /*!
     * \param options as for design()
     * \param n_rx antennas, 1 to 8
     * \param n_tx streams, 1 to 8
     * \param policy when to choose the taps anew
     */
    static sptr make(const design_options& options, int n_rx = 1, int n_tx = 1,
                     const redesign_policy& policy = {});

    //! Each setter redesigns from the latest estimate, and throws on a bad value.
    //! \param max_loss_db in dB, 0 or more: one value, or one for each stream
    virtual void set_max_loss_db(const std::vector<double>& max_loss_db) = 0;
    //! \param max_taps budget of one stream, 1 or more; empty for none
    virtual void set_max_taps(std::optional<int> max_taps) = 0;
    //! \param max_feedback_taps budget of one stream's feedback filter, 0 or more; empty for none
    virtual void set_max_feedback_taps(std::optional<int> max_feedback_taps) = 0;
};

} // namespace gr::sparse_eq
