// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulate/link_simulator.h"

#include "design/checks.h"
#include "support/size_limits.h"

namespace gr::sparse_eq
{
namespace
{

const complex_array<3>& checked(const complex_array<3>& channel, int sps,
                                const channel_impairments& impairments)
{
    check_channel(channel);
    require_range("carrier_offset", impairments.carrier_offset, -0.5, 0.5);
    require_range("clock_offset_ppm", impairments.clock_offset_ppm, -1e4, 1e4);
    require(
        impairments.clock_offset_ppm == 0 || sps > 1,
        "clock_offset_ppm needs sps of 2 or more: symbol-spaced samples cannot be interpolated");
    require_range("doppler_spread", impairments.doppler_spread, 0.0, 0.02);
    require_range<std::size_t>("the pulse's length", impairments.pulse.size(), 0,
                               limits::channel_length);
    require_finite("pulse", impairments.pulse);
    return channel;
}

} // namespace

link_simulator::link_simulator(const complex_array<3>& channel, int sps, unsigned seed,
                               const channel_impairments& impairments)
    : d_sps(checked_sps(sps)),
      d_symbols(checked(channel, sps, impairments).extent(1), channel.extent(2) / sps + 1, batch),
      d_taps(static_cast<std::size_t>(channel.extent(0)) * sps), d_branch(batch),
      d_samples(channel.extent(0))
{
    for (int r = 0; r < channel.extent(0); ++r) {
        for (int t = 0; t < channel.extent(1); ++t) {
            for (int lag = 0; lag < channel.extent(2); ++lag) {
                if (const sample_t gain(channel(r, t, lag)); gain != 0.0F) {
                    const int branch = r * sps + lag % sps;
                    d_echoes.push_back({branch, d_taps[branch].size(), gain});
                    d_taps[branch].push_back({t * d_symbols.stride() - lag / sps, gain});
                }
            }
        }
        d_noise.emplace_back(seed, r);
        if (impairments.clock_offset_ppm != 0) {
            d_clocks.emplace_back(impairments.clock_offset_ppm);
        }
    }
    if (impairments.doppler_spread > 0) {
        d_fading.emplace(static_cast<int>(d_echoes.size()), impairments.doppler_spread, seed);
    }
    for (const float weight : impairments.pulse) {
        d_pulse.push_back({-static_cast<std::ptrdiff_t>(d_pulse.size()), weight});
    }
    d_unshaped.assign(d_samples.size(), std::vector<sample_t>(d_pulse.size()));
    d_carrier.tune(0, 0, two_pi * impairments.carrier_offset / sps);
}

const std::vector<std::vector<sample_t>>& link_simulator::run(const sample_t* const* symbols,
                                                              int count, double noise_variance)
{
    d_symbols.advance(d_symbols_done, d_symbols_done);
    for (std::ptrdiff_t t = 0; t < d_symbols.branches(); ++t) {
        std::copy_n(symbols[t], count, d_symbols.at(d_symbols_done) + t * d_symbols.stride());
    }
    add_echoes(count);

    const auto deviation = static_cast<float>(std::sqrt(noise_variance));
    for (std::size_t r = 0; r < d_samples.size(); ++r) {
        std::vector<sample_t>& samples = d_samples[r];
        if (!d_pulse.empty()) {
            shape(static_cast<int>(r));
        }
        if (!d_clocks.empty()) {
            d_clocks[r].run(samples);
        }
        d_carrier.apply(samples.data(), samples.data(), d_samples_done,
                        static_cast<int>(samples.size()));
        for (std::size_t i = 0; deviation > 0 && i < samples.size(); ++i) {
            samples[i] += deviation * d_noise[r]();
        }
    }
    d_samples_done += static_cast<std::int64_t>(d_samples.front().size());
    return d_samples;
}

void link_simulator::add_echoes(int count)
{
    for (auto& samples : d_samples) {
        samples.resize(static_cast<std::size_t>(count) * d_sps);
    }
    for (int done = 0; done < count;) {
        int run = count - done;
        if (d_fading) {
            run = std::min(run,
                           d_fading->hold() - static_cast<int>(d_symbols_done % d_fading->hold()));
            for (std::size_t i = 0; i < d_echoes.size(); ++i) {
                const echo& path = d_echoes[i];
                d_taps[path.branch][path.slot].weight =
                    path.gain * d_fading->at(static_cast<int>(i), d_symbols_done);
            }
        }
        for (std::size_t branch = 0; branch < d_taps.size(); ++branch) {
            kernels::sparse_fir(d_symbols.at(d_symbols_done), d_taps[branch].data(),
                                static_cast<int>(d_taps[branch].size()), d_branch.data(), run);
            sample_t* const samples = d_samples[branch / d_sps].data() + branch % d_sps;
            for (std::ptrdiff_t k = 0; k < run; ++k) {
                samples[(done + k) * d_sps] = d_branch[k];
            }
        }
        done += run;
        d_symbols_done += run;
    }
}

void link_simulator::shape(int antenna)
{
    std::vector<sample_t>& samples = d_samples[antenna];
    std::vector<sample_t>& input = d_unshaped[antenna];
    const auto memory = static_cast<int>(d_pulse.size());
    const auto count = static_cast<int>(samples.size());
    input.insert(input.end(), samples.begin(), samples.end());
    input.resize(input.size() + branch_store::padding);
    kernels::sparse_fir(input.data() + memory, d_pulse.data(), memory, samples.data(), count);
    input.erase(input.begin(), input.begin() + count);
    input.resize(memory);
}

} // namespace gr::sparse_eq
