// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/mimo_channel.h>

#include "blocks/queued_block.h"
#include "design/checks.h"
#include "simulate/link_simulator.h"
#include "support/size_limits.h"

#include <atomic>

namespace gr::sparse_eq
{
namespace
{

class mimo_channel_impl : public mimo_channel, public queued_block
{
public:
    mimo_channel_impl(const complex_array<3>& channel, double noise_variance, int sps,
                      unsigned seed, const channel_impairments& impairments)
        : gr::block("mimo_channel", complex_ports(channel.extent(1)),
                    complex_ports(channel.extent(0))),
          d_simulator(channel, sps, seed, impairments),
          d_samples_per_symbol(sps * (1 + impairments.clock_offset_ppm * 1e-6))
    {
        mimo_channel_impl::set_noise_variance(noise_variance);
        d_merges_inputs = true;
        set_relative_rate(sps, 1);
    }

    void set_noise_variance(double noise_variance) override
    {
        d_noise_variance = require_range("noise_variance", noise_variance, 0.0, 1e30);
    }

private:
    int held() const
    {
        return d_samples == nullptr ? 0 : static_cast<int>(d_samples->front().size()) - d_used;
    }
    int wanted(int) override { return held() > 0 ? 0 : link_simulator::batch; }
    bool has_output() override { return held() > 0; }
    void finish() override {}
    void rewind() override { d_given = 0; }

    void take(const gr_complex* const* inputs, int count, std::size_t) override
    {
        d_samples = &d_simulator.run(inputs, count, d_noise_variance);
        d_used = 0;
    }

    int give(gr_complex* const* outputs, int space) override
    {
        const int count = std::min(space, held());
        for (std::size_t r = 0; count > 0 && r < d_samples->size(); ++r) {
            std::copy_n((*d_samples)[r].begin() + d_used, count, outputs[r]);
        }
        for (; !d_tags.empty(); d_tags.pop_front()) {
            const gr::tag_t& tag = d_tags.front().tag;
            const std::int64_t item =
                std::llround(static_cast<double>(tag.offset) * d_samples_per_symbol) - d_given;
            if (item >= count) {
                break;
            }
            tag_outputs(static_cast<int>(std::max<std::int64_t>(item, 0)), tag.key, tag.value,
                        tag.srcid);
        }
        d_used += count;
        d_given += count;
        return count;
    }

    link_simulator d_simulator;
    double d_samples_per_symbol;
    std::atomic<double> d_noise_variance = 0;
    const std::vector<std::vector<sample_t>>* d_samples = nullptr;
    int d_used = 0;
    std::int64_t d_given = 0;
};

} // namespace

mimo_channel::sptr mimo_channel::make(const complex_array<3>& channel, double noise_variance,
                                      int sps, unsigned seed,
                                      const channel_impairments& impairments)
{
    check_channel(channel);
    return gnuradio::make_block_sptr<mimo_channel_impl>(channel, noise_variance, sps, seed,
                                                        impairments);
}

} // namespace gr::sparse_eq
