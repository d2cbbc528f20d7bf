# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet format as docs/packets.md states it, in NumPy, and flowgraphs for packet tests."""
import binascii
import math
import threading
import zlib

import numpy as np
import pmt
from gnuradio import blocks, gr, sparse_eq
from gnuradio.sparse_eq.waveforms.constellations import unit_points

from links import HANG_SECONDS, post

CONSTELLATIONS = [None, "bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam"]
HEADER_SYMBOLS = 124


def whitening(count):
    bits = [0x5A3C96 >> place & 1 for place in range(23)]
    while len(bits) < count:
        bits.append(bits[-18] ^ bits[-23])
    return np.array(bits[:count])


def on_air(data, coded, size, phase):
    bits = np.unpackbits(np.frombuffer(data, np.uint8)).astype(int)
    if coded:
        bits = np.stack([np.convolve(bits, [int(digit) for digit in f"{generator:07b}"]) % 2
                         for generator in (0o133, 0o171)], axis=1).ravel()
    step = size * 381966 // 1000000
    while math.gcd(step, size) != 1:
        step += 1
    sent = np.zeros(size, int)
    sent[np.arange(len(bits)) * step % size] = bits
    return sent ^ whitening(phase + size)[phase:]


def header_bytes(length, fragment=0, constellation=0, code=1, version=1):
    fields = (version << 36 | constellation << 32 | code << 28 | fragment << 16 | length)
    data = fields.to_bytes(5, "big")
    return data + binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "big")


def header_symbols(header, n_tx=1):
    return np.array([(2 * on_air(header, True, HEADER_SYMBOLS, t * HEADER_SYMBOLS) - 1)
                     * (1 + 1j) / np.sqrt(2) for t in range(n_tx)])


def packet_frames(packet, training, frame_length, constellation="qpsk", coded=True):
    """Each frame's symbols, for a waveform whose only training is a preamble."""
    n_tx, preamble = training.shape
    points = unit_points(constellation) * ((1 + 1j) / np.sqrt(2) if constellation == "bpsk" else 1)
    width = int(np.log2(len(points)))
    room = (frame_length - preamble - HEADER_SYMBOLS) * n_tx * width
    capacity = (room // 2 - 6 if coded else room) // 8 - 4
    frames, check = [], bytes(4)
    for fragment, start in enumerate(range(0, len(packet), capacity)):
        header = header_bytes(len(packet), fragment, CONSTELLATIONS.index(constellation), coded)
        data = packet[start:start + capacity]
        check = zlib.crc32(header + check + data).to_bytes(4, "big")
        needed = 16 * (len(data) + 4) + 12 if coded else 8 * (len(data) + 4)
        size = room if start + capacity < len(packet) else needed + -needed % (n_tx * width)
        bits = on_air(data + check, coded, size, n_tx * HEADER_SYMBOLS)
        symbols = points[bits.reshape(-1, width) @ 2 ** np.arange(width)[::-1]]
        frames.append(np.hstack([training, header_symbols(header, n_tx),
                                 symbols.reshape(-1, n_tx).T]))
    return frames


def pdu(packet, metadata=None):
    return pmt.cons(pmt.make_dict() if metadata is None else metadata,
                    pmt.init_u8vector(len(packet), list(packet)))


def finish(top, items=10_000_000):
    top.start(items)
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(HANG_SECONDS)
    assert not waiter.is_alive(), "the flowgraph hangs"


def transmit(transmitter, packets, items=10_000_000):
    """The samples, [n_tx, length], and the tags of each stream."""
    top = gr.top_block()
    sinks = [blocks.vector_sink_c() for _ in range(transmitter.output_signature().min_streams())]
    for port, sink in enumerate(sinks):
        top.connect((transmitter, port), sink)
    for packet in packets:
        post(transmitter, "pdus", pdu(packet) if isinstance(packet, bytes) else packet)
    post(transmitter, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    finish(top, items)
    return np.array([sink.data() for sink in sinks]), [sink.tags() for sink in sinks]


class Received:
    def __init__(self, top, receiver):
        self.receiver, self.store = receiver, blocks.message_debug()
        top.msg_connect((receiver, "pdus"), (self.store, "store"))

    def _messages(self):
        return [self.store.get_message(index) for index in range(self.store.num_messages())]

    @property
    def packets(self):
        return [bytes(pmt.u8vector_elements(pmt.cdr(each))) for each in self._messages()]

    @property
    def metadata(self):
        return [pmt.to_python(pmt.car(each)) for each in self._messages()]


def receive(samples, waveform, sample_rate, tags=(), items=10_000_000, **options):
    top = gr.top_block()
    receiver = sparse_eq.packet_receiver(waveform, sample_rate, len(samples), **options)
    for port, row in enumerate(samples):
        top.connect(blocks.vector_source_c(np.asarray(row, complex).tolist(), False, 1, list(tags)),
                    (receiver, port))
    received = Received(top, receiver)
    finish(top, items)
    return received
