# SPDX-License-Identifier: GPL-3.0-or-later
"""packet_transmitter and packet_receiver: the format on the air, and links that work."""
import json

import numpy as np
import pmt
from gnuradio import channels, gr, gr_unittest, sparse_eq
from gnuradio.sparse_eq.waveforms.pulses import root_raised_cosine

import reference
from links import (FIXTURES, QPSK, TestCase, captured_log, post, tag, time_stamp, wait_until)
from packet_reference import (Received, header_bytes, header_symbols, packet_frames, pdu, receive,
                              transmit)

RATE = 500e3  # 2 samples a symbol for the built-in waveforms
ECHOES = [0.7, 0.2j, 0, 0, 0, -0.45 + 0.2j, 0, 0, 0, 0, 0, 0, 0, 0.3j]


def bare_waveform(n_tx=1, length=1300):
    """With no pulse, so that at the symbol rate the samples are the symbols."""
    training = sparse_eq.make_training(128, n_tx)
    return sparse_eq.Waveform(sparse_eq.FrameFormat(training, length, 4, QPSK), 1000), training


class Packets(TestCase):
    def send(self, packets, waveform="qpsk", rate=RATE, **options):
        return transmit(sparse_eq.packet_transmitter(waveform, rate, amplitude=1, **options),
                        packets)[0]

    def air(self, samples, channel=((ECHOES,),), snr_db=25, carrier=0.003):
        """snr_db is Es/N0 at 2 samples a symbol, and the carrier is in turns a sample."""
        channel = np.array(channel) / np.linalg.norm(channel, axis=2, keepdims=True)
        heard = reference.through_channel(samples, channel, 2 * 10 ** (-snr_db / 10), rng=self.rng)
        return heard * np.exp(2j * np.pi * carrier * np.arange(heard.shape[1]))


class Format(Packets):
    def test_symbols_are_as_the_manual_says(self):
        for n_tx, name, coded, length in [(1, "qpsk", True, 300), (2, "8psk", True, 777),
                                          (1, "bpsk", False, 1), (3, "64qam", False, 2500),
                                          (1, "16qam", True, 257), (2, "256qam", True, 9)]:
            with self.subTest(name):
                waveform, training = bare_waveform(n_tx)
                packet = self.rng.bytes(length)
                sent = self.send([packet], waveform, 1000, constellation=name,
                                 code="convolutional" if coded else "none")
                wanted = np.hstack(packet_frames(packet, training, 1300, name, coded))
                np.testing.assert_allclose(sent[:, 1:1 + wanted.shape[1]], wanted, atol=1e-6)
                self.assertFalse(sent[:, 1 + wanted.shape[1]:].any())

    def test_the_stored_packet_of_version_1(self):
        stored = json.loads((FIXTURES / "packet-v1.json").read_text())
        packet = stored["text"].encode()
        symbols = (np.array([-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j]) / np.sqrt(2))[
            np.array(list("".join(stored["qpsk_symbols"])), int)]
        waveform = sparse_eq.Waveform(sparse_eq.load_waveform("qpsk").frame, 1000)
        heard = reference.through_channel(np.pad(symbols, 30)[None], [[[1, 0.3j]]], 1e-3,
                                          rng=self.rng)
        self.assertEqual(receive(heard, waveform, 1000).packets, [packet])
        np.testing.assert_allclose(self.send([packet], waveform, 1000)[0, 1:1 + len(symbols)],
                                   symbols, atol=1e-6)

    def test_the_pulse_at_any_rate(self):
        _, training = bare_waveform()
        waveform = sparse_eq.Waveform(sparse_eq.FrameFormat(training, 1300, 4, QPSK), 1000, 0.35)
        symbols = packet_frames(b"abc", training, 1300)[0][0]
        for sps in 1.5, 2, np.pi, 17.3:
            sent = self.send([b"abc"], waveform, 1000 * sps, constellation="qpsk")[0]
            times = np.arange(len(sent))[:, None] / sps - 8 - np.arange(len(symbols))
            self.assertLess(np.std(sent - root_raised_cosine(times, 0.35) @ symbols), 0.01)

    def test_zeros_are_whitened(self):
        sent = self.send([bytes(3000)], bare_waveform()[0], 1000, code="none")[0]
        self.assertLess(abs(np.fft.fft(sent[253:1301])).max() ** 2 / 1048, 14)

    def test_tags_for_a_usrp_sink(self):
        timed = pdu(b"late", pmt.dict_add(pmt.make_dict(), pmt.intern("tx_time"), time_stamp(2.5)))
        runs = [transmit(sparse_eq.packet_transmitter("qpsk-2x2", 777e3), [bytes(500), timed],
                         items) for items in (10_000_000, 61)]
        np.testing.assert_array_equal(runs[0][0], runs[1][0])
        for samples, streams in runs:
            self.assertLess(abs(samples).max(), 1)
            for tags in streams:
                def found(key, tags=tags):
                    return [(each.offset, pmt.to_python(each.value)) for each in tags
                            if str(each.key) == key]
                (_, first), (_, second) = found("packet_len")
                self.assertEqual(first + second, samples.shape[1])
                self.assertEqual(found("packet_len"), [(0, first), (first, second)])
                self.assertEqual(found("tx_sob"), [(0, True), (first, True)])
                self.assertEqual(found("tx_eob"), [(first - 1, True), (first + second - 1, True)])
                self.assertEqual(found("tx_time"), [(first, (2, 0.5))])

    def test_bad_settings(self):
        make = sparse_eq.packet_transmitter
        self.assert_refused("samples a symbol", make, "qpsk", 250e3)
        self.assert_refused("samples a symbol", make, "qpsk", float("nan"))
        self.assert_refused("constellation is '32qam'", make, "qpsk", RATE, constellation="32qam")
        self.assert_refused("code is 'ldpc'", make, "qpsk", RATE, code="ldpc")
        self.assert_refused("amplitude", make, "qpsk", RATE, amplitude=0)
        three = sparse_eq.FrameFormat(sparse_eq.make_training(64), 2000, 4, [1, 1j, -1])
        self.assert_refused("power of two", make, sparse_eq.Waveform(three, 1), 1)
        self.assert_refused("n_rx", sparse_eq.packet_receiver, "qpsk", RATE, 9)
        with self.assertRaisesRegex(TypeError, "must be a Waveform"):
            make(three, RATE)

    def test_bad_messages_are_logged_and_skipped(self):
        with captured_log() as log:
            sent = self.send([pmt.intern("text"), b"", bytes(65536), pmt.cons(pmt.PMT_T, pmt.PMT_T),
                              pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1])),
                              pdu(b"good", pmt.PMT_NIL), pdu(b"too", pmt.from_long(3))])
        self.assertEqual(sum("ignored a message" in line for line in log), 5)
        self.assertEqual(receive(self.air(sent), "qpsk", RATE).packets, [b"good", b"too"])


class Links(Packets):
    def test_mixed_lengths(self):
        # A frame of this waveform holds 203 bytes.
        packets = [self.rng.bytes(length) for length in (1, 2, 17, 202, 203, 204, 406, 1500, 1)]
        packets += [bytes(700), b"\xff" * 700, self.rng.bytes(65535)]
        self.assertEqual(receive(self.air(self.send(packets)), "qpsk", RATE).packets, packets)

    def test_several_antennas_and_odd_rates(self):
        for name, n_rx, rate in ("qpsk-2x2", 2, 613e3), ("qpsk-2x2", 3, 1e6), ("qpsk", 2, 390e3):
            with self.subTest((name, n_rx)):
                packets = [self.rng.bytes(length) for length in (1, 900, 55)]
                sent = self.send(packets, name, rate)
                heard = self.air(sent, reference.random_channel(self.rng, n_rx, len(sent), 9))
                self.assertEqual(receive(heard, name, rate).packets, packets)

    def test_metadata(self):
        burst = self.send([self.rng.bytes(600)])
        heard = self.air(np.pad(burst, [(0, 0), (5000, 0)]), [[[1j]]], snr_db=15, carrier=-0.002)
        (fields,) = receive(heard, "qpsk", RATE, [tag(0, "rx_time", time_stamp(7.25))]).metadata
        self.assertAlmostEqual(fields["snr_db"], 15, delta=1)
        self.assertAlmostEqual(fields["carrier_offset"], -0.002 * RATE, delta=10)
        peak = (5000 + 2 * 8) / RATE  # the first pulse reaches 8 symbols
        self.assertAlmostEqual(fields["time"], peak, delta=1.5 / RATE)
        self.assertAlmostEqual(sum(fields["rx_time"]), 7.25 + peak, delta=1.5 / RATE)
        self.assertIn(fields["active_taps"], range(1, 8))

    def test_the_last_packet_needs_no_more_input(self):
        top = gr.top_block()
        transmitter = sparse_eq.packet_transmitter("qpsk", 1e6)
        receiver = sparse_eq.packet_receiver("qpsk", 1e6)
        top.connect(transmitter, channels.channel_model(0.02, 0.001, 1.00003, ECHOES, 1), receiver)
        received = Received(top, receiver)
        top.start()
        self.addCleanup(top.wait)
        self.addCleanup(top.stop)
        packets = [self.rng.bytes(length) for length in (1, 1000, 30, 203)]
        for count, packet in enumerate(packets, 1):
            post(transmitter, "pdus", pdu(packet))
            wait_until(lambda: received.store.num_messages() == count)
            if count == 2:
                top.lock()
                top.unlock()
        self.assertEqual(received.packets, packets)

    def test_a_recording_that_ends_with_the_last_pulse(self):
        sent = np.trim_zeros(self.send([b"first", b"last"])[0])[None]
        for items in 10_000_000, 7:
            self.assertEqual(receive(self.air(sent), "qpsk", RATE, items=items).packets,
                             [b"first", b"last"])

    def test_two_stations_take_turns(self):
        stations = [(reference.random_channel(self.rng, length=12), carrier, level)
                    for carrier, level in ((0.008, 1), (-0.006, 0.1))]
        packets = [self.rng.bytes(self.rng.integers(1, 700)) for _ in range(12)]
        bursts = [level * self.air(self.send([packet]), channel, 200, carrier)
                  for packet, (channel, carrier, level) in zip(packets, stations * 6)]
        heard = self.air(np.hstack(bursts), [[[1]]], snr_db=38, carrier=0)
        received = receive(heard, "qpsk", RATE)
        self.assertEqual(received.packets, packets)
        np.testing.assert_allclose([fields["carrier_offset"] for fields in received.metadata],
                                   [4000, -3000] * 6, atol=40)

    def test_the_header_tells_constellation_and_code(self):
        settings = [(name, code) for name in (None, "bpsk", "qpsk", "8psk", "16qam", "64qam",
                                              "256qam") for code in ("convolutional", "none")]
        packets = [self.rng.bytes(self.rng.integers(900, 2000)) for _ in settings]
        sent = np.hstack([self.send([packet], "16qam", constellation=name, code=code)
                          for packet, (name, code) in zip(packets, settings)])
        self.assertEqual(receive(self.air(sent, snr_db=40), "16qam", RATE).packets, packets)

    def test_waveforms_with_probes_and_short_frames(self):
        for name in "stanag4285", "hfdl":
            with self.subTest(name):
                packets = [self.rng.bytes(length) for length in (1, 400, 30)]
                heard = self.air(self.send(packets, name, 8000))
                self.assertEqual(receive(heard, name, 8000).packets, packets)

    def test_short_packets_fill_up_to_a_midamble(self):
        run = sparse_eq.TrainingRun(sparse_eq.make_training(128), 600)
        waveform = sparse_eq.Waveform(sparse_eq.FrameFormat(run, 1400, 6, QPSK), 1000, 0.35)
        received = receive(self.air(self.send([b"a", bytes(40)], waveform, 2000), [[[1j]]]),
                           waveform, 2000)
        self.assertEqual(received.packets, [b"a", bytes(40)])
        np.testing.assert_allclose([fields["snr_db"] for fields in received.metadata], 25, atol=1.5)

    def test_a_deep_notch_near_the_codes_limit(self):
        packets = [self.rng.bytes(200) for _ in range(40)]
        heard = self.air(self.send(packets), [[[0.5, 0, 0.7j, 0, -0.5]]], snr_db=6.5)
        self.assertGreaterEqual(len(receive(heard, "qpsk", RATE).packets), 38)

    def test_an_overflow_costs_one_packet(self):
        packets = [self.rng.bytes(300) for _ in range(3)]
        heard = self.air(self.send(packets))
        cut = heard.shape[1] // 2
        tags = [tag(0, "rx_time", time_stamp(1)),
                tag(cut, "rx_time", time_stamp(1 + (cut + 777) / RATE))]
        received = receive(np.delete(heard, slice(cut, cut + 777), 1), "qpsk", RATE, tags)
        self.assertEqual(received.packets, packets[::2])
        first, last = (sum(fields["rx_time"]) for fields in received.metadata)
        self.assertAlmostEqual((last - first) * RATE, heard.shape[1] * 2 / 3, delta=2)


class Damage(Packets):
    def hear(self, *parts, waveform=None):
        heard = reference.through_channel(np.pad(np.hstack(parts), [(0, 0), (40, 40)]),
                                          [[[0.9, 0.3j]]], 1e-3, rng=self.rng)
        return receive(heard, waveform or bare_waveform()[0], 1000)

    def frames(self, packet):
        return packet_frames(packet, bare_waveform()[1], 1300)

    def test_no_damaged_packet_is_delivered(self):
        packets = [self.rng.bytes(100) for _ in range(30)]
        for code, snr_db in ("convolutional", 2), ("none", 10):
            received = receive(self.air(self.send(packets, code=code), [[[1]]], snr_db), "qpsk",
                               RATE)
            self.assertLessEqual(set(received.packets), set(packets))
            self.assertIn(len(received.packets), range(1, 29))
            self.assertIn(received.receiver.packets_damaged(), range(1, 31 - len(received.packets)))

    def test_fragments_of_two_packets_do_not_join(self):
        first, second = (self.frames(self.rng.bytes(200)) for _ in range(2))
        received = self.hear(first[0], second[1], np.zeros((1, 50)), *self.frames(b"whole"))
        self.assertEqual(received.packets, [b"whole"])
        self.assertEqual(received.receiver.packets_damaged(), 1)

    def test_a_cut_packet_costs_only_itself(self):
        cut = np.hstack(self.frames(self.rng.bytes(65535))[:3])
        for length in 60, 200, 700, 1300, 1400, 3000:
            with self.subTest(length):
                received = self.hear(cut[:, :length], np.zeros((1, 100)), *self.frames(b"next"))
                self.assertEqual(received.packets, [b"next"])

    def test_a_cut_inside_a_later_training_spares_the_next_packet(self):
        cut, following = self.send([self.rng.bytes(600)]), self.send([b"next"])
        for length, gap in (2150, 0), (2250, 20), (2150, 100):
            sent = np.hstack([cut[:, :2 * length], np.zeros((1, 2 * gap)), following])
            self.assertEqual(receive(self.air(sent), "qpsk", RATE).packets, [b"next"])

    def test_headers_that_lie(self):
        training, parts, packets = bare_waveform()[1], [], []
        lies = [header_bytes(65535), header_bytes(0), header_bytes(5, fragment=4095),
                header_bytes(65535, fragment=9), header_bytes(9, constellation=15),
                header_bytes(9, code=7), header_bytes(9, version=2), header_bytes(1), bytes(7),
                header_bytes(65535, constellation=6, code=0)]
        for number, header in enumerate(lies):
            packets.append(bytes([number]))
            parts += [training, header_symbols(header), self.rng.choice(QPSK, (1, 90)),
                      np.zeros((1, 100)), *self.frames(packets[-1]), np.zeros((1, 100))]
        with captured_log() as log:
            self.assertEqual(self.hear(*parts).packets, packets)
        self.assertEqual(sum("has version 2" in line for line in log), 1)

    def test_after_noise_silence_and_broken_samples(self):
        burst = self.air(self.send([b"still here"]))
        broken = burst.copy()
        broken[0, 300:900:7] = np.resize([np.nan, np.inf, 1e30], 86)
        heard = np.hstack([reference.gaussian(self.rng, 1, 200_000), np.zeros((1, 5000)), broken,
                           np.zeros((1, 5000)), 1e-4 * self.air(self.send([b"and faint"]))])
        self.assertIn(receive(heard, "qpsk", RATE).packets,
                      ([b"and faint"], [b"still here", b"and faint"]))

    def test_an_empty_stream_ends(self):
        for samples in [], [1]:
            self.assertEqual(receive([samples], "qpsk", RATE).packets, [])


if __name__ == "__main__":
    gr_unittest.main()
