# SPDX-License-Identifier: GPL-3.0-or-later
"""The highest symbol rate at which `sparse-eq receive` keeps up with the replay device.

The device runs by the clock, at 4 samples a symbol through UHD, and overflows when it holds more
than 20 ms. A rate holds if there is no overflow and nine in ten frames come out. This measures the
whole computer, so run it on an idle one, after `./quickstart test` has built the device.
"""
from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import sparse_eq
from gnuradio.sparse_eq.flowgraphs.simulation import run_chain
from gnuradio.sparse_eq.waveforms.pattern import Pattern

from tables import print_markdown

BUILD = Path(sparse_eq._native.__file__).parents[3]
SPS, FRAMES, QUEUE_SECONDS = 4, 256, 0.02
LINKS = {  # antennas, Doppler spread as a share of the symbol rate, Es/N0 in dB
    "SISO, steady": (1, 0, 25), "SISO, fading": (1, 1 / 2400, 20),
    "2x2, steady": (2, 0, 25), "2x2, fading": (2, 1 / 2400, 25)}


def waveform_text(antennas: int, symbol_rate: float) -> str:
    """The built-in QPSK link, at another rate."""
    return json.dumps({
        "version": 1, "symbol_rate": symbol_rate, "pulse": {"shape": "rrc", "rolloff": 0.35},
        "constellation": "qpsk", "frame_length": 2048, "max_delay_spread": 16,
        "training": [{"offset": 0, "symbols": {"generate": 256, "streams": antennas}}]})


def record(folder: Path, antennas: int, doppler: float, snr_db: float) -> None:
    """Whole frames through three paths. The device loops them."""
    (folder / "link.yml").write_text(waveform_text(antennas, 1e6))
    waveform = sparse_eq.load_waveform(folder / "link.yml")
    rng = np.random.default_rng(1)
    paths = np.zeros((antennas, antennas, 12 * SPS), complex)
    paths[..., [0, 13, 42]] = [0.85, 0.45, 0.27] * np.exp(
        2j * np.pi * rng.random((antennas, antennas, 3)))
    paths *= np.where(np.eye(antennas), 1, 0.4)[..., None]
    assert waveform.pulse
    pulse = waveform.pulse.at(np.arange(-8 * SPS, 8 * SPS + 1) / SPS) / np.sqrt(SPS)
    channel = sparse_eq.mimo_channel(paths, 10 ** (-snr_db / 10), SPS, doppler_spread=doppler,
                                     pulse=pulse.tolist())
    payload = np.tile(Pattern(waveform.frame).symbols, FRAMES + 1)
    length = waveform.frame.frame_length * SPS
    heard = run_chain(payload, [sparse_eq.framer(waveform.frame), channel])
    for antenna, samples in enumerate(heard[:, length:length * (FRAMES + 1)]):
        (0.2 * samples).astype(np.complex64).tofile(folder / f"{antenna}.cf32")


def receive(folder: Path, antennas: int, symbol_rate: int, seconds: float) -> dict[str, Any] | None:
    """The command's result, if the rate holds."""
    (folder / "link.yml").write_text(waveform_text(antennas, symbol_rate))
    files = ",".join(f"file{antenna}={antenna}.cf32" for antenna in range(antennas))
    queue = max(round(QUEUE_SECONDS * SPS * symbol_rate), 1 << 15)
    done = subprocess.run(
        ["unshare", "-n" if os.geteuid() == 0 else "-rn", str(BUILD / "apps" / "sparse-eq"),
         "receive", "-w", "link.yml", "-f", "915M", "--duration", str(seconds), "--json",
         "--uhd", f"type=soapy,driver=replay,{files},loop=1,packet=4096,queue={queue}"],
        cwd=folder, env={**os.environ, "SOAPY_SDR_PLUGIN_PATH": str(BUILD / "soapy")},
        capture_output=True, text=True, check=False)
    if not done.stdout:
        sys.exit(done.stderr)
    result: dict[str, Any] = json.loads(done.stdout)
    share = result["frames"] * 2048 / max(result["seconds"] * symbol_rate, 1)
    print(f"{symbol_rate / 1e6:g} Msymbol/s: {result['overflows']} overflows, {share:.0%} of the "
          "frames", file=sys.stderr)
    return result if not result["fell_behind"] and share > 0.9 else None


def highest_rate(folder: Path, antennas: int, seconds: float, steps: int) -> list[str]:
    """Bisects the logarithm of the rate, from 25 ksymbol/s to 25 Msymbol/s."""
    low, high, row = 25e3, 25e6, ["none", "", ""]
    for _ in range(steps):
        rate = round((low * high) ** 0.5 / 1e3) * 1000
        if result := receive(folder, antennas, rate, seconds):
            low = rate
            row = [f"{rate / 1e6:.3g}", " / ".join(f"{snr:.1f}" for snr in result["snr_db"]),
                   f"{result['bit_error_rate']:.1e}"]
        else:
            high = rate
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=6, help="of each trial (default 6)")
    parser.add_argument("--steps", type=int, default=6, help="6, the default, resolve 11%%")
    parser.add_argument("--link", choices=LINKS, help="default: all")
    arguments = parser.parse_args()
    rows = [["link", "Msymbol/s in each stream", "output SNR, dB", "bit error rate"]]
    for name in [arguments.link] if arguments.link else LINKS:
        print(name, file=sys.stderr)
        with tempfile.TemporaryDirectory() as folder:
            record(Path(folder), *LINKS[name])
            rows.append([name, *highest_rate(Path(folder), LINKS[name][0], arguments.seconds,
                                             arguments.steps)])
    print_markdown(rows)


if __name__ == "__main__":
    main()
