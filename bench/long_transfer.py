# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends a large file through GNU Radio's channel model, and reports memory and processor time."""
from __future__ import annotations

import argparse
import filecmp
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import channels, gr, sparse_eq
from gnuradio.sparse_eq.flowgraphs import running

RATE = 500e3  # 2 samples a symbol
ECHOES = np.array([0.7, 0.2j, 0, 0, 0, -0.45 + 0.2j, 0, 0, 0, 0, 0, 0, 0, 0.3j])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bytes", type=int, default=10_000_000)
    parser.add_argument("--zeros", action="store_true")
    parser.add_argument("--snr-db", type=float, default=15, help="Es/N0")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        sent, saved = Path(folder, "sent"), Path(folder, "saved")
        with open(sent, "wb") as file:
            rng = np.random.default_rng(0)
            for start in range(0, arguments.bytes, 1 << 16):
                size = min(1 << 16, arguments.bytes - start)
                file.write(bytes(size) if arguments.zeros else rng.bytes(size))

        transmitter = sparse_eq.packet_transmitter("qpsk", RATE, amplitude=1)
        receiver = sparse_eq.packet_receiver("qpsk", RATE)
        source, sink = sparse_eq.file_to_pdus(sent, transmitter), sparse_eq.pdus_to_file(saved)
        noise = np.sqrt(2) * 10 ** (-arguments.snr_db / 20)
        channel = channels.channel_model(noise, 0.002, 1.00003,
                                         (ECHOES / np.linalg.norm(ECHOES)).tolist())
        top = gr.top_block()
        top.msg_connect(source, "pdus", transmitter, "pdus")
        top.connect(transmitter, channel, receiver)
        top.msg_connect(receiver, "pdus", sink, "pdus")

        peaks = {}  # in MB, by tenths of the file

        def tick() -> bool:
            tenth = 10 * sink.assembly.bytes // max(arguments.bytes, 1)
            peaks[tenth] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
            return True

        start_time = time.process_time()
        running.run(top, tick)
        tick()
        same = sink.saved and filecmp.cmp(sent, saved, shallow=False)
        print(f"{'the same' if same else 'DIFFERENT'}: {sink.assembly.bytes} bytes at "
              f"{sink.snr_db:.1f} dB in {time.process_time() - start_time:.0f} s of processor "
              f"time; peak memory in MB after each tenth: {peaks}")
        raise SystemExit(not same)


if __name__ == "__main__":
    main()
