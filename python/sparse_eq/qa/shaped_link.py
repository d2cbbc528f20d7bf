# SPDX-License-Identifier: GPL-3.0-or-later
"""A link made with NumPy alone, at 2 samples a symbol, and what a receiver makes of it."""
import numpy as np
import pmt
from gnuradio import sparse_eq
from gnuradio.sparse_eq.waveforms.pulses import root_raised_cosine
from scipy import signal

from links import run
from reference import gaussian

PULSE = root_raised_cosine(np.arange(-24, 25) / 2, 0.35) / 2 ** 0.5
ECHOES = np.array([0.8 + 0.3j, 0, 0, -0.2 + 0.4j, 0, 0.2])
LEAD = 200  # symbols of silence on each side


def shaped(symbols):
    return signal.upfirdn(PULSE, np.pad(np.ravel(symbols), LEAD), 2)[24:-24]


def heard(rng, samples, snr_db, offset=0.002, echoes=ECHOES):
    """Echoes, a carrier offset in cycles a symbol, noise and the matched filter."""
    samples = np.convolve(samples, echoes) / np.linalg.norm(echoes)
    samples = samples * np.exp(1j * np.pi * offset * np.arange(len(samples)))
    return np.convolve(samples + gaussian(rng, len(samples)) * 10 ** (-snr_db / 20), PULSE, "same")


def received(samples, frame, sps=2, items=None, **options):
    rows = np.atleast_2d(samples)
    return run(rows, [sparse_eq.receiver(frame, len(rows), sps, **options)], items=items)


def frame_entries(output, name):
    return [pmt.to_python(pmt.dict_ref(value, pmt.intern(name), pmt.PMT_NIL))
            for _, value in output.tags("sparse_eq_frame")]


def last_design(output):
    return sparse_eq.design_from_pmt(output.tags("sparse_eq_taps")[-1][1])


def snr_db(soft, sent):
    return -10 * np.log10(np.mean(abs(np.reshape(soft, np.shape(sent)) - sent) ** 2))
