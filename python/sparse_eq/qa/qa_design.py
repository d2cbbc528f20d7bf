# SPDX-License-Identifier: GPL-3.0-or-later
"""design() against published answers and a plain dense solve."""
import itertools
import pickle

import numpy as np
import scipy.linalg
from gnuradio import gr_unittest, sparse_eq
from gnuradio.sparse_eq import design
from gnuradio.sparse_eq.waveforms import profiles
from numpy.testing import assert_allclose

import reference
from links import TestCase, real_data
from reference import Problem, random_channel

METHODS = ["auto", "paper", "significant_taps"]


class PublishedAnswers(TestCase):
    def test_cioffi_linear(self):
        for method in METHODS:
            result = design([0.9, 1], 0.181, 3, max_loss_db=0, delay=2, method=method)
            assert_allclose(result.feedforward[0, 0], [-0.2277, 0.5038, 0.2243], atol=5e-5)
            assert_allclose(result.mse, 0.2943, atol=5e-5)

    def test_cioffi_decision_feedback(self):
        for method in METHODS:
            result = design([0.9, 1], 0.181, 2, 1, max_loss_db=0, delay=1, method=method)
            assert_allclose(result.feedforward[0, 0], [0.1556, 0.7668], atol=5e-5)
            assert_allclose(result.feedback[0, 0], [0.7668], atol=5e-5)
            assert_allclose(result.mse, 0.1542, atol=5e-5)

    def test_cioffi_delays_are_found(self):
        self.assertEqual(design([0.9, 1], 0.181, 3).delay, 2)
        self.assertEqual(design([0.9, 1], 0.181, 2, 1).delay, 1)


class LossLimit(TestCase):
    def check(self, result, channel, noise, limit):
        problem = Problem.of(result, channel, noise)
        for stream, allowed in enumerate(np.broadcast_to(limit, len(result.mse))):
            assert_allclose(result.mse[stream], problem.mse(result, stream), rtol=1e-6)
            assert_allclose(result.loss_db[stream], problem.loss_db(result, stream), atol=1e-5)
            self.assertEqual(
                result.active_taps[stream],
                np.count_nonzero(result.feedforward[stream])
                + np.count_nonzero(result.feedback[stream]))
            if result.target_met[stream]:
                self.assertLessEqual(problem.loss_db(result, stream), allowed +
                                     (allowed == 0) * 1e-6)
            else:
                self.assertGreater(problem.loss_db(result, stream), allowed)

    def test_random_channels(self):
        for (n_rx, n_tx), snr_db, sps, feedback_span, method in itertools.product(
                [(1, 1), (3, 1), (2, 2), (4, 3), (1, 2)], [5, 20, 40], [1, 2], [0, 3, 12], METHODS):
            with self.subTest(ports=(n_rx, n_tx), snr=snr_db, sps=sps, span=feedback_span,
                              method=method):
                channel = random_channel(self.rng, n_rx, n_tx, self.rng.integers(1, 12))
                limit = self.rng.choice([0, 0.02, 0.25, 1, 3])
                result = design(channel, 10 ** (-snr_db / 10), self.rng.integers(12, 40),
                                feedback_span, limit, sps=sps, method=method)
                self.check(result, channel, 10 ** (-snr_db / 10), limit)
                self.assertTrue(result.target_met.all())

    def test_eight_by_eight(self):
        channel = random_channel(self.rng, 8, 8, 3)
        self.check(design(channel, 0.01, 10, 2), channel, 0.01, 0.25)

    def test_long_channel(self):
        channel = sparse_eq.channel_profile("brazil-b", 30e6)
        for feedback_span in (0, 400):
            self.check(design(channel, 0.05, 700, feedback_span, 1), channel, 0.05, 1)

    def test_limit_for_each_stream_and_noise_for_each_antenna(self):
        channel = random_channel(self.rng, 2, 2)
        for method, feedback_span in itertools.product(METHODS, [0, 8]):
            result = design(channel, [0.1, 0.01], 40, feedback_span, [0.05, 2], method=method)
            self.check(result, channel, [0.1, 0.01], [0.05, 2])
            self.assertTrue(result.target_met.all())
            self.assertGreater(result.loss_db[1], 0.2)

    def test_budgets_hold_and_a_miss_is_told(self):
        for method, max_taps, max_feedback in itertools.product(METHODS, [1, 7, None],
                                                                [0, 3, None]):
            channel = random_channel(self.rng, 2, 2)
            result = design(channel, 0.01, 30, 8, 0.25, max_taps, max_feedback, method=method)
            self.check(result, channel, 0.01, 0.25)
            self.assertLessEqual(result.active_taps.max(), max_taps or 999)
            self.assertGreaterEqual(np.count_nonzero(result.feedforward, axis=(1, 2)).min(), 1)
            if max_feedback is not None:
                self.assertLessEqual(
                    np.count_nonzero(result.feedback, axis=(1, 2)).max(), max_feedback)
            self.assertEqual(result.target_met.any(), max_taps is None and max_feedback is None)

    def test_level_does_not_matter(self):
        channel = random_channel(self.rng, 2, 2)
        for method, scale in itertools.product(METHODS, [1e-12, 1e12]):
            usual = design(channel, 0.01, 30, 8, method=method)
            scaled = design(channel * scale, 0.01 * scale ** 2, 30, 8, method=method)
            assert_allclose(scaled.feedforward * scale, usual.feedforward, atol=1e-8)

    def test_noiseless_and_dead_links(self):
        channel = random_channel(self.rng, 3, 2, 4)
        channel[2] = 0
        for method in METHODS:
            result = design(channel, 0, 60, 3, sps=2, method=method)
            self.assertLess(result.mse.max(), 1e-5)
            self.assertTrue(result.target_met.all())
            self.assertFalse(result.feedforward[:, 2].any())
        channel[:, 1] = 0
        assert_allclose(design(channel, 0.01, 20).mse[1], 1)

    def test_coloured_noise(self):
        channel = random_channel(self.rng, 2, 1)
        jammer = reference.channel_matrix(random_channel(self.rng, 2, 1, 3), 24, 1, 30)
        covariance = jammer @ jammer.conj().T
        correlation = covariance.reshape(2, 24, 2, 24)[:, 0, :, :3]
        result = design(channel, 0.01, 24, 4, noise_correlation=correlation)
        covariance += 0.01 * np.eye(48)
        self.check(result, channel, covariance, 0.25)
        unaware = design(channel, 1.01, 24, 4, delay=result.delay)
        self.assertLess(3 * result.mse[0], Problem.of(result, channel, covariance).mse(unaware, 0))

    def test_estimate_error_predicts_the_mean_mse(self):
        estimate, error = random_channel(self.rng, 1, 1, 6), 0.05
        careful = design(estimate, 0.001, 30, estimate_error=error)
        trusting = design(estimate, 0.001, 30, delay=careful.delay)
        truths = [
            Problem.of(careful, estimate + np.sqrt(error / 6) * reference.gaussian(self.rng, 6),
                       0.001) for _ in range(400)]
        means = [
            np.mean([truth.mse(result, 0) for truth in truths]) for result in (careful, trusting)]
        assert_allclose(means[0], careful.mse[0], rtol=0.06)
        self.assertLess(means[0], means[1])


class Sparsity(TestCase):
    def against_backward_greedy(self, channel, noise, num_taps, feedback_span, sps=1):
        result = design(channel, noise, num_taps, feedback_span, sps=sps)
        problem = Problem.of(result, channel, noise)
        greedy = sum(problem.backward_greedy_taps(t, 0.25) for t in range(channel.shape[1]))
        self.assertLessEqual(result.active_taps.sum(), 1.03 * greedy)

    def test_the_papers_channels(self):
        for ports, snr_db, feedback_span, _ in itertools.product([1, 2], [10, 20, 30], [0, 8],
                                                                 range(3)):
            self.against_backward_greedy(random_channel(self.rng, ports, ports),
                                         10 ** (-snr_db / 10), 80, feedback_span)

    def test_band_limited_channels_at_high_snr(self):
        # Neighbouring samples are nearly alike here, which lets rounding errors grow.
        for ports, snr_db, feedback_span in itertools.product([1, 2], [45, 60], [0, 30]):
            with self.subTest(ports=ports, snr_db=snr_db, feedback_span=feedback_span):
                self.against_backward_greedy(reference.band_limited_channel(self.rng, ports),
                                             10 ** (-snr_db / 10), 192, feedback_span, sps=2)

    def test_named_profiles(self):
        for name in profiles.NAMES:
            channel = sparse_eq.channel_profile(name)
            for feedback_span in (0, channel.shape[2]):
                with self.subTest(name, feedback_span=feedback_span):
                    self.against_backward_greedy(channel, 0.01, 3 * channel.shape[2],
                                                 feedback_span)

    def test_measured_60_ghz_channel(self):
        self.against_backward_greedy(reference.indoor_channel(real_data("indoor-60ghz-4x4.mat"), 2),
                                     0.01, 200, 176)

    def test_two_echoes_need_two_taps(self):
        channel = np.zeros(50, complex)
        channel[[0, 49]] = 1, 0.3j
        result = design(channel, 1e-3, 10, 60, max_loss_db=0.1)
        self.assertEqual(result.active_taps[0], 2)
        assert_allclose(result.feedback[0, 0, 48] / result.gain[0], 0.3j)

    def test_chosen_delay_is_near_the_best(self):
        for ports, feedback_span, sps in itertools.product([1, 2], [0, 3, 12], [1, 2]):
            channel = random_channel(self.rng, ports, ports, 9 * sps)
            mses = [
                design(channel, 0.01, 40 * sps, feedback_span, 0, delay=delay, sps=sps).mse.mean()
                for delay in [None, *range(48)]]
            self.assertLess(10 * np.log10(mses[0] / min(mses)), 0.1)


class Wiener(TestCase):
    def test_echo_canceller_finds_the_echoes(self):
        correlation = scipy.linalg.toeplitz((0.6 * np.exp(0.4j)) ** np.arange(64))
        echo = np.zeros(64, complex)
        echo[[3, 20, 41]] = 0.7j, -0.4, 0.2 + 0.1j
        cross = correlation @ echo.conj()
        result = sparse_eq.sparse_wiener(correlation, cross, (echo @ cross).real + 1e-3)
        assert_allclose(result.taps, echo, atol=1e-9)
        assert_allclose([result.mse, result.active_taps, result.target_met], [1e-3, 3, True])
        short = sparse_eq.sparse_wiener(correlation, cross, (echo @ cross).real + 1e-3, max_taps=2)
        self.assertEqual((list(np.flatnonzero(short.taps)), short.target_met), ([3, 20], False))

    def test_bad_problems(self):
        wiener = sparse_eq.sparse_wiener
        self.assert_refused("Hermitian", wiener, [[1, 1j], [1j, 2]], [0, 0])
        self.assert_refused("positive definite", wiener, [[1, 2], [2, 1]], [0, 0])
        self.assert_refused("square", wiener, [[1, 0]], [0])
        self.assert_refused("cross_correlation has 1", wiener, np.eye(2), [0])
        self.assert_refused("target_power", wiener, np.eye(2), [1, 1])


class BadInput(TestCase):
    def test_errors_name_the_cause(self):
        usual = {"channel": [1, 0.5j], "noise_variance": 0.1, "num_taps": 8}
        for words, change in [
                (r"shape \(2, 3\)", {"channel": np.ones((2, 3))}),
                ("at most 8", {"channel": np.ones((9, 2, 2))}),
                ("channel is empty", {"channel": []}),
                ("channel must be numbers", {"channel": ["a"]}),
                ("channel must be finite, but value 1", {"channel": [1, np.nan]}),
                ("all zero", {"channel": [0, 0]}),
                ("noise_variance must be finite", {"noise_variance": np.inf}),
                ("noise_variance is -1", {"noise_variance": -1}),
                ("noise_variance has 2", {"noise_variance": [1, 2]}),
                ("num_taps is 0", {"num_taps": 0}),
                ("num_taps is 1000000000", {"num_taps": 10 ** 9}),
                ("feedback_span is -1", {"feedback_span": -1}),
                ("max_loss_db is nan", {"max_loss_db": np.nan}),
                ("max_loss_db has 2", {"max_loss_db": [1, 1]}),
                ("max_taps is 0", {"max_taps": 0}),
                ("max_feedback_taps is -1", {"max_feedback_taps": -1}),
                ("delay is 9.*0 to 8", {"delay": 9}),
                ("delay is -1", {"delay": -1}),
                ("delay of 0 the channel is zero", {"channel": [0, 1], "delay": 0}),
                ("sps is 0", {"sps": 0}),
                ("method is 'omp'", {"method": "omp"}),
                ("feedback_dictionary is 'x'", {"method": "paper", "feedback_dictionary": "x"}),
                ("belong to method 'paper'", {"literal": True}),
                ("not positive definite", {"noise_correlation": [1, 2]}),
                ("noise_correlation has shape", {"noise_correlation": np.ones((2, 2, 1))})]:
            self.assert_refused(words, design, **{**usual, **change})

    def test_designs_survive_messages_and_processes(self):
        result = design(random_channel(self.rng, 3, 2), 0.01, 20, 4, max_taps=9, sps=2)
        for copy in (sparse_eq.design_from_pmt(sparse_eq.design_to_pmt(result)),
                     pickle.loads(pickle.dumps(result))):
            self.assert_same_design(copy, result)


if __name__ == "__main__":
    gr_unittest.main()
