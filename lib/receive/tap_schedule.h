// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "design/design_worker.h"

#include <utility>

namespace gr::sparse_eq
{

//! Keeps taps in step with a tracked channel: new weights at every update, new places now and then.
class tap_schedule
{
public:
    tap_schedule(design_options options, bool live);

    const design_options& options() const { return d_options; }
    void set_limits(double max_loss_db, std::optional<int> max_taps);

    // These return false, and never throw, if there can be no taps for this channel.
    //! Forgets the old taps, and waits for new ones.
    bool restart(const channel_model& model);
    //! After so many more symbols. Taps that only have to get decisions right may be `rough`.
    bool follow(const channel_model& model, int symbols, bool rough = false);
    //! The same, when the channel's window has moved on by `shift` symbols as well.
    bool follow_moved(const channel_model& model, int symbols, int shift);
    //! Why a design has failed since the last call, if one has. A faded-out channel is no failure.
    std::exception_ptr take_failure() { return std::exchange(d_failure, nullptr); }

    const equalizer_design& taps() const { return d_taps; }

private:
    template <typename Step>
    bool attempt(const channel_model& model, Step step);
    void update(const channel_model& model, int symbols, bool rough);
    void adopt(equalizer_design taps);

    design_options d_options;
    std::optional<design_worker> d_worker;
    equalizer_design d_taps;
    std::exception_ptr d_failure;
    double d_designed_mse = 0;
    std::int64_t d_since_restart = 0;
    std::int64_t d_since_design = 0;
    bool d_outdated = false;
};

} // namespace gr::sparse_eq
