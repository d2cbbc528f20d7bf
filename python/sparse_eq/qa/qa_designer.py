# SPDX-License-Identifier: GPL-3.0-or-later
"""When and how the designer block makes taps."""
import numpy as np
import pmt
from gnuradio import gr_unittest, sparse_eq
from numpy.testing import assert_allclose

from links import Flowgraph, Link, TestCase, captured_log, post, run, tag, wait_until
from reference import Problem, gaussian, random_channel


def estimate_tag(offset, channel):
    return tag(offset, "sparse_eq_channel", sparse_eq.channel_to_pmt(channel, 0.01))


def designs_of(output):
    return [sparse_eq.design_from_pmt(value) for _, value in output.tags("sparse_eq_taps")]


class Designer(TestCase):
    def respond(self, channels, **options):
        """The tagged designs, and how many were new."""
        block = sparse_eq.designer(24, 4, n_rx=2, n_tx=2, **options)
        flowgraph = Flowgraph(np.ones((2, 50000)), [block], [
            estimate_tag(100 * i, channel) for i, channel in enumerate(channels)])
        store = flowgraph.messages(block, "design")
        output = flowgraph.run()
        self.assertEqual(output.offsets("sparse_eq_taps"), [100 * i for i in range(len(channels))])
        for channel, design in zip(channels, designs_of(output)):
            assert_allclose(design.mse[0], Problem.of(design, channel, 0.01).mse(design, 0))
        return designs_of(output), store.num_messages()

    def test_every_estimate_gets_the_librarys_design(self):
        channels = [random_channel(self.rng, 2, 2, 5) for _ in range(3)]
        for options in [{}, {
                "method": "paper", "feedforward_dictionary": "eigen", "max_feedback_taps": 3}]:
            designs, count = self.respond(channels, **options)
            self.assertEqual(count, 3)
            for channel, design in zip(channels, designs):
                self.assert_same_design(design, sparse_eq.design(channel, 0.01, 24, 4, **options))

    def test_periodic_designs_are_turned_in_between(self):
        channel = random_channel(self.rng, 2, 2, 5)
        designs, count = self.respond([channel * np.exp(1j * i)
                                       for i in range(7)], redesign="periodic", period=250)
        self.assertEqual(count, 3)
        assert_allclose(designs[2].feedforward, designs[0].feedforward * np.exp(-2j), atol=1e-9)

    def test_degraded_waits_for_a_real_change(self):
        first, second = (random_channel(self.rng, 2, 2, 5) for _ in range(2))
        channels = [
            each + 1e-3 * gaussian(self.rng, 2, 2, 5)
            for each in [first, 1j * first, first, second, second]]
        self.assertEqual(self.respond(channels, redesign="degraded")[1], 2)

    def test_limits_change_while_running(self):
        for live in (False, True):
            block = sparse_eq.designer(40, 8, live=live)
            flowgraph = Flowgraph(np.ones((1, 100)), [block], repeat=True, rate=1e5)
            store = flowgraph.messages(block, "design")
            channel = random_channel(self.rng)
            steps = [(lambda: post(block, "channel", sparse_eq.channel_to_pmt(channel, 0.01)), {}),
                     (lambda: block.set_max_loss_db(2), {"max_loss_db": 2}),
                     (lambda: block.set_max_taps(5), {"max_taps": 5}),
                     (lambda: block.set_max_feedback_taps(1), {"max_feedback_taps": 1}),
                     (lambda: post(block, "settings", pmt.to_pmt({"max_taps": None})), {
                         "max_taps": None}),
                     (lambda: post(block, "settings",
                                   pmt.cons(pmt.intern("max_loss_db"), pmt.from_double(1))), {
                                       "max_loss_db": 1})]
            flowgraph.top.start()
            options = {}
            for number, (act, change) in enumerate(steps):
                act()
                options.update(change)
                wait_until(
                    lambda: min(store.num_messages(), len(flowgraph.sinks[0].tags())) > number)
                self.assert_same_design(sparse_eq.design_from_pmt(store.get_message(number)),
                                        sparse_eq.design(channel, 0.01, 40, 8, **options))
            flowgraph.top.stop()
            flowgraph.top.wait()

    def test_live_chain_decodes_once_it_has_taps(self):
        link = Link(1)
        sent = link.frames(40)
        chain = [link.estimator(), link.designer(live=True), link.equalizer()]
        self.assert_decodes(
            Flowgraph(link.samples(sent), chain, items=256,
                      rate=4e4).run().frames(link.length)[-5:], sent[-5:])

    def test_bad_estimates_are_logged_and_change_nothing(self):
        bad = {"all zero": sparse_eq.channel_to_pmt([0, 0], 0.1),
               "must be finite": sparse_eq.channel_to_pmt([np.inf], 0.1),
               "n_rx = 2": sparse_eq.channel_to_pmt(np.ones((2, 1, 3)), 0.1),
               "delay is 9": sparse_eq.channel_to_pmt([1], 0.1),
               "lacks the field": pmt.make_dict(),
               "PMT dictionary": pmt.from_long(3)}
        block = sparse_eq.designer(8, delay=9)
        post(block, "settings", pmt.to_pmt({"max_los_db": 1.0}))
        post(block, "settings", pmt.to_pmt({"max_loss_db": -1.0}))
        tags = [estimate_tag(0, random_channel(self.rng))]
        tags += [tag(10 + i, "sparse_eq_channel", value) for i, value in enumerate(bad.values())]
        with captured_log() as log:
            output = run(np.ones((1, 100)), [block], tags)
        self.assertEqual(output.offsets("sparse_eq_taps"), [0])
        for words in [*bad, "max_los_db", "max_loss_db is -1"]:
            self.assertIn(words, "".join(log))
        self.assert_refused("max_taps is 0", block.set_max_taps, 0)
        self.assert_refused("redesign is 'never'", sparse_eq.designer, 8, redesign="never")
        self.assert_refused("period is 0", sparse_eq.designer, 8, redesign="periodic")


if __name__ == "__main__":
    gr_unittest.main()
