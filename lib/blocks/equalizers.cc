// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/equalizers.h>

#include "blocks/lock_warnings.h"
#include "blocks/queued_block.h"
#include "blocks/stock_constellation.h"
#include "blocks/stream_clock.h"
#include "blocks/tags.h"
#include "design/checks.h"
#include "filter/stream_equalizer.h"

#include <atomic>
#include <mutex>

namespace gr::sparse_eq
{
namespace
{

struct equalizer_settings {
    int n_rx, n_tx, sps;
    std::vector<sample_t> points;
    bool has_feedback;
    double phase_bandwidth, step_size;
};

template <typename Interface>
class equalizer_impl : public Interface, public queued_block
{
public:
    equalizer_impl(const char* name, const equalizer_settings& settings)
        : gr::block(name, complex_ports(checked_n_rx(settings.n_rx)),
                    complex_ports(checked_n_tx(settings.n_tx))),
          d_settings(settings), d_core(settings.n_rx, settings.n_tx, settings.sps, settings.points)
    {
        change_loops(settings.phase_bandwidth, settings.step_size);
        d_merges_inputs = true;
        ask_for_large_buffers();
        set_relative_rate(1, settings.sps);
        message_port_register_in(ports().taps);
        set_msg_handler(ports().taps, [this](const pmt::pmt_t& message) {
            d_errors.attempt("a taps message",
                             [&] { equalizer_impl::set_taps(design_from_pmt(message)); });
        });
    }

    void set_taps(const equalizer_design& design) override
    {
        check_design(design);
        check_fit(design);
        const std::lock_guard lock(d_mutex);
        d_manual_taps = design;
        d_taps_changed = true;
    }

    void set_phase_bandwidth(double phase_bandwidth) override { change_loops(phase_bandwidth, {}); }
    void set_step_size(double step_size) override { change_loops({}, step_size); }

private:
    void check_fit(const equalizer_design& design) const
    {
        check_runnable(design, d_settings.n_rx, d_settings.n_tx, d_settings.sps,
                       d_settings.has_feedback);
    }

    void change_loops(std::optional<double> phase_bandwidth, std::optional<double> step_size)
    {
        check_loop_settings(phase_bandwidth.value_or(0), step_size.value_or(0));
        require(step_size.value_or(0) == 0 || !d_settings.points.empty(),
                "step_size needs a constellation, to make the decisions that the taps adapt to");
        const std::lock_guard lock(d_mutex);
        d_settings.phase_bandwidth = phase_bandwidth.value_or(d_settings.phase_bandwidth);
        d_settings.step_size = step_size.value_or(d_settings.step_size);
        d_loops_changed = true;
    }

    void rewind() override
    {
        d_core =
            stream_equalizer(d_settings.n_rx, d_settings.n_tx, d_settings.sps, d_settings.points);
        d_clock = stream_clock(0);
        d_tagged_taps = nullptr;
        const std::lock_guard lock(d_mutex);
        d_loops_changed = true;
        d_taps_changed = d_manual_taps.has_value();
    }

    int wanted(int outputs) override { return d_core.wanted(outputs); }
    void take(const gr_complex* const* inputs, int count, std::size_t) override
    {
        d_core.push(inputs, count);
    }
    void finish() override { d_core.finish(); }

    bool has_output() override
    {
        return d_core.symbol_is_in() && (d_core.available() > 0 || symbols_to_next_tag() <= 0);
    }

    int give(gr_complex* const* outputs, int space) override
    {
        apply_setters();
        kernels::stream_pointers rest{};
        std::copy_n(outputs, d_settings.n_tx, rest.begin());
        int done = 0;
        while (done < space && has_output()) {
            if (symbols_to_next_tag() <= 0) {
                apply_tags(done);
                continue;
            }
            const auto count = static_cast<int>(
                std::min<std::int64_t>({space - done, d_core.available(), symbols_to_next_tag()}));
            d_core.produce(kernels::advanced(rest, d_settings.n_tx, done).data(), count);
            done += count;
        }
        if (d_core.position() > symbols_before_warning && !d_has_had_taps) {
            d_has_had_taps = true;
            this->d_logger->warn(
                "no taps have come in {} symbols, so the output is zeros: call "
                "set_taps(), or see that the estimator upstream finds its training",
                symbols_before_warning);
        }
        return done;
    }

    std::int64_t symbols_to_next_tag() const
    {
        return d_tags.empty()
                   ? std::numeric_limits<int>::max()
                   : static_cast<std::int64_t>(d_tags.front().tag.offset / d_settings.sps) -
                         d_core.position();
    }

    void apply_setters()
    {
        if (!d_loops_changed && !d_taps_changed) {
            return;
        }
        const std::lock_guard lock(d_mutex);
        if (d_loops_changed.exchange(false)) {
            d_core.set_phase_bandwidth(d_settings.phase_bandwidth);
            d_core.set_step_size(d_settings.step_size);
        }
        if (d_taps_changed.exchange(false)) {
            d_tagged_taps = nullptr;
            switch_taps(*d_manual_taps, 0);
        }
    }

    void switch_taps(const equalizer_design& design, int item)
    {
        d_core.set_taps(design);
        d_has_had_taps = true;
        d_variances.resize(d_settings.n_tx);
        for (int t = 0; t < d_settings.n_tx; ++t) {
            d_variances[t] = pmt::from_double(output_noise_variance(design, t));
        }
        tag_variances(item);
    }

    void tag_variances(int item)
    {
        for (int t = 0; t < d_settings.n_tx; ++t) {
            tag_output(t, item, keys().noise_variance, d_variances[t]);
        }
    }

    //! Acts on the tags of the present symbol. Of several taps or frames, the last good one counts.
    void apply_tags(int item)
    {
        std::optional<equalizer_design> taps;
        std::optional<frame_mark> frame;
        bool new_estimate = false;
        bool same_taps = false; //!< the very object that is running
        std::size_t count = 0;
        for (; count < d_tags.size() &&
               static_cast<std::int64_t>(d_tags[count].tag.offset / d_settings.sps) <=
                   d_core.position();
             ++count) {
            const gr::tag_t& tag = d_tags[count].tag;
            if (tag.key == keys().taps) {
                same_taps = d_tagged_taps && tag.value == d_tagged_taps && !taps;
                if (!same_taps) {
                    d_errors.attempt("a taps tag", [&] {
                        taps = decode_taps(tag.value);
                        d_tagged_taps = tag.value;
                    });
                }
            } else if (tag.key == keys().frame) {
                d_errors.attempt("a frame tag", [&] { frame = decode_frame(tag.value); });
            }
            new_estimate = new_estimate || tag.key == keys().channel;
            d_clock.observe(tag);
        }
        if (frame) {
            d_core.start_frame(*frame);
        }
        for (; count > 0; --count, d_tags.pop_front()) {
            pass_on(d_tags.front().tag, item);
        }
        if (taps) {
            switch_taps(*taps, item);
        }
        if (same_taps) {
            tag_variances(item);
        }
        // Taps from a new estimate hold the carrier's phase. Others share the old estimate's.
        if (new_estimate && (taps || (same_taps && d_core.has_strayed()))) {
            d_core.restart_loops();
        }
    }

    equalizer_design decode_taps(const pmt::pmt_t& value) const
    {
        equalizer_design design = design_from_pmt(value);
        check_fit(design);
        return design;
    }

    frame_mark decode_frame(const pmt::pmt_t& value)
    {
        frame_mark frame = d_frames.decode(value);
        require(frame.known->symbols.size() == frame.known->positions.size() * d_settings.n_tx,
                "it has {} known symbols at {} positions, which does not fit n_tx = {}",
                frame.known->symbols.size(), frame.known->positions.size(), d_settings.n_tx);
        return frame;
    }

    //! Time and rate are restated for the symbol that the tag lands on.
    void pass_on(const gr::tag_t& tag, int item)
    {
        pmt::pmt_t value = tag.value;
        if (tag.key == keys().rx_rate && pmt::is_real(value)) {
            value = pmt::from_double(pmt::to_double(value) / d_settings.sps);
        } else if (tag.key == keys().rx_time) {
            const auto time =
                d_clock.time_at(static_cast<double>(d_core.position() * d_settings.sps));
            value = time ? time : value;
        }
        tag_outputs(item, tag.key, value, tag.srcid);
    }

    std::mutex d_mutex;
    equalizer_settings d_settings;
    std::optional<equalizer_design> d_manual_taps;
    std::atomic<bool> d_taps_changed = false;
    std::atomic<bool> d_loops_changed = false;

    bool d_has_had_taps = false; //!< or has said that it has not
    pmt::pmt_t d_tagged_taps;
    std::vector<pmt::pmt_t> d_variances;
    stream_equalizer d_core;
    frame_decoder d_frames;
    stream_clock d_clock{0};
};

} // namespace

linear_equalizer::sptr linear_equalizer::make(int n_rx, int n_tx, int sps,
                                              const gr::digital::constellation_sptr& constellation,
                                              double phase_bandwidth, double step_size)
{
    return gnuradio::make_block_sptr<equalizer_impl<linear_equalizer>>(
        "sparse_linear_equalizer",
        equalizer_settings{n_rx, n_tx, sps,
                           constellation ? points_of(constellation) : std::vector<sample_t>(),
                           false, phase_bandwidth, step_size});
}

decision_feedback_equalizer::sptr
decision_feedback_equalizer::make(const gr::digital::constellation_sptr& constellation, int n_rx,
                                  int n_tx, int sps, double phase_bandwidth, double step_size)
{
    return gnuradio::make_block_sptr<equalizer_impl<decision_feedback_equalizer>>(
        "sparse_decision_feedback_equalizer",
        equalizer_settings{n_rx, n_tx, sps, points_of(constellation), true, phase_bandwidth,
                           step_size});
}

} // namespace gr::sparse_eq
