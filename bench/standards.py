# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of docs/waveforms.md.

    standards.py atsc [PROFILE...]   the lowest SNR at which every packet arrives, and the taps
    standards.py speed               processor time for a field, beside gr-dtv's atsc_rx
    standards.py interferer FOLDER   gsm.cfile under an equally strong GMSK signal
"""
from __future__ import annotations

import importlib
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, digital, dtv, sparse_eq
from scipy import signal

sys.path.append(str(Path(__file__).resolve().parents[1] / "python" / "sparse_eq" / "qa"))
television: Any = importlib.import_module("television")

SETTLING = 5  # fields
IN_THE_DECODERS = 100  # packets at the end


def transmission(fields: int) -> tuple[Any, Any]:
    packets = television.transport_packets(np.random.default_rng(0), 312 * fields)
    return packets, television.atsc_samples(packets)


def atsc(*profiles: str) -> None:
    """Steps down from 28 dB, or up if that fails."""
    waveform, (packets, sent) = sparse_eq.load_waveform("atsc"), transmission(SETTLING + 3)

    def taps_if_whole(profile: str, snr_db: int) -> int:
        samples = television.broadcast(np.random.default_rng(1), sent, profile, snr_db)
        stream, output = television.atsc_through_receiver(samples, waveform)
        if not television.packets_found(stream, packets)[312 * SETTLING:-IN_THE_DECODERS].all():
            return 0
        return int(sparse_eq.design_from_pmt(output.tags("sparse_eq_taps")[-1][1]).active_taps[0])

    for profile in profiles or [f"brazil-{letter}" for letter in "abde"]:
        taps = {28: taps_if_whole(profile, 28)}
        for snr_db in range(26, 14, -2) if taps[28] else range(30, 38, 2):
            taps[snr_db] = taps_if_whole(profile, snr_db)
            if bool(taps[snr_db]) != bool(taps[28]):
                break
        print(profile, {db: f"{count} taps" if count else "fails" for db, count in taps.items()},
              flush=True)


def speed() -> None:
    """The difference between a long run and a short one leaves out the start and the sources."""
    waveform, (_, sent) = sparse_eq.load_waveform("atsc"), transmission(16)
    for profile in "brazil-a", "brazil-b":
        samples = television.broadcast(np.random.default_rng(1), sent, profile, 28)
        for name in "sparse_eq", "atsc_rx":
            seconds = []
            for fields in 4, 16:
                source = blocks.vector_source_c(samples[:fields * television.FIELD])
                if name == "atsc_rx":
                    flowgraph = television.gr.top_block()
                    flowgraph.connect(source, dtv.atsc_rx(television.ATSC_RATE, 1.1),
                                      blocks.null_sink(1))
                else:
                    flowgraph = television.atsc_flowgraph(source, waveform, blocks.null_sink(1))
                start = time.process_time()
                flowgraph.run()
                seconds.append(time.process_time() - start)
            print(f"{profile} {name}: {(seconds[1] - seconds[0]) / 12 * 1e3:.0f} ms a field, "
                  f"{seconds[1] / 16 * 1e3:.0f} with the start; a field lasts 24.2", flush=True)


def interferer(folder: str) -> None:
    """design() on each burst, told the timing and carrier, at one sample a symbol. The estimate is
    from the midamble, or from all of the burst's true bits, which bounds what decisions give."""
    waveform, rng = sparse_eq.load_waveform("gsm"), np.random.default_rng(0)
    assert waveform.pulse
    withheld = np.load(Path(folder) / "gsm.withheld.npz")
    wanted = signal.resample_poly(np.fromfile(Path(folder) / "gsm.cfile", np.complex64), 13, 6)
    steps = np.arange(len(wanted)) / 4
    wanted *= np.exp(-2j * np.pi * 8720 / waveform.symbol_rate * steps) / np.std(wanted)
    other = television.through(blocks.vector_source_b(rng.integers(0, 2, len(wanted) // 4 + 9)),
                               [digital.gmsk_mod(4, 0.3, do_unpack=False)], blocks.vector_sink_c())
    training = waveform.frame.training[1].symbols[0].real
    errors: dict[tuple[str, bool], list[float]] = {}
    for seconds, sent in zip(withheld["seconds"], withheld["symbols"]):
        first = round(seconds * 4 * waveform.symbol_rate) - 8
        mixed = wanted[first:][:640] + np.roll(other, rng.integers(4))[first:][:640] * np.exp(
            2j * np.pi * rng.random())
        samples = np.convolve(mixed, waveform.pulse.at(np.arange(-12, 13) / 4), "same")[::4]
        samples = samples * (-1j) ** (np.arange(len(samples)) % 4)
        burst = np.zeros(148)
        burst[withheld["positions"]], burst[61:87] = sent, training
        for source, rows in ("midamble", np.arange(65, 87)), ("burst", np.arange(7, 145)):
            regressors = burst[rows[:, None] - np.arange(5)]
            channel = np.linalg.lstsq(regressors, samples[rows], rcond=None)[0]
            rest, count = samples[rows] - regressors @ channel, len(rows)
            parts = np.stack([rest, rest.conj()])
            colour = np.array([parts[0, lag:] @ parts[:, :count - lag].conj().T
                               for lag in range(count)]) / (count - 5)
            for wide in False, True:
                design = sparse_eq.design(
                    channel, 0.01 * colour[0, 0].real, 9, max_loss_db=0, delay=6, real_symbols=wide,
                    noise_correlation=colour[:, 0],
                    noise_pseudo_correlation=colour[:, 1] if wide else None)
                output = np.convolve(samples, design.feedforward[0, 0])
                soft = output[6 + withheld["positions"]].real
                errors.setdefault((source, wide), []).append(
                    1 - np.dot(soft, sent) ** 2 / np.dot(soft, soft) / len(sent))
    for (source, wide), values in errors.items():
        print(f"from the {source}, {'widely linear' if wide else 'strictly linear, real part'}: "
              f"{-10 * np.log10(np.mean(values)):.1f} dB")


if __name__ == "__main__":
    measurements: dict[str, Any] = {"atsc": atsc, "speed": speed, "interferer": interferer}
    if len(sys.argv) < 2 or sys.argv[1] not in measurements:
        sys.exit(__doc__)
    measurements[sys.argv[1]](*sys.argv[2:])
