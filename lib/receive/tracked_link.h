// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "design/tap_schedule.h"
#include "filter/filter_driver.h"
#include "frame/alternatives.h"
#include "receive/received_chunk.h"
#include "receive/second_pass.h"
#include "track/probe_fit.h"

#include <gnuradio/sparse_eq/receiver_options.h>

namespace gr::sparse_eq
{

/*!
 * A link in lock. Each advance() takes one chunk of symbols this way, so no soft value has seen its
 * own decision:
 *
 *     probes ahead --> forecast --> taps --> synchronize, filter, decide --> judge --> output
 *                         ^                       ^                |          |
 *                         |                       +-- carrier -----+          |
 *                         +--------------- learn the channel <----------------+
 *
 * Steps are short while the channel moves or is little known, and grow to 2048 symbols. Where the
 * forecast costs much, a chunk is several steps, which are then equalized again, smoothed.
 */
class tracked_link
{
public:
    //! What the next frame's training says of the link.
    enum class outlook {
        silent,  //!< the signal has gone
        absent,  //!< there is a signal, but not the training
        changed, //!< the training is there, through another channel
        same
    };

    //! The layout may have no known symbols. Estimates will have a window of so many symbols.
    tracked_link(const frame_layout& layout, const receiver_options& options, int window);

    void set_limits(double max_loss_db, std::optional<int> max_taps);
    std::exception_ptr take_failure() { return d_schedule.take_failure(); }

    //! The estimate was made from so many symbols. Its origin is symbol `index` of a frame.
    void start(const channel_estimate& estimate, int symbols, int index = 0);
    //! The next symbol opens a frame, of which so many symbols are sure to come.
    void begin_frame(int length);
    //! At the end of an open frame's span, goes on from where it repeats.
    void repeat();
    void set_extent(int length, int constellation);

    //! Its origin is where the next symbol's channel window opens.
    const link_course& course() const { return d_course; }
    //! The channel as it is now.
    channel_estimate estimate();
    int index() const { return d_index; }
    int alternative() const { return d_alternative; }
    int window() const { return d_learner.tracker().shape().window; }
    int widest_window() const { return d_longest_window; }
    //! The window that the last link needed, and how much of its growth lay in front.
    int usual_window() const { return d_usual_window; }
    int usual_front() const { return d_usual_front; }
    bool has_widened() const { return d_usual_window > d_least_window; }
    //! Of the strongest echo, in the window.
    int strongest_lag() const { return d_learner.echoes().strongest; }
    std::int64_t designs() const { return d_schedule.designs(); }
    bool is_fading() const;
    bool has_probes() const { return d_runs.size() > 1; }
    //! Symbols between the first echo and the last, if they have outgrown max_delay_spread.
    std::optional<int> outgrown_spread() const;

    //! How many symbols advance() would like to take, at most to the frame's end.
    int next_count() const;
    //! It reads no symbol period of the input from this one on.
    std::int64_t end_of_input(int count) const;
    //! The most by which that can grow, as the window widens or probes come into view.
    int longest_wait() const;
    //! Fills in all but the lock flags. Returns false if there can be no taps.
    bool advance(const sample_queue& queue, int count, received_chunk& chunk);
    //! On the blocks of that chunk.
    const std::vector<block_verdict>& verdicts() const { return d_verdicts; }

    //! At a frame's end, and once the input has reached end_of_training().
    outlook check_next_training(const sample_queue& queue);
    std::int64_t end_of_training() const;

private:
    struct known_run {
        int first, length;
    };
    //! Samples that show a run of known symbols.
    struct probe {
        int first, rows;
        int ahead; //!< of the course's origin
        bool in_next_frame;
    };

    void trim_usual_window();
    probe probe_of(known_run run, int frame_start) const;
    int probes_ahead(int count, std::array<probe, 2>& found) const;
    agreement observe(const sample_queue& queue, const probe& place);
    const std::shared_ptr<const known_symbols>& known() const
    {
        return training_of(d_layout, d_alternative);
    }
    void choose_alternative(const sample_queue& queue);
    void undo_cycle_slip(const sample_queue& queue);
    void correct(complex_t factor, bool past_too);
    later_measurements preview(const sample_queue& queue, int count);
    int next_step() const;
    bool wants_smoothing() const;
    bool equalize_chunk(const sample_queue& queue, int count, received_chunk& chunk);
    bool step(const sample_queue& queue, int count, const kernels::stream_pointers& soft,
              bool twice);
    void anchor_frequency(int count);
    void end_chunk(int count);
    bool prepare_taps(const sample_queue& queue, int count);

    const frame_layout& d_layout;
    receiver_options d_options;
    int d_least_window;
    int d_longest_window;
    int d_usual_window; //!< that the last link needed
    int d_usual_front = 0;
    std::vector<known_run> d_runs; //!< that are long enough to serve as probes

    link_course d_course;
    double d_sure_frequency = 0; //!< the course's, averaged while decisions were sure
    link_learner d_learner;
    tap_schedule d_schedule;
    synchronizer d_synchronizer;
    branch_store d_samples;
    filter_driver d_driver;
    error_meter d_meter;
    std::optional<second_pass> d_second_pass;
    probe_fit d_probe_fit;
    std::array<channel_measurement, 2> d_previews;

    int d_index = 0;
    int d_alternative = 0;
    int d_frame_length;
    int d_training_length = 0;
    int d_last_count = 0;
    bool d_needs_design = true;
    bool d_is_new = true;
    std::int64_t d_revision = -1; //!< of the taps in the filter
    std::vector<sample_t> d_phasors;
    std::vector<sample_t> d_decisions;
    std::vector<block_report> d_reports;
    std::vector<block_verdict> d_verdicts;
    std::vector<block_verdict> d_other_verdicts;
};

} // namespace gr::sparse_eq
