// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/overlap_save.h"

#include <gnuradio/sparse_eq/design.h>

namespace gr::sparse_eq
{

/*!
 * A design's feedforward half, unbiased and with its delay absorbed. It reads a branch_store whose
 * branch r * sps + p holds sample phase p of antenna r, and takes the cheaper of two routes: active
 * taps one by one, or overlap-save.
 */
class feedforward_filter
{
public:
    feedforward_filter(int n_tx, int branches, int branch_stride);

    //! The design must have passed check_runnable(). Follow with restart(). Taps that run only
    //! `briefly` are not worth sorting for speed.
    void set_taps(const equalizer_design& design, bool briefly = false);
    //! Continues at any position. Taps that adapt, or run only briefly, need `direct`.
    void restart(std::int64_t position, bool direct);

    //! Continues at any position, by the same route.
    void move_to(std::int64_t position) { d_transform.restart(position); }

    //! The first output that cannot be made from the symbols before `end`.
    std::int64_t limit(std::int64_t end) const;
    //! The most symbols after its own that an output waits for.
    int lookahead() const;

    //! Positions must run on from the last call or restart().
    void run(const branch_store& store, std::int64_t position, int count, sample_t* const* outputs);
    //! The conjugate of what the conjugate taps give, which is linear in the samples.
    void run_conjugate(const branch_store& store, std::int64_t position, int count,
                       sample_t* const* outputs) const;
    bool has_conjugate_taps() const { return d_has_conjugate_taps; }

    //! The oldest and newest symbols that the taps read, counted from the output's own.
    int behind() const { return d_behind; }
    int ahead() const { return d_ahead; }

    std::vector<kernels::tap>& taps(int stream) { return d_taps[stream]; }

private:
    void list_taps(const complex_array<3>& dense, const equalizer_design& design, int stream,
                   std::vector<kernels::tap>& taps);
    stream_taps taps_by_branch() const;

    int d_branches;
    int d_branch_stride;
    int d_behind = 0;
    int d_ahead = 0;
    std::vector<std::vector<kernels::tap>> d_taps;
    std::vector<std::vector<kernels::tap>> d_conjugate_taps;
    bool d_has_conjugate_taps = false;
    overlap_save d_transform;
    bool d_uses_transform = false;
};

//! The factor that takes the MMSE bias out of a stream; 0 for one that is not received at all.
complex_t unbiasing(const equalizer_design& design, int stream);

//! Power of the error in a stream's unbiased output. For real symbols it is twice that: the
//! complex noise that would do the same harm, which is what a soft decoder expects.
double output_noise_variance(const equalizer_design& design, int stream);

//! Refuses a valid design that an equalizer of this shape cannot run.
void check_runnable(const equalizer_design& design, int n_rx, int n_tx, int sps, bool has_feedback);

} // namespace gr::sparse_eq
