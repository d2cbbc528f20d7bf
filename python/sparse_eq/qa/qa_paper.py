# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's methods against its equations, written out with whole matrices."""
import itertools

import numpy as np
from gnuradio import gr_unittest, sparse_eq
from numpy.testing import assert_allclose

import reference
from links import TestCase
from reference import Problem, random_channel

NOISE, SPAN, MEMORY = 0.02, 24, 4
GROWTH = 10 ** 0.025 - 1


def pursue(atoms, data, tolerance=0, projection=None, count=None):
    chosen, weights = [], np.zeros(atoms.shape[1], complex)
    projection = np.eye(len(data)) if projection is None else projection
    while np.linalg.norm(
            projection @ (atoms @ weights - data)) ** 2 > tolerance and len(chosen) != count:
        scores = abs(atoms.conj().T @ (data - atoms @ weights)) / np.linalg.norm(atoms, axis=0)
        chosen.append(np.argmax(scores))
        weights[chosen] = np.linalg.lstsq(atoms[:, chosen], data, rcond=None)[0]
    return weights


def root(matrix):
    return np.linalg.cholesky(matrix).conj().T


def wrapped(channel, period):
    """The channel matrix of symbols that repeat."""
    linear = reference.channel_matrix(channel, period, 1, 2 * period)
    return linear.reshape(len(linear), -1, 2, period).sum(axis=2).reshape(len(linear), -1)


def paper(channel, feedback_span=0, **options):
    return sparse_eq.design(channel, NOISE, SPAN, feedback_span, method="paper", **options)


class Pursuit(TestCase):
    def test_stops_on_the_projected_residual_or_a_count(self):
        atoms, data, projection = (reference.gaussian(self.rng, *shape)
                                   for shape in [(30, 20), (30, ), (5, 30)])
        data = atoms @ data[:20]
        for options in [{"tolerance": 40}, {"tolerance": 40, "projection": projection}]:
            assert_allclose(sparse_eq.matching_pursuit(atoms, data, **options),
                            pursue(atoms, data, **options), atol=1e-9)
        assert_allclose(sparse_eq.matching_pursuit(atoms, data, max_taps=4),
                        pursue(atoms, data, count=4), atol=1e-9)

    def test_recovers_a_sparse_vector_from_a_fat_dictionary(self):
        atoms, truth = reference.gaussian(self.rng, 30, 80), np.zeros(80, complex)
        truth[[5, 40, 71]] = 1, 2j, -1.5
        assert_allclose(sparse_eq.matching_pursuit(atoms, atoms @ truth), truth, atol=1e-9)


class Linear(TestCase):
    def setUp(self):
        super().setUp()
        self.channel = random_channel(self.rng, 2, 2, MEMORY + 1)
        self.delay = (SPAN + MEMORY) // 2
        self.problem = Problem(self.channel, NOISE, SPAN, 0, self.delay)

    def test_exact_dictionaries(self):
        gram = self.problem.gram
        whitener = np.linalg.inv(root(gram).conj().T)
        for name in ["cholesky", "ldl", "eigen", "correlation", "correlation_eigen"]:
            result = paper(self.channel, feedforward_dictionary=name)
            self.assertEqual(result.delay, self.delay)
            for stream, cross in enumerate(self.problem.cross):
                tolerance = GROWTH * self.problem.least_mse(stream)
                expected = (pursue(gram, cross, tolerance, whitener) if name.startswith("corr")
                            else pursue(root(gram), whitener @ cross, tolerance))
                assert_allclose(result.feedforward[stream].ravel(), expected.conj(), atol=1e-7)

    def test_circulant_dictionaries(self):
        mixing = wrapped(self.channel, SPAN)
        gram = mixing @ mixing.conj().T + NOISE * np.eye(2 * SPAN)
        whitener = np.linalg.inv(root(gram).conj().T)
        cross = mixing[:, self.delay]
        tolerance = GROWTH * (1 - np.linalg.norm(whitener @ cross) ** 2)
        for name, atoms, data, projection in [("circulant", root(gram), whitener @ cross, None),
                                              ("circulant_correlation", gram, cross, whitener)]:
            literal = paper(self.channel, feedforward_dictionary=name, literal=True)
            assert_allclose(literal.feedforward[0].ravel(),
                            pursue(atoms, data, tolerance, projection).conj(), atol=1e-7)
            assert_allclose(literal.loss_db[0], self.problem.loss_db(literal, 0), atol=1e-6)

            refitted = paper(self.channel, feedforward_dictionary=name)
            support = np.flatnonzero(refitted.feedforward[0])
            self.assertEqual(list(support),
                             list(np.flatnonzero(pursue(atoms, data, count=len(support)))))
            assert_allclose(refitted.mse[0], self.problem.least_mse(0, support))
        assert_allclose(paper(self.channel, max_loss_db=0, literal=True).feedforward[0].ravel(),
                        np.linalg.solve(gram, cross).conj(), atol=1e-9)

    def test_significant_taps_are_the_dense_filters_largest(self):
        dense = sparse_eq.design(self.channel, NOISE, SPAN, max_loss_db=0,
                                 delay=self.delay).feedforward[0]
        result = sparse_eq.design(self.channel, NOISE, SPAN, max_taps=10, method="significant_taps")
        assert_allclose(result.feedforward[0],
                        dense * (abs(dense) >= np.sort(abs(dense).ravel())[-10]))


class DecisionFeedback(TestCase):
    def test_two_stages_under_one_tolerance(self):
        channel = random_channel(self.rng, 2, 2, MEMORY + 1)
        ages = SPAN + MEMORY
        mixing = reference.channel_matrix(channel, SPAN, 1, ages)
        gram = mixing @ mixing.conj().T + NOISE * np.eye(2 * SPAN)
        error_root = root(np.linalg.inv(np.eye(2 * ages) + mixing.conj().T @ mixing / NOISE))
        past = [u * ages + SPAN + lag for u in range(2) for lag in range(MEMORY)]
        targets = np.eye(2 * ages, dtype=complex)[:, [SPAN - 1, ages + SPAN - 1]]
        for target in targets.T:
            target[past] = pursue(error_root[:, past], -error_root @ target, count=3)
        white = np.linalg.solve(root(gram).conj().T, mixing @ targets)
        expected = pursue(np.kron(np.eye(2), root(gram)), white.T.ravel(),
                          GROWTH * np.linalg.norm(error_root @ targets) ** 2)
        for name in ["cholesky", "ldl", "eigen"]:
            result = paper(channel, MEMORY, max_feedback_taps=3, feedback_dictionary=name,
                           feedforward_dictionary=name)
            self.assertEqual(result.delay, SPAN - 1)
            assert_allclose(result.feedback.reshape(2, -1), targets[past].T.conj(), atol=1e-7)
            assert_allclose(result.feedforward.ravel(), expected.conj(), atol=1e-7)

    def test_literal_circulant_feedback(self):
        channel = random_channel(self.rng, 1, 1, MEMORY + 1)
        mixing = wrapped(channel, SPAN + MEMORY)
        error_root = root(np.linalg.inv(np.eye(SPAN + MEMORY) + mixing.conj().T @ mixing / NOISE))
        assert_allclose(
            paper(channel, MEMORY, max_feedback_taps=2, literal=True).feedback[0, 0],
            pursue(error_root[:, SPAN:], -error_root[:, SPAN - 1], count=2).conj(), atol=1e-9)

    def test_every_pair_keeps_the_limit(self):
        for feedforward, feedback, sps in itertools.product(
                ["eigen", "circulant", "correlation", "circulant_correlation", "least_coherent"],
                ["ldl", "circulant", "least_coherent"], [1, 2]):
            channel = random_channel(self.rng, 2, 2, 7)
            result = paper(channel, 9, sps=sps, feedforward_dictionary=feedforward,
                           feedback_dictionary=feedback)
            problem = Problem.of(result, channel, NOISE)
            self.assertLessEqual(max(problem.loss_db(result, t) for t in range(2)), 0.25)

    def test_auto_needs_far_fewer_taps_for_the_same_mse(self):
        totals = np.zeros(2)
        for _ in range(100):
            channel = random_channel(self.rng)
            staged = sparse_eq.design(channel, 0.01, 80, 8, max_feedback_taps=4, method="paper")
            joint = sparse_eq.design(channel, 0.01, 80, 8, staged.loss_db, delay=staged.delay)
            self.assertLessEqual(joint.mse[0], staged.mse[0] * (1 + 1e-9))
            totals += staged.active_taps[0], joint.active_taps[0]
        self.assertLess(totals[1], 0.6 * totals[0])


class Coherence(TestCase):
    def test_closed_form(self):
        assert_allclose(sparse_eq.coherence([[1, 1j, 0], [0, 1, 0]]), np.sqrt(0.5))

    def test_named_dictionaries(self):
        channel = random_channel(self.rng, 2, 2, MEMORY + 1)
        gram = Problem(channel, NOISE, SPAN, 0, 0).gram
        found = {
            name: sparse_eq.feedforward_coherence(channel, NOISE, SPAN, name)
            for name in ["cholesky", "ldl", "eigen", "circulant", "correlation", "least_coherent"]}
        for name in ["cholesky", "ldl", "eigen", "circulant"]:
            assert_allclose(found[name], sparse_eq.coherence(root(gram)))
        assert_allclose(found["correlation"], sparse_eq.coherence(gram))
        assert_allclose(found["least_coherent"], min(found.values()))

        mixing = reference.channel_matrix(channel[:1, :1], SPAN, 1, SPAN + MEMORY)
        error_root = root(np.linalg.inv(np.eye(SPAN + MEMORY) + mixing.conj().T @ mixing / NOISE))
        assert_allclose(sparse_eq.feedback_coherence(channel[:1, :1], NOISE, SPAN, MEMORY, "eigen"),
                        sparse_eq.coherence(error_root[:, SPAN:]))

    def test_worst_case_channel(self):
        worst = sparse_eq.worst_case_channel(9)
        assert_allclose(worst, abs(np.linalg.eigh(np.eye(9, k=1) + np.eye(9, k=-1))[1][:, -1]))
        assert_allclose(sparse_eq.feedforward_coherence(worst, 0, 40, "cholesky"),
                        np.cos(np.pi / 10), rtol=1e-6)


if __name__ == "__main__":
    gr_unittest.main()
