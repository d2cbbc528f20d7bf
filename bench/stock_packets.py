# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's packet_tx and packet_rx examples, set up as its packet_loopback_hier.grc has them.

That is a BPSK header sent three times over, and a QPSK payload with the K = 7 code and a CRC-32,
at 2 samples a symbol.
"""
from __future__ import annotations

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, Callable

import numpy as np
import pmt
from gnuradio import blocks, digital, fec, gr
from gnuradio.filter import firdes
from gnuradio.sparse_eq.aliases import ComplexArray

ROLLOFF = 0.22
REPEATS = 3
PHASES = 32
LONGEST_BURST = 4200  # samples, for 200 bytes
GENERATORS = [109, 79]


def _runnable_threads() -> int:
    return sum(path.read_text().rpartition(")")[2].split()[0] in "RD"
               for path in Path("/proc/self/task").glob("*/stat"))


def run_until_idle(top: Any, progress: Callable[[], object]) -> None:
    """The examples pass messages in a circle, so they never finish by themselves."""
    top.start()
    before, idle = None, 0
    while idle < 6:
        time.sleep(0.05)
        now = progress()
        before, idle = now, idle + 1 if now == before and _runnable_threads() == 1 else 0
    top.stop()
    top.wait()


class StockPackets:
    def __init__(self) -> None:
        examples = f"{gr.prefix()}/share/gnuradio/examples/digital/packet"
        with tempfile.TemporaryDirectory() as folder:
            environment = {**os.environ, "HOME": folder}
            environment.pop("GR_DONT_LOAD_PREFS", None)
            subprocess.run([sys.executable, f"{gr.prefix()}/bin/grcc", "-o", folder,
                            f"{examples}/packet_tx.grc", f"{examples}/packet_rx.grc"],
                           env=environment, check=True, capture_output=True)
            self._tx, self._rx = (runpy.run_path(f"{folder}/{name}.py")[name]
                                  for name in ("packet_tx", "packet_rx"))
        self.header_points = digital.constellation_calcdist(*digital.psk_2(), 2, 1).base()
        self.payload_points = digital.constellation_calcdist(*digital.psk_4(), 4, 1).base()
        for points in self.header_points, self.payload_points:
            points.gen_soft_dec_lut(8)

    @staticmethod
    def header_format() -> Any:
        return digital.header_format_counter(digital.packet_utils.default_access_code, 3, 2)

    def transmit(self, packets: list[bytes]) -> tuple[list[ComplexArray], list[ComplexArray]]:
        """Each burst's samples, and its symbols from the access code on."""
        transmitter = self._tx(
            hdr_const=self.header_points, hdr_enc=fec.repetition_encoder_make(8000, REPEATS),
            hdr_format=self.header_format(), pld_const=self.payload_points,
            pld_enc=fec.cc_encoder_make(8000, 7, 2, GENERATORS, 0, fec.CC_TERMINATED, False),
            psf_taps=firdes.root_raised_cosine(PHASES, PHASES, 1, ROLLOFF, 10 * PHASES), sps=2)
        top, samples, symbols = gr.top_block(), blocks.vector_sink_c(), blocks.vector_sink_c()
        top.connect((transmitter, 0), samples)
        top.connect((transmitter, 1), symbols)
        top.connect((transmitter, 2), blocks.null_sink(gr.sizeof_gr_complex))
        for packet in [*packets, packets[-1]]:  # one more pushes the last out of the filter
            transmitter.digital_crc32_async_bb_1.to_basic_block()._post(
                pmt.intern("in"),
                pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(packet), list(packet))))
        top.start()
        while sum(str(tag.key) == "packet_len" for tag in samples.tags()) <= len(packets):
            time.sleep(0.05)
        top.stop()
        top.wait()

        def bursts(sink: Any) -> list[ComplexArray]:
            starts = sorted(tag.offset for tag in sink.tags() if str(tag.key) == "packet_len")
            return np.split(np.array(sink.data(), np.complex64), starts)[1:len(packets) + 1]

        return bursts(samples), bursts(symbols)

    def count_received(self, samples: ComplexArray, packets: list[bytes]) -> int:
        """The CRC is ignored. The example cuts off the code's tail, which spoils that of a fifth of
        its packets at any SNR in GNU Radio 3.10.5, and drops its last byte in 3.10.12."""
        decoded = self._decoded(samples)
        return sum(any(each.startswith(packet) for each in decoded) for packet in packets)

    def _decoded(self, samples: ComplexArray) -> list[bytes]:
        """Some wrong headers crash the example, so it runs in a process of its own and is tried
        again on each half of the samples."""
        here, there = multiprocessing.Pipe(duplex=False)
        child = multiprocessing.get_context("fork").Process(
            target=lambda: there.send(self._receive(samples)))
        child.start()
        there.close()
        try:
            return list(here.recv())
        except EOFError:
            middle = len(samples) // 2
            return [] if middle < 12 * LONGEST_BURST else [
                *self._decoded(samples[:middle + LONGEST_BURST]), *self._decoded(samples[middle:])]
        finally:
            child.join()
            here.close()

    def _receive(self, samples: ComplexArray) -> list[bytes]:
        header = self.header_format()
        receiver = self._rx(
            eb=ROLLOFF, hdr_const=self.header_points, hdr_format=header, sps=2,
            hdr_dec=fec.repetition_decoder.make(header.header_nbits(), REPEATS, 0.5),
            pld_const=self.payload_points,
            # Room for any length that a wrong header can claim, or the decoder crashes.
            pld_dec=fec.cc_decoder.make(1 << 16, 7, 2, GENERATORS, 0, -1, fec.CC_TERMINATED, False),
            psf_taps=firdes.root_raised_cosine(PHASES, 2 * PHASES, 1, ROLLOFF, 22 * PHASES))
        top, store = gr.top_block(), blocks.message_debug()
        source = blocks.vector_source_c(np.pad(samples, (0, 20000)).tolist())
        top.connect(source, receiver)
        for port in range(receiver.output_signature().max_streams()):
            top.connect((receiver, port), blocks.null_sink(gr.sizeof_gr_complex))
        top.msg_connect((receiver, "precrc"), (store, "store"))
        demux = receiver.digital_header_payload_demux_0
        run_until_idle(top, lambda: (source.nitems_written(0), demux.nitems_read(0),
                                     store.num_messages()))
        return [bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(index))))
                for index in range(store.num_messages())]
