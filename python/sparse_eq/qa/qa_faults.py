# SPDX-License-Identifier: GPL-3.0-or-later
"""Faults that users of other equalizers have met: for the chain and the receiver, SISO and 2x2."""
import functools
import threading

import numpy as np
import pmt
from gnuradio import digital, gr_unittest, sparse_eq
from numpy.testing import assert_allclose, assert_array_equal

import reference
from links import QAM16, SETTLING, Flowgraph, Link, TestCase, post, run, tag, time_stamp, wait_until


def for_both_sizes(test):
    @functools.wraps(test)
    def each(self):
        for ports in (1, 2):
            with self.subTest(ports=ports):
                test(self, ports)
    return each


def for_every_path(test):
    @for_both_sizes
    @functools.wraps(test)
    def each(self, ports):
        for path in (Link.chain, Link.receiver):
            with self.subTest(path.__name__):
                test(self, ports, path)
    return each


class Faults(TestCase):
    @for_every_path
    def test_silence_nan_and_inf(self, ports, path):
        link = Link(1, ports, 2)
        sent = link.frames(4)
        first = link.samples(sent[:2])
        first[0, [200, 700]], first[-1, [1400, 1900]] = np.nan, np.inf
        trouble = np.hstack([
            np.zeros((ports, 30000)),
            np.tile([np.nan, -np.inf, 3e38, 1e13], (ports, 1))])
        output = run(np.hstack([first, trouble, link.samples(sent[2:])]), path(link))
        self.assertTrue(np.isfinite(output.data).all())
        self.assert_decodes(output.frames(link.length)[-2:], sent[2:])

    @for_every_path
    def test_long_noise(self, ports, path):
        link = Link(2, ports)
        sent = link.frames(2)
        burst = link.samples(sent[1:], lead=400)
        fresh = run(burst, path(link)).frames(link.length)
        late = run(np.hstack([link.samples(sent[:1]), 30 * link.noise(10 ** 6), burst]),
                   path(link)).frames(link.length)
        self.assert_decodes(late, sent)
        self.assertAlmostEqual(reference.snr_db(late[1], sent[1]),
                               reference.snr_db(fresh[0], sent[1]), delta=0.2)

    @for_every_path
    def test_level(self, ports, path):
        link = Link(3, ports, points=QAM16, snr_db=32)
        sent = link.frames(3)
        samples = link.samples(sent)
        usual = run(samples, path(link)).frames(link.length)
        self.assert_decodes(usual[..., 128:], sent[..., 128:], QAM16)
        for level in (1e-6, 1e-3, 1e6):
            self.assert_decodes(
                run(level * samples, path(link)).frames(link.length)[..., 128:], usual[..., 128:],
                QAM16)

    @for_both_sizes
    def test_start_tag_storms(self, ports):
        link = Link(4, ports)
        sent = link.frames(3)
        samples = link.samples(sent, gap=100)
        untagged = run(samples, link.chain(start_tag="start")).data
        assert_array_equal(untagged, np.zeros_like(samples))
        for places in [
                range(samples.shape[1]), [
                    50 + 700 * i + echo for i in range(3) for echo in range(5)]]:
            output = run(samples, link.chain(start_tag="start"),
                         [tag(place, "start") for place in places])
            self.assert_decodes(output.frames(link.length), sent)
            self.assertEqual(len(output.tags("start")), len(places))

    @for_every_path
    def test_storms_of_our_own_keys(self, ports, path):
        link = Link(4, ports)
        sent = link.frames(2)
        samples = link.samples(sent)
        keys = ["sparse_eq_taps", "sparse_eq_channel", "sparse_eq_frame", "rx_time", "rx_rate"]
        output = run(samples, path(link),
                     [tag(n, key) for n in range(samples.shape[1]) for key in keys])
        self.assert_decodes(output.frames(link.length), sent)

    @for_every_path
    def test_tags_through_decimation(self, ports, path):
        for sps in (1, 2, 4):
            link = Link(5, ports, sps)
            link.channel = np.eye(ports)[:, :, None]
            places = [(300 + 10 * phase) * sps + phase for phase in range(sps)]
            tags = {port: [tag(place, "shared") for place in places] for port in range(ports)}
            tags[ports - 1].append(tag(400 * sps, "own"))
            output = run(link.samples(link.frames(1)), path(link), tags, items=199)
            # The receiver's output begins with the frame, and counts from the strongest echo.
            first = 50 if path is Link.receiver else 0
            for port in range(ports):
                self.assertEqual(output.offsets("shared", port),
                                 [place // sps - first for place in places])
                self.assertEqual(output.offsets("own", port), [400 - first])

    @for_every_path
    def test_buffer_edges(self, ports, path):
        link = Link(6, ports, 2, training=64, length=300, snr_db=15)
        for lead, sizes in [(50, [1, 7, 199]), (133, [7, 199]), (198, [7, 199])]:
            samples = np.hstack([
                link.samples(link.frames(3), lead=lead),
                link.samples(link.frames(1))])
            samples *= np.exp(0.01j * np.arange(samples.shape[1]))
            whole = run(samples, path(link))
            self.assertEqual(len(whole.frames(300)), 4)
            for items in sizes:
                cut = run(samples, path(link), items=items)
                assert_array_equal(cut.data, whole.data)
                self.assertEqual(cut.offsets("sparse_eq_taps"), whole.offsets("sparse_eq_taps"))

    @for_both_sizes
    def test_long_spans(self, ports):
        link = Link(7, ports, training=9000, length=10000, taps=3)
        sent = link.frames(2)
        samples = link.samples(sent)
        designer = sparse_eq.designer(9000, 6, delay=8600, n_rx=ports, n_tx=ports)
        for chain in ([link.estimator(max_carrier_offset=1e-3), designer, link.equalizer()],
                      link.receiver(num_taps=9000, max_carrier_offset=1e-3)):
            self.assert_decodes(run(samples, chain).frames(link.length), sent)

    @for_both_sizes
    def test_setters_from_another_thread(self, ports):
        designs = [
            sparse_eq.Design(np.full((ports, ports, count), value / count / ports), delay=delay)
            for value, count, delay in [(1, 8, 0), (2j, 64, 30), (-3, 512, 100)]]
        block = sparse_eq.linear_equalizer(ports, ports)
        block.set_taps(designs[0])
        flowgraph = Flowgraph(np.ones((ports, 1000)), [block], items=97, repeat=True)

        def swap():
            for turn in range(300):
                block.set_taps(designs[turn % 3])
                seen = block.nitems_written(0)
                wait_until(lambda: turn % 30 > 2 or block.nitems_written(0) > seen + 1000)
            flowgraph.top.stop()

        data = flowgraph.run(threading.Thread(target=swap).start).data[:, 600:]
        self.assertEqual(set(np.round(data, 3).ravel()), {1, 2j, -3})
        assert_allclose(data[0], data[-1], atol=1e-4)

    @for_every_path
    def test_constellation_scale(self, ports, path):
        qpsk, qam = digital.constellation_qpsk(), digital.qam_constellation(16)
        for stock, training in [(qpsk, None), (qpsk, qpsk), (qam, None), (qam, qam)]:
            points = np.array(stock.points())
            level = np.sqrt(np.mean(abs(points) ** 2))
            link = Link(8, ports, points=points / level, snr_db=45)
            known = link.training if training is None else link.rng.choice(points, (ports, 128))
            link.frame = sparse_eq.FrameFormat(known, 600, 5, stock)
            payload = link.rng.choice(points, (ports, 2 * 472 + 50))
            soft = run(payload, [
                sparse_eq.framer(link.frame),
                sparse_eq.mimo_channel(link.channel, 1e-5), *path(link)]).frames(600)[:2, :, 128:]
            assert_allclose(np.hstack(list(soft)), payload[:, :-50] / level, atol=0.03)

    @for_every_path
    def test_overflow(self, ports, path):
        link = Link(9, ports)
        sent = link.frames(5)
        # Four samples vanish near the end of the second training, where a fit would barely notice.
        samples = np.delete(link.samples(sent), np.arange(770, 774), axis=1)
        stamps = [(0, 0), (770, 774), (1300, 1304), (1900, 1904)]
        tags = [
            tag(place, key, value) for place, count in stamps
            for key, value in [("rx_time",
                                time_stamp(5 + count / 1e6)), (
                                    "rx_rate",
                                    pmt.from_double(1e6)), ("rx_freq", pmt.from_double(1e9))]]
        output = run(samples, path(link), dict.fromkeys(range(ports), tags))
        self.assert_decodes(
            output.frames(link.length)[..., SETTLING:], sent[[0, 2, 3, 4], :, SETTLING:])

    @for_both_sizes
    def test_message_flood(self, ports):
        block = sparse_eq.designer(300 // ports, n_rx=ports, n_tx=ports)
        channels = [reference.random_channel(self.rng, ports, ports, 40) for _ in range(2)]
        older, newest = (sparse_eq.channel_to_pmt(channel, 0.001) for channel in channels)
        expected = sparse_eq.design(channels[1], 0.001, 300 // ports)
        flowgraph = Flowgraph(np.ones((ports, 10)), [block], repeat=True, rate=1e4)
        store = flowgraph.messages(block, "design")

        def flood(last):
            for _ in range(20000):
                post(block, "channel", older)
            post(block, "channel", last)

        def newest_won():
            count = store.num_messages()
            return count and np.array_equal(
                sparse_eq.design_from_pmt(store.get_message(count - 1)).mse, expected.mse)

        flood(older)
        flowgraph.top.start()
        wait_until(store.num_messages)
        self.assertEqual((store.num_messages(), newest_won()), (1, False))
        flood(newest)
        wait_until(newest_won)
        flowgraph.top.stop()
        flowgraph.top.wait()

    @for_every_path
    def test_termination(self, ports, path):
        link = Link(10, ports, training=64, length=200)
        for count in (0, 1, 30, 20000):
            self.assertEqual(len(run(link.noise(count), path(link)).tags("sparse_eq_frame")), 0)
        sent = link.frames(200)
        self.assert_decodes(run(link.samples(sent, gap=31), path(link)).frames(200), sent)
        self.assertEqual(
            len(run(link.samples(sent[:1])[:, :180], path(link)).tags("sparse_eq_frame")), 1)

    @for_every_path
    def test_a_dead_antenna(self, ports, path):
        link = Link(11, ports, n_rx=ports + 1)
        sent = link.frames(9)
        for dead in (0, np.nan, 5 + 0j, link.noise(3600)[0]):
            samples = link.samples(sent, tail=50)
            samples[0, 1900:] = dead
            soft = run(samples, path(link)).frames(link.length)
            self.assertEqual(len(soft), 9)
            self.assert_decodes(soft[4:], sent[4:])


if __name__ == "__main__":
    gr_unittest.main()
