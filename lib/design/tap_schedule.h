// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "design/design_worker.h"
#include "design/tap_refit.h"

#include <utility>

namespace gr::sparse_eq
{

//! Keeps taps in step with a tracked channel. The more it has moved, the more is done: nothing,
//! new weights, or a whole design. A design waits until its cost is small beside the filtering.
class tap_schedule
{
public:
    explicit tap_schedule(bool live);

    const design_options& options() const { return d_options; }
    void set_limits(double max_loss_db, std::optional<int> max_taps);
    //! Takes effect at the next restart().
    void set_spans(int num_taps, int feedback_span, int sps);

    // These return false, and never throw, if there can be no taps for this channel.
    //! Forgets the old taps, and waits for new ones.
    bool restart(const channel_model& model);
    //! After so many more symbols.
    bool follow(const channel_model& model, int symbols);
    //! Why a design has failed since the last call, if one has. A faded-out channel is no failure.
    std::exception_ptr take_failure() { return std::exchange(d_failure, nullptr); }

    const equalizer_design& taps() const { return d_is_improper ? d_reduced : d_taps; }
    //! Counts every change of the taps.
    std::int64_t revision() const { return d_revision; }
    std::int64_t designs() const { return d_designs; }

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
    void update(const channel_model& model, int symbols);
    bool design_is_due(const channel_model& model) const;
    void reweigh(const channel_model& model);
    void refit_taps(const channel_model& link);
    void adopt(equalizer_design taps);

    design_options d_options;
    std::optional<design_worker> d_worker;
    //! Those of an improper link are kept in their augmented form, and reduced for the filter.
    equalizer_design d_taps;
    equalizer_design d_reduced;
    bool d_is_improper = false;
    bool d_is_real = false;
    std::vector<tap_refit> d_refits;
    basis d_designed_for;
    basis d_weighed_for;
    std::exception_ptr d_failure;
    std::int64_t d_revision = 0;
    std::int64_t d_designs = 0;
    std::int64_t d_since_restart = 0;
    std::int64_t d_since_design = 0;
    std::int64_t d_since_move = 0;
    bool d_outdated = false;
};

} // namespace gr::sparse_eq
