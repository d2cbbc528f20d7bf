// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/frame_collector.h"

#include "blocks/tags.h"
#include "receive/frame_grader.h"
#include "support/power_profile.h"

#include <gnuradio/io_signature.h>

#include <optional>

namespace gr::sparse_eq
{
namespace
{

//! An echo counts as clear down to this share of the strongest one's power.
constexpr double clear_echo = 0.001;
constexpr int shortest_open_row = 1024;

//! Whole repeats, so that all rows of an open frame but its first are laid out alike.
int row_length_of(const frame_layout& layout)
{
    return layout.frame_length > 0
               ? layout.frame_length
               : round_up(std::max(layout.span(), shortest_open_row), layout.repeat_period);
}

class frame_collector_impl : public frame_collector
{
public:
    frame_collector_impl(const frame_layout& layout, consumer consume, int least_symbols,
                         bool keeps_reports)
        : gr::sync_block("frame_collector",
                         gr::io_signature::make(layout.n_tx, layout.n_tx, sizeof(gr_complex)),
                         gr::io_signature::make(0, 0, 0)),
          d_n_tx(layout.n_tx), d_length(row_length_of(layout)),
          d_least_frames(std::max(ceil_div(least_symbols, d_length), 1)),
          d_keeps_reports(keeps_reports), d_consume(std::move(consume)),
          d_grader(layout, 0, d_length), d_soft(d_n_tx * d_length), d_variance(d_n_tx),
          d_variance_sum(d_n_tx)
    {
        if (layout.frame_length == 0) {
            d_later_grader.emplace(layout, d_length, d_length);
        }
    }

    void drain() override
    {
        cut_frame();
        hand_over(1);
    }

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star&) override
    {
        read_tags(count);
        int done = 0;
        for (const auto& [tag, port] : d_tags) {
            const auto item = static_cast<int>(tag.offset - nitems_read(port));
            gather(inputs, done, item);
            done = item;
            observe(tag, port);
        }
        gather(inputs, done, count);
        return hand_over(d_least_frames) ? count : WORK_DONE;
    }

private:
    //! In order of place. At one place the frame's tag comes first, then the variances.
    void read_tags(int count)
    {
        d_tags.clear();
        for (int port = 0; port < d_n_tx; ++port) {
            get_tags_in_window(d_found, port, 0, count);
            for (const gr::tag_t& tag : d_found) {
                if (tag.key == keys().noise_variance || (port == 0 && is_our_tag(tag.key))) {
                    d_tags.emplace_back(tag, port);
                }
            }
        }
        const auto order = [](const gr::tag_t& tag) {
            return std::tuple(tag.offset, tag.key != keys().frame,
                              tag.key != keys().noise_variance);
        };
        std::stable_sort(d_tags.begin(), d_tags.end(), [&](const auto& a, const auto& b) {
            return order(a.first) < order(b.first);
        });
    }

    void observe(const gr::tag_t& tag, int port)
    {
        if (tag.key == keys().frame) {
            begin_frame(tag.value);
        } else if (tag.key == keys().noise_variance) {
            d_variance[port] = pmt::to_double(tag.value);
            report();
        } else if (tag.key == keys().channel) {
            d_channel = tag.value;
            d_first_channel = d_filled == 0 ? d_channel : d_first_channel;
            report();
        } else if (tag.key == keys().taps) {
            d_taps = tag.value;
            d_middle_taps = d_filled <= d_length / 2 ? d_taps : d_middle_taps;
            report();
        } else if (tag.key == keys().lock && tag.value == pmt::PMT_F && d_in_frame) {
            d_frame.ends_lock = true;
            d_frame.is_whole &= d_later_grader || (d_filled == d_length - 1 && d_filled > 0);
        }
    }

    void cut_frame()
    {
        const auto first = d_soft.begin();
        if (std::any_of(first, first + d_filled, [](sample_t soft) { return soft != 0.0F; })) {
            d_frame.is_whole = d_later_grader.has_value();
            close_frame();
        }
        d_filled = 0;
        d_in_frame = false;
        d_reports.clear();
        std::fill(d_variance_sum.begin(), d_variance_sum.end(), 0);
    }

    void begin_frame(const pmt::pmt_t& tag)
    {
        cut_frame();
        d_known = d_decoder.decode(tag).known;
        d_frame = {};
        d_frame.sample = pmt::to_long(pmt::dict_ref(tag, d_sample_key, d_zero));
        d_frame.carrier_offset = pmt::to_double(pmt::dict_ref(tag, d_carrier_key, d_zero));
        d_frame.alternative = pmt::to_long(pmt::dict_ref(tag, d_alternative_key, d_zero));
        d_frame.is_whole = d_in_frame = true;
        d_first_channel = d_channel;
        d_middle_taps = d_taps;
    }

    void report()
    {
        if (!d_keeps_reports || !d_in_frame || !d_channel || !d_taps) {
            return;
        }
        if (d_reports.empty() || d_reports.back().symbol != d_filled) {
            d_reports.emplace_back();
        }
        d_reports.back() = {0, d_filled, d_variance, d_channel, d_taps};
    }

    void gather(const gr_vector_const_void_star& inputs, int first, int end)
    {
        for (int count = 0; d_in_frame && first < end; first += count) {
            count = std::min(end - first, d_length - d_filled);
            for (int t = 0; t < d_n_tx; ++t) {
                std::copy_n(static_cast<const gr_complex*>(inputs[t]) + first, count,
                            &d_soft[t * d_length + d_filled]);
                d_variance_sum[t] += count * d_variance[t];
            }
            d_filled += count;
            if (d_filled == d_length) {
                close_frame();
            }
        }
    }

    void close_frame()
    {
        if (d_first_channel && d_frame.index == 0) {
            const channel_model model = channel_from_pmt(d_first_channel);
            const complex_array<3>& channel = model.channel;
            d_frame.is_mirrored = is_mirrored(channel, model.conjugate_channel);
            d_frame.earliest = d_frame.sample + first_lag_above(channel, clear_echo);
            d_frame.strongest = d_frame.sample + first_lag_above(channel, 1);
        }
        const frame_grader& grader = d_frame.index == 0 ? d_grader : *d_later_grader;
        const pmt::pmt_t taps =
            d_middle_taps ? pmt::dict_ref(d_middle_taps, d_active_key, nullptr) : nullptr;
        for (int t = 0; t < d_n_tx; ++t) {
            sample_t* const soft = &d_soft[t * d_length];
            std::fill(soft + d_filled, soft + d_length, 0);
            const frame_grade grade = grader.grade(soft, *d_known, t);
            d_batch->streams.push_back({std::exchange(d_variance_sum[t], 0) / std::max(d_filled, 1),
                                        taps ? pmt::s32vector_ref(taps, t) : 0.0, grade.known_error,
                                        grade.distance, grade.blur, grade.coverage, grade.bits});
        }
        for (frame_batch::report& each : d_reports) {
            each.frame = static_cast<int>(d_batch->frames.size());
            d_batch->reports.push_back(std::move(each));
        }
        d_batch->symbols.reserve(2 * d_least_frames * d_soft.size());
        d_batch->symbols.insert(d_batch->symbols.end(), d_soft.begin(), d_soft.end());
        d_batch->frames.push_back(d_frame);
        d_reports.clear();
        d_filled = 0;
        d_frame.index += d_length;
        d_in_frame = d_later_grader && !d_frame.ends_lock;
    }

    bool hand_over(std::size_t least_frames)
    {
        return d_batch->frames.size() < least_frames ||
               d_consume(std::exchange(d_batch, std::make_shared<frame_batch>()));
    }

    const pmt::pmt_t d_sample_key = pmt::intern("sample");
    const pmt::pmt_t d_carrier_key = pmt::intern("carrier_offset");
    const pmt::pmt_t d_alternative_key = pmt::intern("alternative");
    const pmt::pmt_t d_active_key = pmt::intern("active_taps");
    const pmt::pmt_t d_zero = pmt::from_long(0);

    int d_n_tx;
    int d_length;
    int d_least_frames;
    bool d_keeps_reports;
    consumer d_consume;
    frame_grader d_grader;
    std::optional<frame_grader> d_later_grader; //!< only for open frames
    frame_decoder d_decoder;
    std::vector<gr::tag_t> d_found;
    std::vector<std::pair<gr::tag_t, int>> d_tags;
    std::shared_ptr<frame_batch> d_batch = std::make_shared<frame_batch>();

    // The frame that is being gathered.
    bool d_in_frame = false;
    int d_filled = 0;
    frame_batch::summary d_frame{};
    std::shared_ptr<const known_symbols> d_known;
    std::vector<sample_t> d_soft;
    std::vector<double> d_variance;
    std::vector<double> d_variance_sum;
    std::vector<frame_batch::report> d_reports;
    pmt::pmt_t d_channel, d_first_channel, d_taps, d_middle_taps;
};

} // namespace

std::shared_ptr<frame_collector> frame_collector::make(const frame_format& frame, consumer consume,
                                                       int least_symbols, bool keeps_reports)
{
    return gnuradio::make_block_sptr<frame_collector_impl>(frame_layout(frame), std::move(consume),
                                                           least_symbols, keeps_reports);
}

int frame_collector::row_length(const frame_format& frame)
{
    return row_length_of(frame_layout(frame));
}

} // namespace gr::sparse_eq
