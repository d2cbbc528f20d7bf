# SPDX-License-Identifier: GPL-3.0-or-later
"""Widely linear designs, against dense least squares over the reals."""
import pickle
import tempfile
from pathlib import Path

import numpy as np
from gnuradio import gr_unittest, sparse_eq
from numpy.testing import assert_allclose, assert_array_equal
from reference import channel_matrix, gaussian, random_channel

FIXTURE = Path(__file__).parent / "fixtures" / "design-v2.json"
FILTERS = ["feedforward", "feedback", "conjugate_feedforward", "conjugate_feedback"]
WHITE = 0.01


class Link:
    """Each sample and symbol is a row of weights on independent real sources of unit power."""

    def __init__(self, seed, real, n_rx=1, n_tx=1, sps=1, interfered=False):
        rng = np.random.default_rng(seed)
        self.real, self.sps = real, sps
        self.channel = random_channel(rng, n_rx, n_tx, 5)
        self.image = 0.6 * random_channel(rng, n_rx, n_tx, 5)
        # A real source behind a filter: noise that is as improper as can be.
        self.interferer = 0.3 * gaussian(rng, n_rx, 1, 3) * interfered
        self.model = dict(real_symbols=real, conjugate_channel=self.image)
        if interfered:
            g = self.interferer[:, 0]
            for name, other in ("noise_correlation", g.conj()), ("noise_pseudo_correlation", g):
                self.model[name] = np.stack(
                    [g[:, lag:] @ other[:, :3 - lag].T for lag in range(3)], axis=2)

    def design(self, *spans, **options):
        return sparse_eq.design(self.channel, WHITE, *spans, sps=self.sps, **self.model, **options)

    def errors(self, design):
        """For each stream: the design's MSE, and the least that its spans and delay allow."""
        n_tx, n_rx, taps = design.feedforward.shape
        span, ages = design.feedback.shape[2], taps + 20
        parts = [1] if self.real else np.array([1, 1j]) / 2 ** 0.5
        symbols = np.kron(parts, np.eye(n_tx * ages))
        samples = np.hstack([
            channel_matrix(self.channel, taps, self.sps, ages) @ symbols
            + channel_matrix(self.image, taps, self.sps, ages) @ symbols.conj(),
            channel_matrix(self.interferer, taps, 1, ages),
            np.kron([1, 1j], np.eye(n_rx * taps)) * (WHITE / 2) ** 0.5])
        symbols = np.pad(symbols, ((0, 0), (0, samples.shape[1] - symbols.shape[1])))
        past = symbols[[u * ages + design.delay + 1 + lag
                        for u in range(n_tx) for lag in range(span)]]
        seen = np.vstack([samples, past])
        seen = np.vstack([seen.real, seen.imag]).T
        for t in range(n_tx):
            wanted = symbols[t * ages + design.delay]
            output = sum(getattr(design, name)[t].ravel() @ rows for name, rows in zip(
                FILTERS, [samples, -past, samples.conj(), -past.conj()])
                if getattr(design, name) is not None)
            best = seen @ np.linalg.lstsq(seen, wanted, rcond=None)[0]
            yield (np.sum(abs((output.real if self.real else output) - wanted) ** 2),
                   np.sum(abs(best - wanted) ** 2))


class Designs(gr_unittest.TestCase):
    def test_against_least_squares(self):
        rng = np.random.default_rng(0)
        for seed in range(40):
            n_tx, sps = rng.integers(1, 3, 2)
            link = Link(seed, bool(seed % 2), n_tx + rng.integers(2), n_tx, sps, seed % 3 == 0)
            limit = rng.choice([0, 0.25, 1])
            design = link.design(12, rng.choice([0, 3]), limit,
                                 method="paper" if seed % 5 == 0 else "auto")
            with self.subTest(seed):
                mse, least = np.transpose(list(link.errors(design)))
                assert_allclose(design.mse, mse, rtol=1e-6)
                self.assertLessEqual(max(10 * np.log10(mse / least)), limit + 1e-5)
                assert_allclose(design.loss_db, 10 * np.log10(mse / least), atol=1e-4)
                assert_array_equal(design.active_taps, sum(
                    np.count_nonzero(taps, axis=(1, 2)) for name in FILTERS
                    if (taps := getattr(design, name)) is not None))

    def test_one_antenna_parts_two_real_streams(self):
        channel = np.array([1, np.exp(1j)]).reshape(1, 2, 1)
        design = sparse_eq.design(channel, 1e-4, 1, real_symbols=True)
        assert_allclose(design.mse, 0.5e-4 / np.sin(1) ** 2, rtol=1e-3)
        assert_allclose(sparse_eq.design(channel, 1e-4, 1).mse, 0.5, rtol=1e-3)

    def test_a_mirrored_spectrum_needs_one_tap(self):
        design = sparse_eq.design([0], 0.01, 8, 2, conjugate_channel=[1j])
        self.assertEqual((design.active_taps[0], design.feedforward.any()), (1, False))

    def test_proper_links_have_no_conjugate_taps(self):
        design = sparse_eq.design([1, 0.5j], 0.01, 8, 2)
        self.assertEqual((design.conjugate_feedforward, design.real_symbols), (None, False))

    def test_files_messages_and_pickles_keep_all(self):
        for real in False, True:
            link = Link(1, real, 2, 2, interfered=True)
            design = link.design(8, 2)
            message = sparse_eq.channel_to_pmt(link.channel, WHITE, **link.model)
            with tempfile.TemporaryDirectory() as folder:
                sparse_eq.save_design(design, Path(folder) / "d.json")
                copies = [sparse_eq.load_design(Path(folder) / "d.json"),
                          sparse_eq.design_from_pmt(sparse_eq.design_to_pmt(design)),
                          pickle.loads(pickle.dumps(design)),
                          sparse_eq.design(**sparse_eq.channel_from_pmt(message), num_taps=8,
                                           feedback_span=2)]
            for copy in copies:
                for name in *FILTERS, "real_symbols", "active_taps", "mse":
                    assert_array_equal(getattr(copy, name), getattr(design, name))

    def test_saved_design_version_2(self):
        design = sparse_eq.load_design(FIXTURE)
        for name, taps in zip(FILTERS, [[0, 1.5], [0.25], [0.5j, 0], [-0.125 + 1j]]):
            assert_array_equal(getattr(design, name), [[taps]])

    def test_refusals(self):
        for cause, channel, model in [
                ("conjugate_channel has shape", [1, 0], dict(conjugate_channel=[1])),
                ("must be finite", [1], dict(conjugate_channel=[np.nan])),
                ("at most 4 antennas", np.ones((5, 1, 1)), dict(real_symbols=True)),
                ("not positive definite", [1], dict(noise_pseudo_correlation=[1])),
                ("symmetric", np.ones((2, 1, 1)),
                 dict(noise_pseudo_correlation=np.array([[[0], [1e-3]], [[0], [0]]])))]:
            with self.subTest(cause), self.assertRaisesRegex(ValueError, cause):
                sparse_eq.design(channel, 0.1, 4, **model)
        with self.assertRaisesRegex(ValueError, "no conjugate taps"):
            sparse_eq.Design([1], conjugate_feedforward=[1], real_symbols=True)


if __name__ == "__main__":
    gr_unittest.main()
