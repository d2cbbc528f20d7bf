# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-dtv's ATSC and DVB-S2 transmitters and ATSC decoders, around a channel made with NumPy."""
import numpy as np
from gnuradio import blocks, dtv, filter as filters, gr, sparse_eq
from gnuradio.sparse_eq.waveforms.profiles import PROFILES
from scipy import fft, signal

from links import Output

ATSC_RATE = 4.5e6 / 286 * 684
FIELD = 260416
PACKETS_IN_A_FIELD = 312


def through(source, chain, sink):
    flowgraph = gr.top_block()
    flowgraph.connect(source, *chain, sink)
    flowgraph.run()
    return np.array(sink.data())


def transport_packets(rng, count):
    packets = rng.integers(0, 256, (count, 188), np.uint8)
    packets[:, :2] = 0x47, 0
    return packets


def atsc_samples(packets):
    """As gr-dtv's example file_atsc_tx.grc makes them, at one sample a symbol."""
    levels = through(blocks.vector_source_b(packets.ravel().tolist()), [
        dtv.atsc_pad(), dtv.atsc_randomizer(), dtv.atsc_rs_encoder(), dtv.atsc_interleaver(),
        dtv.atsc_trellis_encoder(), dtv.atsc_field_sync_mux(), blocks.vector_to_stream(1, 1024),
        blocks.keep_m_in_n(1, 832, 1024, 4),
        dtv.dvbs2_modulator_bc(dtv.FECFRAME_NORMAL, dtv.C1_4, dtv.MOD_8VSB, dtv.INTERPOLATION_OFF)],
        blocks.vector_sink_c())
    # Its rotator and FFT filter would round differently on each run.
    rotated = levels * np.resize([1, -1j, -1, 1j], len(levels))
    pulse = filters.firdes.root_raised_cosine(0.11, 2, 1, 0.1152, 200)
    return signal.oaconvolve(rotated, pulse)[:len(levels)].astype(np.complex64)


def broadcast(rng, samples, profile, snr_db, ppm=20, hertz=10e3):
    """Echoes of random phase, a clock and a carrier offset, and noise that counts over 6 MHz."""
    size = fft.next_fast_len(len(samples) + 2000)
    spectrum = fft.fft(np.pad(samples, (1000, 0)), size)
    if profile:
        paths = PROFILES[profile]
        frequencies = fft.fftfreq(size, 1e6 / ATSC_RATE)
        spectrum *= sum(
            10 ** (db / 20) * np.exp(2j * np.pi * (rng.random() - frequencies * delay))
            for delay, db in zip(paths.delays_us, paths.powers_db)).astype(np.complex64)
    heard = signal.resample(spectrum, round(size * (1 + ppm * 1e-6)), domain="freq")
    heard *= np.exp(2j * np.pi * hertz / ATSC_RATE * np.arange(len(heard))) / np.std(heard)
    noise = rng.standard_normal(2 * len(heard), np.float32).view(np.complex64)
    return (heard + noise * (ATSC_RATE / 6e6 / 2 / 10 ** (snr_db / 10)) ** 0.5).astype(np.complex64)


def connect_atsc_decoders(flowgraph, fields, sink):
    """From the receiver's fields to transport packets. The decoders want the levels -7 to 7, no
    field sync, and beside each segment its flags and its number."""
    marks = [value for number in range(PACKETS_IN_A_FIELD)
             for value in (1 if number else 9, number)]
    data = blocks.keep_m_in_n(4 * 832, 312, 313, 1)
    flowgraph.connect(fields, blocks.complex_to_real(), blocks.multiply_const_ff(21 ** 0.5),
                      blocks.stream_to_vector(4, 832), data)
    ends = [data, blocks.vector_source_s(marks, True, 2)]
    for block in (dtv.atsc_viterbi_decoder(), dtv.atsc_deinterleaver(), dtv.atsc_rs_decoder(),
                  dtv.atsc_derandomizer()):
        for port, end in enumerate(ends):
            flowgraph.connect(end, (block, port))
        ends = [(block, 0), (block, 1)]
    flowgraph.connect(ends[0], dtv.atsc_depad(), sink)


def atsc_flowgraph(source, waveform, sink, tag_sink=None):
    flowgraph = gr.top_block()
    receiver = sparse_eq.receiver(waveform.frame, 1, waveform.pulse.sps,
                                  max_carrier_offset=waveform.max_carrier_offset)
    flowgraph.connect(source, sparse_eq.front_end(waveform, ATSC_RATE), receiver)
    connect_atsc_decoders(flowgraph, receiver, sink)
    if tag_sink:
        flowgraph.connect(receiver, blocks.keep_one_in_n(8, 1024), tag_sink)
    return flowgraph


def atsc_through_receiver(samples, waveform):
    """The transport stream, and the receiver's tags."""
    sink, tags = blocks.vector_sink_b(), blocks.vector_sink_c()
    atsc_flowgraph(blocks.vector_source_c(samples), waveform, sink, tags).run()
    return sink.data(), Output([tags])


def packets_found(received, sent):
    """For each sent packet, whether it is among the received bytes."""
    received = np.array(received, np.uint8)
    seen = {row.tobytes() for row in received[:len(received) // 188 * 188].reshape(-1, 188)}
    return np.array([row.tobytes() in seen for row in sent])


def dvb_s2_symbols(rng, order, frames):
    """(what gr-dtv sends, the payload before scrambling) at rate 3/4, with pilots."""
    mode = dtv.FECFRAME_NORMAL, dtv.C3_4, {8: dtv.MOD_8PSK, 16: dtv.MOD_16APSK}[order]
    indices = rng.integers(0, order, frames * 64800 // (order.bit_length() - 1))
    payload = through(blocks.vector_source_b(indices.tolist()),
                      [dtv.dvbs2_modulator_bc(*mode, dtv.INTERPOLATION_OFF)],
                      blocks.vector_sink_c())
    sent = through(blocks.vector_source_c(payload.tolist()),
                   [dtv.dvbs2_physical_cc(*mode, dtv.PILOTS_ON, 0)], blocks.vector_sink_c())
    return sent[::2], payload
