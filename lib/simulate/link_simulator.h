// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/branch_store.h"
#include "filter/fir_kernels.h"
#include "simulate/clock_drift.h"
#include "simulate/fading.h"
#include "support/oscillator.h"

#include <gnuradio/sparse_eq/channel_impairments.h>
#include <gnuradio/sparse_eq/complex_array.h>

#include <optional>

namespace gr::sparse_eq
{

//! Symbols in, noisy samples out: echoes and their fading, the pulse, both offsets, then noise.
class link_simulator
{
public:
    static constexpr int batch = 4096;

    link_simulator(const complex_array<3>& channel, int sps, unsigned seed,
                   const channel_impairments& impairments);

    //! Takes up to a batch of symbols and returns each antenna's next samples.
    const std::vector<std::vector<sample_t>>& run(const sample_t* const* symbols, int count,
                                                  double noise_variance);

private:
    struct echo {
        int branch; //!< antenna * sps + phase
        std::size_t slot;
        sample_t gain;
    };

    void add_echoes(int count);
    void shape(int antenna);

    int d_sps;
    branch_store d_symbols;
    std::vector<std::vector<kernels::tap>> d_taps;
    std::vector<echo> d_echoes;
    std::optional<fading_gains> d_fading;
    std::vector<kernels::tap> d_pulse;
    std::vector<std::vector<sample_t>> d_unshaped;
    std::vector<clock_drift> d_clocks;
    oscillator d_carrier;
    std::vector<gaussian_source> d_noise;
    std::vector<sample_t> d_branch;
    std::vector<std::vector<sample_t>> d_samples;
    std::int64_t d_symbols_done = 0;
    std::int64_t d_samples_done = 0;
};

} // namespace gr::sparse_eq
