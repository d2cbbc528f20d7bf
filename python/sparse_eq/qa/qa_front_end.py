# SPDX-License-Identifier: GPL-3.0-or-later
"""The front end block, against the sum that defines it."""
from dataclasses import replace

import numpy as np
import pmt
from gnuradio import blocks, gr, gr_unittest, pdu, sparse_eq
from gnuradio.grc.core.platform import Platform
from gnuradio.sparse_eq.waveforms.pulses import Pulse

import reference
from links import (QPSK, SOURCE, Flowgraph, TestCase, captured_log, run, tag, time_stamp,
                   wait_until)

WAVEFORM = replace(sparse_eq.load_waveform("qpsk"), symbol_rate=1000)


def with_pulse(pulse):
    return replace(WAVEFORM, rolloff=None, pulse=pulse)


def direct_sum(samples, rate, carrier, pulse=WAVEFORM.pulse):
    symbols = np.arange(samples.shape[-1]) * 1000 / rate
    apart = symbols[:, None] - np.arange(0, samples.shape[-1] * 1000 / rate, 1 / pulse.sps)
    weights = np.where(abs(apart) <= pulse.reach, pulse.at(apart), 0) * 1000 / rate
    return samples * np.exp(-2j * np.pi * carrier / 1000 * symbols) @ weights


def error_db(got, wanted):
    return 10 * np.log10(np.sum(abs(got - wanted) ** 2) / np.sum(abs(wanted) ** 2))


class Samples(TestCase):
    def test_any_rate_pulse_and_carrier(self):
        rrc = WAVEFORM.pulse
        for rate, carrier, pulse in [
                (4000, 0, rrc), (1201.7, -31, rrc), (11025, 1800, rrc), (77777.7, -30000, rrc),
                (3141.6, 200, Pulse("gmsk")), (5000, 0, Pulse("gaussian", bt=0.5)),
                (701.3, 10, Pulse("rrc", 0.115, width=2))]:
            with self.subTest(rate):
                samples = reference.gaussian(self.rng, 2, 1201 if rate < 2e4 else 9001)
                block = sparse_eq.front_end(with_pulse(pulse), rate, carrier, 2)
                self.assertAlmostEqual(block.output_rate, 1000 * pulse.sps)
                self.assertLess(
                    error_db(run(samples, [block]).data, direct_sum(samples, rate, carrier, pulse)),
                    -57)

    def test_the_same_bits_for_any_buffer_size(self):
        samples = reference.gaussian(self.rng, 1, 6000)
        samples[0, 3000] = 500
        marks = [tag(4000, "rx_eob")]
        outputs = [run(samples, [sparse_eq.front_end(WAVEFORM, 3333.3, 417)], marks, items).data
                   for items in (None, 1, 7, 199)]
        for output in outputs[1:]:
            np.testing.assert_array_equal(output, outputs[0])

    def test_real_input(self):
        audio, top, sink = self.rng.standard_normal(3001), gr.top_block(), blocks.vector_sink_c()
        top.connect(blocks.vector_source_f(audio),
                    sparse_eq.front_end(WAVEFORM, 8000, -1500, real_input=True), sink)
        top.run()
        self.assertLess(error_db(np.array(sink.data()), direct_sum(audio, 8000, -1500)), -57)

    def test_no_pulse(self):
        samples = reference.gaussian(self.rng, 1, 500).astype(np.complex64)
        block = sparse_eq.front_end(with_pulse(None), 3000)
        self.assertEqual((block.sps, block.output_rate), (3, 3000))
        np.testing.assert_array_equal(run(samples, [block]).data, samples)
        # At any other rate a tone in the band is resampled, and one that would alias is removed.
        tones = np.exp(2j * np.pi * np.outer([640, 1500], np.arange(3300) / 3300))
        output = run([tones.sum(0)], [sparse_eq.front_end(with_pulse(None), 3300)]).data[0]
        wanted = np.exp(2j * np.pi * 640 * np.arange(2000) / 2000)
        self.assertLess(error_db(output[50:1950], wanted[50:1950]), -50)

    def test_a_rectangular_pulse_has_a_steady_gain(self):
        for rate in (4000, 5000, 4300, 2700):
            block = sparse_eq.front_end(with_pulse(Pulse("rectangular")), rate)
            np.testing.assert_allclose(run([np.ones(900)], [block]).data[0, 5:-5], 1, atol=0.03)

    def test_clicks_and_broken_samples_do_not_spread(self):
        clean = reference.gaussian(self.rng, 1, 3000)
        hit = clean.copy()
        hit[0, [500, 1500, 1501, 2500]] = np.nan, 1e4, -1e4j, np.inf
        output = run(hit, [sparse_eq.front_end(WAVEFORM, 8000)]).data
        self.assertLess(error_db(output, direct_sum(clean, 8000, 0)), -22)

    def test_lock_and_unlock(self):
        """The scheduler itself drops a buffer's worth there. What follows must be right."""
        samples = reference.gaussian(self.rng, 1, 90000)
        flowgraph = Flowgraph(samples, [sparse_eq.front_end(WAVEFORM, 2000)], rate=2e5)

        def meanwhile():
            wait_until(lambda: len(flowgraph.sinks[0].data()) > 0)
            flowgraph.top.lock()
            flowgraph.top.unlock()

        output = flowgraph.run(meanwhile).data[0]
        wanted = run(samples, [sparse_eq.front_end(WAVEFORM, 2000)]).data[0]
        self.assertGreater(len(output), 50000)
        np.testing.assert_array_equal(output[-1000:], wanted[-1000:])

    def test_bad_arguments(self):
        for words, arguments in [("samples a symbol", (1000,)), ("samples a symbol", (1e8,)),
                                 ("samples a symbol", (np.nan,)), ("carrier", (4000, 2001)),
                                 ("carrier", (4000, np.nan)), ("n_rx", (4000, 0, 9))]:
            self.assert_refused(words, sparse_eq.front_end, WAVEFORM, *arguments)
        self.assertRaisesRegex(TypeError, "Waveform", sparse_eq.front_end, WAVEFORM.frame, 4000)


class Tags(TestCase):
    def converted(self, marks, rate=7000, carrier=0):
        return run([np.ones(3000)], [sparse_eq.front_end(WAVEFORM, rate, carrier)], marks)

    def test_a_radios_tags_describe_the_output(self):
        output = self.converted(
            [tag(1000, "rx_time", time_stamp(12.9999)), tag(1000, "rx_rate", pmt.from_double(7000)),
             tag(1000, "rx_freq", pmt.from_double(9e6))], carrier=500)
        [(offset, time)], [(_, rate)], [(_, frequency)] = (
            output.tags(key) for key in ("rx_time", "rx_rate", "rx_freq"))
        seconds, fraction = pmt.to_python(time)
        self.assertEqual((offset, seconds), (286, 13))
        self.assertAlmostEqual(seconds + fraction, 12.9999 + 286 / 2000 - 1000 / 7000, 9)
        self.assertEqual([pmt.to_double(each) for each in (rate, frequency)], [2000, 9000500])

    def test_another_tagged_rate_draws_a_warning(self):
        with captured_log() as lines:
            self.converted([tag(0, "rx_rate", pmt.from_double(8000))])
        self.assertIn("8000 Hz, but sample_rate is 7000", "".join(lines))

    def test_every_tag_comes_out_once(self):
        for rate in (1500, 7000):
            output = self.converted([tag(k, "mark") for k in range(3000)], rate)
            wanted = np.minimum(np.ceil(np.arange(3000) * 2000 / rate), output.data.shape[1] - 1)
            np.testing.assert_array_equal(output.offsets("mark"), wanted)

    def test_an_end_mark_lies_on_the_bursts_last_output(self):
        output = self.converted([tag(699, "rx_eob"), tag(700, "tx_sob"), tag(1403, "tx_eob")])
        self.assertEqual([output.offsets(key) for key in ("rx_eob", "tx_sob", "tx_eob")],
                         [[199], [200], [401]])

    def test_malformed_tags_pass_unchanged(self):
        keys = ["rx_time", "rx_rate", "rx_freq", "packet_len"]
        output = self.converted([tag(7, key, pmt.intern("x")) for key in keys])
        self.assertEqual([output.offsets(key) for key in keys], [[2]] * 4)

    def test_a_burst_does_not_wait_for_the_next(self):
        top, sink = gr.top_block(), blocks.vector_sink_c()
        source = pdu.pdu_to_tagged_stream(gr.types.complex_t, "packet_len")
        top.connect(source, sparse_eq.front_end(WAVEFORM, 3000), sink)
        top.start()
        bursts = [np.pad(self.rng.choice(QPSK, length - 60), 30) for length in (601, 1000, 302)]
        for burst, end in zip(bursts, (401, 1068, 1269)):
            source._post(pmt.intern("pdus"),
                         pmt.cons(pmt.PMT_NIL, pmt.init_c32vector(len(burst), burst)))
            wait_until(lambda: len(sink.data()) >= end)
        top.stop()
        top.wait()
        self.assertEqual([(each.offset, pmt.to_long(each.value)) for each in sink.tags()],
                         [(0, 401), (401, 667), (1068, 201)])
        wanted = direct_sum(np.hstack(bursts), 3000, 0)
        self.assertLess(error_db(np.array(sink.data()), wanted), -57)


class Definition(TestCase):
    def test_grc_makes_python_and_cpp_with_the_defaults(self):
        platform = Platform(name="test", prefs=gr.prefs(), version=gr.version())
        platform.build_library([gr.prefix() + "/share/gnuradio/grc/blocks", str(SOURCE / "grc")])
        flowgraph = platform.make_flow_graph()
        block = flowgraph.new_block("sparse_eq_front_end")
        block.params["id"].set_value("front")
        flowgraph.rewrite()
        block.validate()
        errors = [line for line in block.get_error_messages() if "connected" not in line]
        self.assertEqual(errors, [])
        self.assertEqual(eval(block.templates.render("make")).output_rate, 500e3)
        self.assertRegex(block.cpp_templates.render("make"),
                         r"(?s)^this->front = .*\{1000000.0, 250000.0,.*64, 2, 0.0, 1, false, 2048")


if __name__ == "__main__":
    gr_unittest.main()
