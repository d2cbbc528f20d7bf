// SPDX-License-Identifier: GPL-3.0-or-later
// Designs an equalizer for a channel with two echoes, and runs it in a flowgraph.
#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/sparse_eq/equalizers.h>
#include <gnuradio/sparse_eq/mimo_channel.h>
#include <gnuradio/top_block.h>

#include <iostream>
#include <random>

int main()
{
    namespace eq = gr::sparse_eq;
    const eq::complex_array<3> channel({1, 1, 6}, {1, 0, 0, {0, 0.5}, 0, -0.3});
    const double noise_variance = 0.001;

    eq::design_options options;
    options.num_taps = 32;
    options.feedback_span = 8;
    const eq::equalizer_design taps = eq::design(channel, noise_variance, options);
    const auto equalizer =
        eq::decision_feedback_equalizer::make(gr::digital::constellation_bpsk::make());
    equalizer->set_taps(taps);

    std::minstd_rand random;
    std::vector<gr_complex> sent(10000);
    for (gr_complex& symbol : sent) {
        symbol = random() % 2 == 0 ? 1 : -1;
    }
    const auto top = gr::make_top_block("example");
    const auto link = eq::mimo_channel::make(channel, noise_variance);
    const auto sink = gr::blocks::vector_sink_c::make();
    top->connect(gr::blocks::vector_source_c::make(sent), 0, link, 0);
    top->connect(link, 0, equalizer, 0);
    top->connect(equalizer, 0, sink, 0);
    top->run();

    const std::vector<gr_complex> soft = sink->data();
    int errors = 0;
    for (std::size_t k = 0; k < sent.size(); ++k) {
        errors += soft.at(k).real() * sent[k].real() < 0 ? 1 : 0;
    }
    std::cout << taps.active_taps[0] << " taps, " << errors << " errors\n";
    return errors == 0 ? 0 : 1;
}
