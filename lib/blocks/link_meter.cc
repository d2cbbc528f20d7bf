// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/link_meter.h>

#include "blocks/queued_block.h"
#include "blocks/stock_constellation.h"
#include "blocks/tags.h"
#include "receive/error_gauge.h"
#include "support/size_limits.h"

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
          d_gauge(points_of(constellation)), d_window(require_range("window", window, 1, 1 << 30)),
          d_errors(d_logger)
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    float snr_db() const override { return d_snr_db; }

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override
    {
        const auto* const symbols = static_cast<const gr_complex*>(inputs[0]);
        get_tags_in_window(d_found, 0, 0, count, keys().frame);
        get_tags_in_window(d_claims, 0, 0, count, keys().noise_variance);
        auto claim = d_claims.begin();
        auto tag = d_found.begin();
        for (int k = 0; k < count; ++k, ++d_index) {
            for (; tag != d_found.end() && tag->offset == nitems_read(0) + k; ++tag) {
                d_errors.attempt("a frame tag",
                                 [&] { d_known = d_frames.decode(tag->value).known; });
                d_index = 0;
                d_next_known = 0;
                claim = std::find_if(claim, d_claims.end(), [&](const gr::tag_t& other) {
                    return other.offset >= tag->offset;
                });
                d_is_aligned = claim != d_claims.end() && claim->offset == tag->offset;
            }
            if (d_known && d_next_known < d_known->positions.size() &&
                d_known->positions[d_next_known] == d_index) {
                compare(sanitized(symbols[k]), d_next_known++);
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
        d_gauge.add(symbol);
        if (++d_counted == d_window) {
            const double error = std::max({d_gauge.take_error(), take_known_error(), 1e-15});
            d_snr_db = static_cast<float>(-to_db(error));
            d_counted = 0;
        }
    }

    void compare(sample_t symbol, std::size_t known)
    {
        const std::size_t streams = d_known->symbols.size() / d_known->positions.size();
        if (!d_is_aligned || symbol == 0.0F || streams == 0 || streams > limits::ports) {
            return;
        }
        d_known_errors.resize(streams);
        for (std::size_t t = 0; t < streams; ++t) {
            d_known_errors[t] += std::norm(symbol - d_known->symbols[known * streams + t]);
        }
        ++d_compared;
    }

    //! Only known symbols show a slip by a symmetry of the constellation. Their error counts less
    //! two standard deviations, and against the stream that fits best.
    double take_known_error()
    {
        const auto count = static_cast<double>(std::exchange(d_compared, 0));
        if (count == 0) {
            return 0;
        }
        const double sum = *std::min_element(d_known_errors.begin(), d_known_errors.end());
        d_known_errors.clear();
        return sum / (count + 2 * std::sqrt(count));
    }

    error_gauge d_gauge;
    int d_window;
    error_log d_errors;
    frame_decoder d_frames;
    std::shared_ptr<const known_symbols> d_known;
    std::size_t d_next_known = 0;
    std::int64_t d_index = 0;
    //! Whether one of our equalizers placed the frame's tag: it puts a variance beside it.
    bool d_is_aligned = false;
    std::vector<double> d_known_errors;
    std::int64_t d_compared = 0;
    int d_counted = 0;
    std::atomic<float> d_snr_db = 0;
    std::vector<gr::tag_t> d_found;
    std::vector<gr::tag_t> d_claims;
};

} // namespace

link_meter::sptr link_meter::make(const gr::digital::constellation_sptr& constellation, int window)
{
    return gnuradio::make_block_sptr<link_meter_impl>(constellation, window);
}

} // namespace gr::sparse_eq
