# SPDX-License-Identifier: GPL-3.0-or-later
"""The two equalizer blocks, with given taps."""
import itertools

import numpy as np
import pmt
from gnuradio import digital, gr_unittest, sparse_eq
from numpy.testing import assert_allclose, assert_array_equal

import reference
from links import (QAM16, QPSK, Flowgraph, TestCase, captured_log, constellation, post, run, tag,
                   time_stamp)
from reference import gaussian, random_channel, through_channel


def block_for(design, points=None, **options):
    n_tx, n_rx, _ = design.feedforward.shape
    stock = None if points is None else constellation(points)
    if design.feedback.size:
        block = sparse_eq.decision_feedback_equalizer(stock, n_rx, n_tx, design.sps, **options)
    else:
        block = sparse_eq.linear_equalizer(n_rx, n_tx, design.sps, stock, **options)
    block.set_taps(design)
    return block


def taps_tag(offset, design):
    return tag(offset, "sparse_eq_taps", sparse_eq.design_to_pmt(design))


class EqualizerTest(TestCase):
    def link(self, n_rx=1, n_tx=1, sps=1, points=QPSK, count=3000, noise=0.003, feedback_span=6):
        channel = random_channel(self.rng, n_rx, n_tx, 5 * sps)
        sent = self.rng.choice(points, (n_tx, count))
        samples = through_channel(np.pad(sent, [(0, 0), (0, 8)]), channel, noise, sps, self.rng)
        return sparse_eq.design(channel, noise, 32 * sps, feedback_span, sps=sps), sent, samples


class Filtering(EqualizerTest):
    def test_agrees_with_the_equation(self):
        for (n_rx, n_tx), sps, feedback_span in itertools.product([(1, 1), (3, 1), (2, 2), (8, 8)],
                                                                  [1, 2, 3], [0, 6]):
            with self.subTest(n_rx=n_rx, n_tx=n_tx, sps=sps, feedback_span=feedback_span):
                design, _, samples = self.link(n_rx, n_tx, sps, count=1500,
                                               feedback_span=feedback_span)
                samples = samples[:, :-1]
                assert_allclose(run(samples, [block_for(design, QPSK, phase_bandwidth=0)]).data,
                                reference.equalize(design, samples, QPSK), atol=2e-4)

    def test_measured_mse_is_the_predicted(self):
        for (n_rx, n_tx), sps, (snr_db, feedback_span) in itertools.product(
                [(1, 1), (2, 1), (2, 2)], [1, 2], [(5, 0), (20, 0), (40, 0), (22, 6), (40, 6)]):
            design, sent, samples = self.link(n_rx, n_tx, sps, QPSK, 20000, 10 ** (-snr_db / 10),
                                              feedback_span)
            output = run(samples, [block_for(design, QPSK if feedback_span else None)])
            soft = output.data[:, :sent.shape[1]]
            assert_allclose(np.mean(abs(soft * design.gain[:, None] - sent) ** 2, axis=1),
                            design.mse, rtol=0.05)
            tagged = [pmt.to_double(output.tags("noise_variance", t)[0][1]) for t in range(n_tx)]
            assert_allclose(np.mean(abs(soft - sent) ** 2, axis=1), tagged, rtol=0.05)

    def test_dense_long_filters(self):
        for num_taps, (n_rx, n_tx, sps) in itertools.product([300, 9000], [(1, 1, 1), (2, 2, 2)]):
            design = sparse_eq.Design(gaussian(self.rng, n_tx, n_rx, num_taps) / np.sqrt(num_taps),
                                      delay=num_taps // 3, sps=sps)
            samples = gaussian(self.rng, n_rx, 30000)
            whole = run(samples, [block_for(design)]).data
            assert_allclose(whole, reference.equalize(design, samples), atol=1e-4)
            assert_array_equal(run(samples, [block_for(design)], items=199).data, whole)

    def test_same_bits_for_every_buffer_size(self):
        circle = np.exp(0.25j * np.pi * np.arange(8))
        for ports, points, step_size in itertools.product([1, 2], [QAM16, circle], [0, 0.01]):
            design, _, samples = self.link(ports, ports, 2, points, 12000, 0.02)
            samples *= np.exp(1e-4j * np.arange(samples.shape[1]))
            whole = run(samples, [block_for(design, points, step_size=step_size)]).data
            for items in (7, 199):
                assert_array_equal(
                    run(samples, [block_for(design, points, step_size=step_size)],
                        items=items).data, whole)

    def test_taps_switch_at_the_tagged_symbol(self):
        channel, sent = random_channel(self.rng, 2, 2, 6), self.rng.choice(QPSK, (2, 900))
        samples = through_channel(sent, channel, 1e-3, 2, self.rng)
        starts = [100, 101, 350, 600, 900]
        designs = [sparse_eq.design(channel, 1e-3, span, delay=delay, sps=2)
                   for span, delay in [(40, 12), (10, 3), (400, 150), (30, 6)]]
        tags = [taps_tag(2 * start + start % 2, design) for start, design in zip(starts, designs)]
        for items in (1, None):
            output = run(samples, [sparse_eq.linear_equalizer(2, 2, 2)], tags, items)
            self.assertFalse(output.data[:, :100].any())
            self.assertEqual(output.offsets("noise_variance", 1), starts[:-1])
            for start, end, design in zip(starts, starts[1:], designs):
                assert_allclose(output.data[:, start:end],
                                reference.equalize(design, samples)[:, start:end], atol=1e-4)

    def test_the_users_buffer_limit_wins(self):
        design, _, samples = self.link(count=30000)
        limited = block_for(design, QPSK)
        limited.set_max_output_buffer(512)
        assert_array_equal(run(samples, [limited]).data,
                           run(samples, [block_for(design, QPSK)]).data)
        self.assertEqual(limited.max_output_buffer(0), 512)

    def test_runs_again(self):
        design, _, samples = self.link()
        flowgraph = Flowgraph(samples, [block_for(design, QPSK)])
        first = flowgraph.run().data
        flowgraph.sources[0].rewind()
        flowgraph.sinks[0].reset()
        assert_array_equal(flowgraph.run().data, first)


class Loops(EqualizerTest):
    def test_follows_carrier_phase(self):
        time = np.arange(40008)
        courses = [3e-4 * time, 0.5 * np.sin(time / 1000), 0.2 * (time > 30000), 1e-8 * time ** 2]
        for ports, feedback_span, phase in itertools.product([1, 2], [0, 6], courses):
            design, sent, samples = self.link(ports + (not feedback_span), ports, 1, QPSK, 40000,
                                              0.01, feedback_span)
            soft = run(samples * np.exp(1j * phase), [block_for(design, QPSK)]).data[:, :40000]
            assert_allclose(np.mean(abs(soft - sent) ** 2), np.mean(design.mse / (1 - design.mse)),
                            rtol=0.12)

    def test_adapts_only_the_active_taps(self):
        sent = self.rng.choice(QAM16, (1, 30000))
        before, after = np.array([[[1, 0.4j, 0, 0]]]), np.array([[[0.8, 0.2 + 0.5j, 0, 0.05]]])
        drift = np.linspace(0, 1, sent.size)
        samples = (1 - drift) * through_channel(sent, before) + drift * through_channel(
            sent, after, 1e-5, 1, self.rng)
        design = sparse_eq.Design([1], [0.4j, 0, 0], mse=1e-3)
        for level in (1e-5, 1, 1e5):
            scaled = sparse_eq.Design(design.feedforward / level, design.feedback, mse=1e-3)
            soft = run(level * samples, [block_for(scaled, QAM16, step_size=0.02)]).data
            # All that is left is the echo that no active tap can reach.
            assert_allclose(np.mean(abs(soft - sent)[0, -1000:] ** 2), (0.05 / 0.8) ** 2, rtol=0.12)
        self.assertGreater(
            np.mean(abs(run(samples, [block_for(design, QAM16)]).data - sent)[0, -1000:] ** 2),
            0.05)

    def test_adaptation_reaches_the_mmse_taps(self):
        for ports, feedback_span, step_size in itertools.product([1, 2], [0, 4], [0.01, 1]):
            channel, sent = random_channel(self.rng, ports + 1, ports, 4), self.rng.choice(
                QPSK, (ports, 60000))
            rough = sparse_eq.design(channel + 0.07 * gaussian(self.rng, *channel.shape), 0.01, 10,
                                     feedback_span, 0)
            best = sparse_eq.design(channel, 0.01, 10, feedback_span, 0, delay=rough.delay)
            soft = run(through_channel(sent, channel, 0.01, 1, self.rng),
                       [block_for(rough, QPSK, step_size=step_size)]).data
            self.assertLess(np.mean(abs(soft - sent)[:, -5100:-100] ** 2),
                            1.15 * np.mean(best.mse / (1 - best.mse)))

    def test_silence_and_broken_samples_do_not_poison_fixed_taps(self):
        for step_size in (0, 0.01):
            design, sent, samples = self.link(noise=1e-3)
            broken = np.hstack([
                samples,
                np.zeros((1, 20000)), [[np.nan, np.inf, 3e38, 1e12]],
                np.zeros((1, 200)), samples])
            soft = run(broken, [block_for(design, QPSK, step_size=step_size)]).data
            self.assertTrue(np.isfinite(soft).all())
            self.assert_decodes(soft[:, -2808:-8], sent[:, 200:])

    def test_stock_constellations(self):
        for stock in [
                digital.constellation_bpsk(),
                digital.constellation_qpsk(),
                digital.constellation_8psk(),
                digital.constellation_16qam(),
                digital.qam_constellation(16),
                digital.qam_constellation(64)]:
            points = np.array(stock.points()) / np.sqrt(np.mean(np.abs(stock.points()) ** 2))
            design, sent, samples = self.link(points=points, noise=1e-4)
            block = sparse_eq.decision_feedback_equalizer(stock)
            block.set_taps(design)
            assert_allclose(run(samples, [block]).data[:, :3000], sent, atol=0.08)


class TagsAndMessages(EqualizerTest):
    def test_time_and_rate_are_restated(self):
        tags = [tag(7, "rx_time", time_stamp(10.0)), tag(7, "rx_rate", pmt.from_double(1000))]
        output = run(np.ones((1, 40)), [block_for(sparse_eq.Design([1], sps=4))], tags)
        (symbol, time), = output.tags("rx_time")
        self.assertEqual(symbol, 1)
        assert_allclose(pmt.to_python(time), (9, 0.997))
        self.assertEqual(pmt.to_double(output.tags("rx_rate")[0][1]), 250)

    def test_bad_taps_are_logged_and_the_good_ones_stay(self):
        design, _, samples = self.link(feedback_span=0)
        good = sparse_eq.design_to_pmt(design)

        def changed(name, value):
            return pmt.dict_add(good, pmt.intern(name), pmt.to_pmt(value))

        bad = {"must be a PMT dictionary": pmt.intern("taps"),
               "lacks the field 'delay'": pmt.dict_delete(good, pmt.intern("delay")),
               "feedforward must be finite": changed("feedforward", np.full(32, np.nan, complex)),
               "whose product is 3": changed("feedforward", np.ones(3, complex)),
               "delay is -1": changed("delay", -1),
               "sps = 2": changed("sps", 2),
               "n_rx = 2": sparse_eq.design_to_pmt(sparse_eq.Design(np.ones((1, 2, 3)))),
               "has feedback taps": sparse_eq.design_to_pmt(sparse_eq.Design([1], [1]))}
        block = sparse_eq.linear_equalizer()
        for message in [good, *bad.values()]:
            post(block, "taps", message)
        with captured_log() as log:
            soft = run(samples, [block],
                       [tag(100, "sparse_eq_taps", value) for value in bad.values()]).data
        assert_allclose(soft, reference.equalize(design, samples), atol=1e-4)
        for words in bad:
            self.assertEqual(sum(words in line for line in log), 2, words)

    def test_bad_settings(self):
        linear, feedback = sparse_eq.linear_equalizer, sparse_eq.decision_feedback_equalizer
        self.assert_refused("n_rx is 9", linear, 9)
        self.assert_refused("sps is 0", linear, 1, 1, 0)
        self.assert_refused("needs a constellation", linear, step_size=0.1)
        self.assert_refused("constellation is needed", feedback, None)
        self.assert_refused("phase_bandwidth is nan",
                            feedback(constellation(QPSK)).set_phase_bandwidth, np.nan)
        self.assert_refused("n_rx = 1 and n_tx = 1, but",
                            linear(2, 2).set_taps, sparse_eq.Design([1]))
        self.assert_refused("single precision", linear().set_taps, sparse_eq.Design([1e40]))


if __name__ == "__main__":
    gr_unittest.main()
