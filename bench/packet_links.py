# SPDX-License-Identifier: GPL-3.0-or-later
"""The links that packet_errors.py compares. Each sends 200 bytes and a CRC-32 in QPSK with the
K = 7 code of rate 1/2, at 2 samples a symbol."""
from __future__ import annotations

import ctypes
import ctypes.util
from typing import Any, Protocol

import numpy as np
import pmt
from gnuradio import blocks, fec, gr, sparse_eq
from gnuradio.sparse_eq.aliases import ComplexArray, RealArray

from stock_packets import GENERATORS, StockPackets

BYTES = 200
BITS = 8 * (BYTES + 4)
CODED_BITS = 2 * (BITS + 6)


class Link(Protocol):
    bursts: list[ComplexArray]

    def received(self, samples: ComplexArray) -> int:
        """How many of the bursts came through, each sent once and in order."""


def _through(block: Any, values: Any) -> RealArray:
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(blocks.vector_source_b(values.astype(int).ravel().tolist()), block, sink)
    top.run()
    return np.array(sink.data())


def decoded(agreement: RealArray) -> int:
    """How many rows of soft bits gr-fec's decoder gets right. Each is signed so that a right one
    is positive, which the code's linearity lets stand for any codeword."""
    if not agreement.size:
        return 0
    bits = np.random.default_rng(0).integers(0, 2, (len(agreement), BITS))
    settings = BITS, 7, 2, GENERATORS, 0
    coded = _through(fec.encoder(fec.cc_encoder_make(*settings, fec.CC_TERMINATED), 1, 1), bits)
    soft = (2 * coded.reshape(agreement.shape) - 1) * agreement
    levels = np.clip(128 + 48 * soft / np.mean(abs(soft), axis=1, keepdims=True), 0, 255)
    # The decoder block holds back its last frame.
    found = _through(fec.decoder(fec.cc_decoder.make(*settings, 0, fec.CC_TERMINATED), 1, 1),
                     np.vstack([levels, levels[:1]]))
    return int(np.all(found[:bits.size].reshape(bits.shape) == bits, axis=1).sum())


class Ours:
    def __init__(self, packets: list[bytes], max_delay_spread: int) -> None:
        usual = sparse_eq.load_waveform("qpsk")
        frame = sparse_eq.FrameFormat(usual.frame.training, usual.frame.frame_length,
                                      max_delay_spread, usual.frame.constellation)
        self.waveform, self.packets = sparse_eq.Waveform(frame, 1, usual.rolloff), packets
        top, sink = gr.top_block(), blocks.vector_sink_c()
        transmitter = sparse_eq.packet_transmitter(self.waveform, 2)
        top.connect(transmitter, sink)
        for packet in packets:
            transmitter._post(pmt.intern("pdus"), pmt.cons(
                pmt.make_dict(), pmt.init_u8vector(len(packet), list(packet))))
        transmitter._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        top.run()
        self.bursts = np.split(np.array(sink.data(), np.complex64), len(packets))

    def received(self, samples: ComplexArray) -> int:
        top, store = gr.top_block(), blocks.message_debug()
        receiver = sparse_eq.packet_receiver(self.waveform, 2)
        top.connect(blocks.vector_source_c(samples.tolist()), receiver)
        top.msg_connect((receiver, "pdus"), (store, "store"))
        top.run()
        found = {bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(index))))
                 for index in range(store.num_messages())}
        assert found <= set(self.packets), "a damaged packet was delivered"
        return len(found)


class Stock:
    def __init__(self, packets: list[bytes]) -> None:
        self.examples, self.packets = StockPackets(), packets
        self.bursts, _ = self.examples.transmit(packets)

    def received(self, samples: ComplexArray) -> int:
        """Its detector has a fixed threshold, so it is given the better of two levels."""
        return max(self.examples.count_received(gain * samples, self.packets)
                   for gain in (1.3, 1.8))


class _Statistics(ctypes.Structure):
    _fields_ = [("levels", ctypes.c_float * 3), ("symbols", ctypes.POINTER(ctypes.c_float)),
                ("count", ctypes.c_uint), ("schemes", ctypes.c_uint * 5)]


class Flexframe:
    """Debian builds liquid-dsp without its convolutional codes. So each frame is sent uncoded at
    the codeword's length, and its synchronized symbols go to gr-fec's decoder, interleaved."""

    def __init__(self, count: int) -> None:
        self.liquid = liquid = ctypes.CDLL(ctypes.util.find_library("liquid"))
        liquid.flexframegen_create.restype = liquid.flexframesync_create.restype = ctypes.c_void_p
        no_code = liquid.liquid_getopt_str2fec(b"none")
        generator = ctypes.c_void_p(liquid.flexframegen_create((ctypes.c_uint * 4)(
            liquid.liquid_getopt_str2crc(b"none"), no_code, no_code,
            liquid.liquid_getopt_str2mod(b"qpsk"))))
        rng, size = np.random.default_rng(0), -(-CODED_BITS // 8)
        self.bursts = []
        for number in range(count):
            liquid.flexframegen_assemble(generator, number.to_bytes(14, "little"), rng.bytes(size),
                                         size)
            burst = np.zeros(liquid.flexframegen_getframelen(generator), np.complex64)
            liquid.flexframegen_write_samples(generator, burst.ctypes, len(burst))
            self.bursts.append(burst)
        liquid.flexframegen_destroy(generator)
        self.clean = self._soft_bits(np.pad(self.bursts, [(0, 0), (200, 200)]).ravel())
        assert len(self.clean) == count
        self.order = rng.permutation(CODED_BITS)

    def _soft_bits(self, samples: ComplexArray) -> dict[int, RealArray]:
        found = {}

        def take(header: int, valid: int, _payload: int, _size: int, _passed: int,
                 statistics: _Statistics, _user: int) -> int:
            if valid:
                found[int.from_bytes(ctypes.string_at(header, 14), "little")] = np.array(
                    statistics.symbols[:2 * statistics.count])
            return 0

        pointer, integer = ctypes.c_void_p, ctypes.c_int
        callback = ctypes.CFUNCTYPE(integer, pointer, integer, pointer, integer, integer,
                                    _Statistics, pointer)(take)
        receiver = pointer(self.liquid.flexframesync_create(callback, None))
        self.liquid.flexframesync_decode_header_soft(receiver, 1)
        samples = np.pad(samples, (0, 2000)).astype(np.complex64)
        self.liquid.flexframesync_execute(receiver, samples.ctypes, len(samples))
        self.liquid.flexframesync_destroy(receiver)
        return found

    def received(self, samples: ComplexArray) -> int:
        return decoded(np.array([(soft * np.sign(self.clean[number]))[self.order]
                                 for number, soft in self._soft_bits(samples).items()]))
