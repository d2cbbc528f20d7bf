// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/frame_format.h>
#include <gnuradio/sync_block.h>

#include <functional>

namespace gr::sparse_eq
{

//! Frames as the receiver gave them. Each vector runs over frames first. An open frame is cut into
//! rows of one length, which count as frames here; its last is filled with zeros.
struct frame_batch {
    struct summary {
        std::int64_t sample; //!< of the receiver's input, where the channel's window opens
        //! Where the first symbol's earliest clear echo, and its strongest, peak.
        std::int64_t earliest;
        std::int64_t strongest;
        std::int64_t index; //!< of the row's first symbol, in an open frame
        double carrier_offset;
        std::int32_t alternative;
        bool is_whole;
        bool ends_lock;
        bool is_mirrored; //!< widely linear taps have had to undo a mirrored spectrum
    };

    struct stream_summary {
        double noise_variance; //!< as claimed, averaged over the frame
        double active_taps;
        double known_error; //!< this and the rest are a frame_grade
        double distance;
        double blur;
        double coverage;
        double bits;
    };

    //! The receiver's state at one symbol.
    struct report {
        int frame;
        int symbol;
        std::vector<double> noise_variance;
        pmt::pmt_t channel;
        pmt::pmt_t taps;
    };

    std::vector<gr_complex> symbols; //!< [frame, stream, symbol]
    std::vector<summary> frames;
    std::vector<stream_summary> streams; //!< [frame, stream]
    std::vector<report> reports;
};

//! Gathers the receiver's output and tags into batches, so that the commands run no Python for
//! each frame or tag. Exported for the bindings only.
class SPARSE_EQ_API frame_collector : virtual public gr::sync_block
{
public:
    //! Runs on the block's thread, and ends the block by returning false.
    using consumer = std::function<bool(std::shared_ptr<frame_batch>)>;

    //! A batch is handed over once it has `least_symbols` in each stream.
    static std::shared_ptr<frame_collector> make(const frame_format& frame, consumer consume,
                                                 int least_symbols, bool keeps_reports);

    //! Symbols of each stream in a row of a batch.
    static int row_length(const frame_format& frame);

    //! Hands over the last, short batch. Only once the flowgraph has ended.
    virtual void drain() = 0;
};

} // namespace gr::sparse_eq
