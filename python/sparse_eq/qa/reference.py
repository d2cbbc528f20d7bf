# SPDX-License-Identifier: GPL-3.0-or-later
"""Plain dense NumPy, written from the conventions alone, to test the module against."""
import itertools

import numpy as np
from scipy.io import loadmat
from scipy.linalg.blas import zgeru
from scipy.signal import resample_poly


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def random_channel(rng, n_rx=1, n_tx=1, length=9):
    channel = gaussian(rng, n_rx, n_tx, length)
    return channel / np.linalg.norm(channel, axis=2, keepdims=True)


def band_limited_channel(rng, ports=1, length=12):
    """At 2 samples a symbol, behind a pulse."""
    pulse = np.sinc(np.arange(-12, 13) / 2) * np.hanning(25)
    return np.apply_along_axis(np.convolve, 2, random_channel(rng, ports, ports, length),
                               pulse / np.linalg.norm(pulse))


def channel_matrix(channel, num_taps, sps, ages):
    """Row r * num_taps + m is y[r][-m]; column t * ages + j is x[t][-j]."""
    n_rx, n_tx, length = channel.shape
    lag = np.arange(ages) * sps - np.arange(num_taps)[:, None]
    taps = channel[:, :, np.clip(lag, 0, length - 1)] * ((lag >= 0) & (lag < length))
    return taps.transpose(0, 2, 1, 3).reshape(n_rx * num_taps, n_tx * ages)


class Problem:
    """The regression of each stream's symbol on the samples and the negated past symbols."""

    def __init__(self, channel, noise, num_taps, feedback_span, delay, sps=1):
        n_rx, n_tx, length = channel.shape
        ages = (num_taps + length) // sps + feedback_span + 2
        past = [u * ages + delay + 1 + lag for u in range(n_tx) for lag in range(feedback_span)]
        mixing = np.vstack([channel_matrix(channel, num_taps, sps, ages),
                            -np.eye(n_tx * ages)[past]])
        self.samples = n_rx * num_taps
        self.gram = mixing @ mixing.conj().T
        if np.ndim(noise) < 2:
            noise = np.diag(np.repeat(np.broadcast_to(noise, n_rx), num_taps))
        self.gram[:self.samples, :self.samples] += noise
        self.cross = mixing[:, np.arange(n_tx) * ages + delay].T

    @classmethod
    def of(cls, design, channel, noise):
        return cls(channel, noise, design.feedforward.shape[2], design.feedback.shape[2],
                   design.delay, design.sps)

    def least_mse(self, stream, support=None):
        keep = np.arange(len(self.gram)) if support is None else np.array(support)
        cross = self.cross[stream][keep]
        return 1 - np.vdot(cross, np.linalg.solve(self.gram[np.ix_(keep, keep)], cross)).real

    def mse(self, design, stream):
        weights = np.concatenate([design.feedforward[stream].ravel(),
                                  design.feedback[stream].ravel()]).conj()
        return (1 - 2 * np.vdot(weights, self.cross[stream]).real
                + np.vdot(weights, self.gram @ weights).real)

    def loss_db(self, design, stream):
        return 10 * np.log10(self.mse(design, stream) / self.least_mse(stream))

    def backward_greedy_taps(self, stream, max_loss_db):
        """Wei, Sestok and Oppenheim (2013): from the dense filter, drop the cheapest tap."""
        inverse = np.asfortranarray(np.linalg.inv(self.gram))
        weights = inverse @ self.cross[stream]
        spare = self.least_mse(stream) * (10 ** (max_loss_db / 10) - 1)
        active = np.ones(len(weights), bool)
        while active.sum() > 1:
            cost = np.full(len(weights), np.inf)
            cost[active] = abs(weights[active]) ** 2 / inverse.diagonal().real[active]
            tap = np.argmin(cost)
            spare -= cost[tap]
            if spare < 0:
                break
            column = inverse[:, tap] / inverse[tap, tap]
            weights -= column * weights[tap]
            inverse = zgeru(-1, column, inverse[tap].copy(), a=inverse, overwrite_a=True)
            active[tap] = False
        return int(active.sum())

    def fewest_taps(self, stream, max_loss_db, at_most):
        """The exhaustive optimum, searched downwards from a count known to be enough."""
        limit = self.least_mse(stream) * 10 ** (max_loss_db / 10)
        for count in range(at_most - 1, 0, -1):
            keep = np.array(list(itertools.combinations(range(len(self.gram)), count)))
            cross = self.cross[stream][keep]
            weights = np.linalg.solve(self.gram[keep[:, :, None], keep[:, None]], cross[..., None])
            if 1 - np.sum(cross.conj() * weights[..., 0], axis=1).real.max() > limit:
                return count + 1
        return 1


def through_channel(symbols, channel, noise_variance=0.0, sps=1, rng=None):
    """[n_rx, symbols * sps]"""
    spread = np.zeros((len(symbols), symbols.shape[1] * sps), complex)
    spread[:, ::sps] = symbols
    samples = np.array([sum(np.convolve(stream, link)[:spread.shape[1]]
                            for stream, link in zip(spread, links)) for links in channel])
    if noise_variance:
        samples += np.sqrt(noise_variance) * gaussian(rng, *samples.shape)
    return samples


def equalize(design, samples, points=None):
    """The design's equation, symbol by symbol, unbiased and with the delay absorbed."""
    sps, delay = design.sps, design.delay
    count = -(-samples.shape[1] // sps)
    padded = np.pad(samples, [(0, 0), (0, (delay + 1) * sps)])
    soft = np.array([sum(np.convolve(antenna, taps) for antenna, taps in zip(padded, stream))
                     for stream in design.feedforward])[:, delay * sps::sps][:, :count]
    soft = soft / design.gain[:, None]
    span = design.feedback.shape[2]
    feedback = design.feedback / design.gain[:, None, None]
    past = np.zeros((len(soft), span), complex)
    for k in range(count if span else 0):
        soft[:, k] -= np.einsum("tul,ul->t", feedback, past)
        past = np.column_stack([nearest(soft[:, k], points), past[:, :-1]])
    return soft


def nearest(soft, points):
    return points[np.argmin(abs(soft[..., None] - points), axis=-1)]


def snr_db(soft, sent):
    """After one least-squares complex gain, as the recordings are scored."""
    gain = np.vdot(soft, sent) / np.vdot(soft, soft)
    return -10 * np.log10(np.mean(abs(gain * soft - sent) ** 2))


def indoor_channel(path, ports):
    """The measured 60 GHz channel at 1.76 GBd, with unit mean power on each link."""
    channel = resample_poly(loadmat(path)["CIR_mat"], 22, 125, axis=2)[:ports, :ports]
    return channel * ports / np.linalg.norm(channel)
