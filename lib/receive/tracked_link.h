// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/channel_estimate.h"
#include "support/sample_queue.h"
#include "track/channel_tracker.h"

namespace gr::sparse_eq
{

//! All that is known of a link in lock: where its next symbol lies, its carrier, DC and channel.
class tracked_link
{
public:
    tracked_link(const channel_estimate& start, int sps, double weight);

    //! Where the channel window of the next symbol opens, in symbols of the input.
    std::int64_t position() const { return d_position; }
    int sps() const { return d_sps; }
    int window() const { return model().channel.extent(2) / d_sps; }
    const channel_model& model() const { return d_tracker.model(); }
    double frequency() const { return d_frequency; }
    int interval() const { return d_tracker.interval(); }

    const std::shared_ptr<const update_record>& last_record() const
    {
        return d_tracker.last_record();
    }

    //! [lane, count] from so many symbols ahead, with carrier and DC taken out.
    std::vector<sample_t> read(const sample_queue& queue, int ahead, int count) const;

    //! Samples from so many symbols ahead, beside their symbols: [stream, window - 1 + count].
    observation observe(const sample_queue& queue, int ahead, complex_array<2> symbols) const;

    //! Learns from an observation that begins at position(), and moves past it.
    //! Returns by how many symbols the channel window has moved as well.
    int learn(const observation& seen);

    //! Moves past so many symbols, and learns nothing.
    void skip(int count);

    void turn(double radians) { d_phase += radians; }

private:
    void follow_dc(const complex_array<2>& residual);

    int d_sps;
    std::int64_t d_position;
    double d_phase = 0; //!< of the carrier at position()
    double d_frequency;
    std::vector<complex_t> d_dc;
    channel_tracker d_tracker;
};

} // namespace gr::sparse_eq
