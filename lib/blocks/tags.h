// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/channel_estimate.h"
#include "filter/stream_equalizer.h"
#include "frame/frame_layout.h"

#include <gnuradio/sparse_eq/messages.h>

#include <memory>

//! Every tag key and port name, and the PMT forms that are not public. See docs/blocks.md.
namespace gr::sparse_eq
{

struct tag_keys {
    pmt::pmt_t frame = pmt::intern("sparse_eq_frame");
    pmt::pmt_t channel = pmt::intern("sparse_eq_channel");
    pmt::pmt_t taps = pmt::intern("sparse_eq_taps");
    pmt::pmt_t lock = pmt::intern("sparse_eq_lock");
    pmt::pmt_t noise_variance = pmt::intern("noise_variance");
    pmt::pmt_t rx_time = pmt::intern("rx_time");
    pmt::pmt_t rx_rate = pmt::intern("rx_rate");
    pmt::pmt_t rx_freq = pmt::intern("rx_freq");
    pmt::pmt_t packet_len = pmt::intern("packet_len");
    pmt::pmt_t rx_eob = pmt::intern("rx_eob");
    pmt::pmt_t tx_eob = pmt::intern("tx_eob");
};

struct port_names {
    pmt::pmt_t channel = pmt::intern("channel");
    pmt::pmt_t design = pmt::intern("design");
    pmt::pmt_t taps = pmt::intern("taps");
    pmt::pmt_t settings = pmt::intern("settings");
};

const tag_keys& keys();
const port_names& ports();

//! Whether the tag describes one stage of this module, and so must not outlive a later estimate.
bool is_our_tag(const pmt::pmt_t& key);

//! Makes "sparse_eq_frame" values. They all share one copy of the known symbols.
class frame_encoder
{
public:
    explicit frame_encoder(const frame_layout& layout);
    pmt::pmt_t encode(const link_course& course, int sps, bool follows, int slip,
                      int alternative = 0) const;

private:
    void add(const known_symbols& known);

    std::vector<pmt::pmt_t> d_known; //!< for each alternative
};

//! Reads them, and keeps the known symbols for as long as they are the same object.
class frame_decoder
{
public:
    frame_mark decode(const pmt::pmt_t& value);

private:
    pmt::pmt_t d_positions;
    pmt::pmt_t d_symbols;
    std::shared_ptr<const known_symbols> d_known;
};

//! The options with a "settings" message applied, not yet checked.
design_options with_settings(design_options options, const pmt::pmt_t& message);

} // namespace gr::sparse_eq
