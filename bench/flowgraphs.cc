// SPDX-License-Identifier: GPL-3.0-or-later
#include "harness.h"

#include <gnuradio/blocks/null_sink.h>
#include <gnuradio/digital/adaptive_algorithm_lms.h>
#include <gnuradio/digital/corr_est_cc.h>
#include <gnuradio/digital/decision_feedback_equalizer.h>
#include <gnuradio/digital/linear_equalizer.h>
#include <gnuradio/filter/fft_filter_ccc.h>
#include <gnuradio/sparse_eq/channel_estimator.h>
#include <gnuradio/sparse_eq/designer.h>
#include <gnuradio/sparse_eq/equalizers.h>
#include <gnuradio/sparse_eq/receiver.h>
#include <gnuradio/sync_block.h>
#include <gnuradio/top_block.h>

namespace gr::sparse_eq::bench
{
namespace
{

using chain = std::vector<gr::block_sptr>;

//! GNU Radio's vector source and head would be slower than the blocks under test.
class loop_source : public gr::sync_block
{
public:
    loop_source(const streams& samples, std::uint64_t total)
        : gr::sync_block("loop_source", gr::io_signature::make(0, 0, 0),
                         gr::io_signature::make(1, 8, sizeof(sample_t))),
          d_samples(samples), d_total(total)
    {
    }

    int work(int space, gr_vector_const_void_star&, gr_vector_void_star& outputs) override
    {
        const std::uint64_t done = nitems_written(0);
        if (done == 0) {
            add_item_tag(0, 0, pmt::intern("start"), pmt::PMT_T);
        }
        const std::size_t place = done % d_samples[0].size();
        const auto count = std::min<std::uint64_t>(
            {static_cast<std::uint64_t>(space), d_samples[0].size() - place, d_total - done});
        for (std::size_t r = 0; r < outputs.size(); ++r) {
            std::copy_n(&d_samples[r][place], count, static_cast<sample_t*>(outputs[r]));
        }
        return count > 0 ? static_cast<int>(count) : WORK_DONE;
    }

private:
    const streams& d_samples;
    std::uint64_t d_total;
};

//! Counts symbols a stream, by the wall clock. Making the blocks is not timed.
template <typename Make>
void run_flowgraph(benchmark::State& state, const qam_link& link, int sps, double symbols,
                   Make make)
{
    const auto ports = static_cast<int>(link.samples.size());
    while (state.KeepRunning()) {
        state.PauseTiming();
        const auto top = gr::make_top_block("benchmark");
        gr::block_sptr last = gnuradio::make_block_sptr<loop_source>(link.samples, symbols * sps);
        const auto append = [&](const gr::block_sptr& block) {
            for (int port = 0; port < ports; ++port) {
                top->connect(last, port, block, port);
            }
            last = block;
        };
        for (const auto& block : make()) {
            append(block);
        }
        append(gr::blocks::null_sink::make(sizeof(sample_t)));
        state.ResumeTiming();
        top->run();
        if (static_cast<double>(last->nitems_read(0)) < 0.99 * symbols) {
            state.SkipWithError("the chain lost symbols");
        }
    }
    state.SetItemsProcessed(state.iterations() * static_cast<long>(symbols));
}

gr::digital::constellation_sptr qam16() { return gr::digital::constellation_16qam::make(); }

std::vector<sample_t> training_of(const qam_link& link)
{
    const auto& symbols = link.frame.training[0].symbols.values();
    return {symbols.begin(), symbols.end()};
}

gr::block_sptr stock_equalizer(const qam_link& link, int sps, bool adapts, const char* tag)
{
    return gr::digital::decision_feedback_equalizer::make(
        80, 8, sps, gr::digital::adaptive_algorithm_lms::make(qam16(), 1e-3F), adapts,
        training_of(link), tag);
}

template <typename Make>
void add_ours(const std::string& work, const qam_link& link, int sps, double symbols, Make make)
{
    add_for_targets(
        work, [=](benchmark::State& state) { run_flowgraph(state, link, sps, symbols, make); },
        true);
}

template <typename Make>
void add_peer(const std::string& name, const qam_link& link, int sps, double symbols, Make make)
{
    add(name, [=](benchmark::State& state) {
        run_flowgraph(state, link, sps, symbols, make);
    })->UseRealTime();
}

chain with_taps(const std::shared_ptr<equalizer>& block, const equalizer_design& taps)
{
    block->set_taps(taps);
    return {block};
}

void add_chains(int ports)
{
    const qam_link link(1, ports, 2, 10000);
    const std::string size = ports == 1 ? "" : " 2x2";
    add_ours("chain" + size, link, 2, 2e7 / ports, [=]() -> chain {
        design_options options{80, 17};
        options.sps = 2;
        return {channel_estimator::make(link.frame, ports, 2),
                designer::make(options, ports, ports),
                decision_feedback_equalizer::make(qam16(), ports, ports, 2)};
    });
    add_ours("receiver" + size, link, 2, 2e6 / ports / ports, [=]() -> chain {
        return {receiver::make(link.frame, {ports, 2})};
    });
    if (ports == 1) {
        add_peer("chain/corr_est and stock DFE", link, 2, 5e5, [=]() -> chain {
            std::vector<sample_t> spread;
            for (const sample_t symbol : training_of(link)) {
                spread.insert(spread.end(), {symbol, 0});
            }
            return {gr::digital::corr_est_cc::make(spread, 2, 1, 0.9999F,
                                                   gr::digital::THRESHOLD_DYNAMIC),
                    stock_equalizer(link, 2, true, "corr_est")};
        });
    }
}

//! A strong signal shows even a small drift, so the tracker has to update often.
void add_drifting_receiver()
{
    constexpr int frame_length = 10000;
    constexpr int frames = 10;
    qam_link link(1, 2, 2, frame_length);
    random_values random(2);
    link_simulator drifting(link.channel, 2, 1, {0, 10, 0, half_band_pulse()});
    link.samples = through(drifting, random_frames(random, link.frame, frames + 1), 1e-3);
    add_ours("live receiver 2x2, 10 ppm", link, 2, frames * frame_length, [=]() -> chain {
        receiver_options options{2, 2};
        options.live = true;
        return {receiver::make(link.frame, options)};
    });
}

} // namespace

void register_flowgraphs()
{
    const qam_link link(1);
    const equalizer_design sparse = random_taps(32, 80);
    add_ours("linear block", link, 1, 2e8,
             [=] { return with_taps(linear_equalizer::make(), sparse); });
    add_peer("linear block/fft_filter_ccc", link, 1, 1e8,
             [=]() -> chain { return {gr::filter::fft_filter_ccc::make(1, dense_taps(sparse))}; });

    const equalizer_design dense = link.taps(80);
    add_ours("DFE block", link, 1, 1e8,
             [=] { return with_taps(decision_feedback_equalizer::make(qam16()), dense); });
    add_ours("adapting DFE block", link, 1, 3e7, [=] {
        return with_taps(
            decision_feedback_equalizer::make(qam16(), 1, 1, 1, default_phase_bandwidth, 0.01),
            dense);
    });
    add_peer("DFE block/stock adapting", link, 1, 5e5,
             [=]() -> chain { return {stock_equalizer(link, 1, true, "start")}; });
    add_peer("DFE block/stock frozen", link, 1, 1e7,
             [=]() -> chain { return {stock_equalizer(link, 1, false, "start")}; });
    for (const bool adapts : {true, false}) {
        add_peer(adapts ? "linear block/stock adapting" : "linear block/stock frozen", link, 1,
                 adapts ? 1e6 : 1e7, [=]() -> chain {
                     return {gr::digital::linear_equalizer::make(
                         80, 1, gr::digital::adaptive_algorithm_lms::make(qam16(), 1e-3F), adapts,
                         training_of(link), "start")};
                 });
    }
    add_chains(1);
    add_chains(2);
    add_drifting_receiver();
}

} // namespace gr::sparse_eq::bench
