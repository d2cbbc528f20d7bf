// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "design/design_worker.h"

namespace gr::sparse_eq
{

//! Keeps taps in step with a tracked channel: new weights at every update, new places now and then.
class tap_schedule
{
public:
    tap_schedule(design_options options, bool live);

    const design_options& options() const { return d_options; }
    void set_limits(double max_loss_db, std::optional<int> max_taps);

    //! Forgets the old taps, and waits for new ones. Returns false if the channel is all zero.
    bool restart(const channel_model& model);
    //! After so many more symbols. Taps that only have to get decisions right may be `rough`.
    //! Returns false if the channel is all zero.
    bool follow(const channel_model& model, int symbols, bool rough = false);

    const equalizer_design& taps() const { return d_taps; }

private:
    void adopt(equalizer_design taps);

    design_options d_options;
    std::optional<design_worker> d_worker;
    equalizer_design d_taps;
    double d_designed_mse = 0;
    std::int64_t d_since_restart = 0;
    std::int64_t d_since_design = 0;
    bool d_outdated = false;
};

} // namespace gr::sparse_eq
