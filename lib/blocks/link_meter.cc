// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/link_meter.h>

#include "blocks/queued_block.h"
#include "blocks/stock_constellation.h"
#include "blocks/tags.h"

#include <gnuradio/io_signature.h>

#include <atomic>

namespace gr::sparse_eq
{
namespace
{

class link_meter_impl : public link_meter
{
public:
    link_meter_impl(const gr::digital::constellation_sptr& constellation, int window)
        : gr::sync_block("link_meter", complex_ports(1),
                         gr::io_signature::make(0, 1, sizeof(float))),
          d_points(points_of(constellation)), d_window(require_range("window", window, 1, 1 << 30)),
          d_errors(d_logger)
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    float snr_db() const override { return d_snr_db; }

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override
    {
        const auto* const symbols = static_cast<const gr_complex*>(inputs[0]);
        get_tags_in_window(d_found, 0, 0, count, keys().frame);
        auto tag = d_found.begin();
        for (int k = 0; k < count; ++k, ++d_index) {
            for (; tag != d_found.end() && tag->offset == nitems_read(0) + k; ++tag) {
                d_errors.attempt("a frame tag",
                                 [&] { d_known = d_frames.decode(tag->value).known; });
                d_index = 0;
                d_next_known = 0;
            }
            if (d_known && d_next_known < d_known->positions.size() &&
                d_known->positions[d_next_known] == d_index) {
                ++d_next_known;
            } else if (sanitized(symbols[k]) != 0.0F) {
                measure(sanitized(symbols[k]));
            }
            if (!outputs.empty()) {
                static_cast<float*>(outputs[0])[k] = d_snr_db.load(std::memory_order_relaxed);
            }
        }
        return count;
    }

private:
    void measure(sample_t symbol)
    {
        float least = std::numeric_limits<float>::max();
        for (const sample_t point : d_points) {
            least = std::min(least, std::norm(symbol - point));
        }
        d_error += least;
        if (++d_counted == d_window) {
            d_snr_db = static_cast<float>(-to_db(std::max(d_error / d_window, 1e-15)));
            d_error = 0;
            d_counted = 0;
        }
    }

    std::vector<sample_t> d_points;
    int d_window;
    error_log d_errors;
    frame_decoder d_frames;
    std::shared_ptr<const known_symbols> d_known;
    std::size_t d_next_known = 0;
    std::int64_t d_index = 0;
    double d_error = 0;
    int d_counted = 0;
    std::atomic<float> d_snr_db = 0;
    std::vector<gr::tag_t> d_found;
};

} // namespace

link_meter::sptr link_meter::make(const gr::digital::constellation_sptr& constellation, int window)
{
    return gnuradio::make_block_sptr<link_meter_impl>(constellation, window);
}

} // namespace gr::sparse_eq
