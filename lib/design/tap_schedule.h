// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "design/design_worker.h"
#include "design/tap_refit.h"
#include "support/task_pool.h"

#include <utility>

namespace gr::sparse_eq
{

/*!
 * Keeps taps in step with a channel: decides when to design, does that here or on a worker thread,
 * and adjusts the taps in between.
 */
class tap_schedule
{
public:
    struct policy {
        enum class trigger {
            always,   //!< design for every channel
            periodic, //!< once `period` symbols have passed
            degraded, //!< once the loss passes the limit by `margin_db`
            //! For a tracked channel, which comes too often for those. The more it has moved, the
            //! more is done: nothing, new weights, or a design if that costs little beside the
            //! filtering. With the other triggers, taps are only scaled between designs.
            tracking
        };

        trigger when;
        bool live;
        std::int64_t period = 0;
        double margin_db = 0;
    };

    explicit tap_schedule(const policy& rules);

    //! The next update() designs.
    void set_options(const design_options& options);
    const design_options& options() const { return d_options; }
    void set_limits(double max_loss_db, std::optional<int> max_taps);
    //! Takes effect at the next restart().
    void set_spans(int num_taps, int feedback_span, int sps);

    //! The least squared distance between the points that are fed back. While decisions on those
    //! can go wrong, tracking leans less on the feedback.
    void set_spacing(double spacing) { d_spacing = spacing; }

    //! For the channel as it is after so many more symbols. Throws what a design throws.
    void update(const channel_model& model, std::int64_t symbols);
    //! Adopts a design that the worker has finished, adjusted to this channel.
    void collect(const channel_model& model);

    // These return false, and never throw, if there can be no taps for this channel.
    //! Forgets the old taps, and waits for new ones.
    bool restart(const channel_model& model);
    //! As update().
    bool follow(const channel_model& model, int symbols);
    //! Why a design has failed since the last call, if one has. A faded-out channel is no failure.
    std::exception_ptr take_failure() { return std::exchange(d_failure, nullptr); }

    const equalizer_design& taps() const { return d_is_improper ? d_reduced : d_taps; }
    //! Counts every change of the taps.
    std::int64_t revision() const { return d_revision; }
    std::int64_t designs() const { return d_designs; }
    //! The last design as it was made, unless tracking.
    const equalizer_design& designed() const { return d_designed; }

private:
    //! A channel that taps were made for.
    struct basis {
        std::vector<complex_t> channel;
        std::vector<complex_t> conjugate_channel;
        std::vector<double> noise;

        void take(const channel_model& model);
        //! About the share by which such taps' MSE is too high on this one.
        double staleness(const channel_model& model, int sps) const;
    };

    template <typename Step>
    bool attempt(const channel_model& model, Step step);
    design_request request_for(const channel_model& model);
    std::optional<equalizer_design> design_here(const channel_model& model);
    bool tracks() const { return d_policy.when == policy::trigger::tracking; }
    bool design_is_due(const channel_model& model) const;
    double cost_of_refit() const;
    double tolerated_staleness() const;
    double feedback_penalty(int stream) const;
    void reweigh(const channel_model& model);
    void refit_taps(const channel_model& link);
    void adopt(equalizer_design taps);

    policy d_policy;
    design_options d_options;
    equalizer_design d_designed;
    int d_since_delay_search = 0; //!< designs
    std::optional<design_worker> d_worker;
    task_pool d_pool;
    //! Those of an improper link are kept in their augmented form, and reduced for the filter.
    equalizer_design d_taps;
    equalizer_design d_reduced;
    bool d_is_improper = false;
    bool d_is_real = false;
    double d_spacing = 4;
    std::vector<tap_refit> d_refits;
    basis d_designed_for;
    basis d_weighed_for;
    std::exception_ptr d_failure;
    std::int64_t d_revision = 0;
    std::int64_t d_designs = 0;
    std::int64_t d_since_restart = 0;
    std::int64_t d_since_design = 0;
    std::int64_t d_since_move = 0;
    std::int64_t d_since_reweigh = 0;
    std::vector<double> d_designed_mse;
    int d_patience = 0;
    int d_designed_taps = 0; //!< of the stream with most
    bool d_outdated = false;
};

} // namespace gr::sparse_eq
