# SPDX-License-Identifier: GPL-3.0-or-later
"""Our receiver in front of the parser and decoder of GNU Radio's packet examples."""
import os
import runpy

import numpy as np
import pmt
from gnuradio import blocks, digital, fec, gr, gr_unittest, pdu, sparse_eq

import reference
from links import SOURCE, TestCase, captured_log, wait_until

ECHOES = [0.6, 0, 0.1j, 0, 0, 0, 0.65j, 0, 0, 0, 0, -0.45]  # at 2 samples a symbol


class StockPackets(TestCase):
    def behind_our_receiver(self, stock, samples, count):
        """The headers, and payloads with their CRC, that the second half of packet_rx gives."""
        # The examples send each bit of their header three times, the access code too.
        code = np.repeat([int(bit) for bit in digital.packet_utils.default_access_code], 3)
        bpsk, qpsk = stock.header_points, stock.payload_points
        frame = sparse_eq.FrameFormat(np.array(bpsk.points())[code], 2020, 8, qpsk,
                                      segments=[sparse_eq.Segment(bpsk.points(), 192, 192)])
        front = sparse_eq.front_end(sparse_eq.Waveform(frame, 1, 0.22), 2)
        demux = digital.header_payload_demux(384, 1, 0, "payload symbols", "sparse_eq_frame", True)

        top, headers, payloads = gr.top_block(), blocks.message_debug(), blocks.message_debug()
        parser = digital.protocol_parser_b(stock.header_format())
        top.connect(blocks.vector_source_c(samples.tolist()), front,
                    sparse_eq.receiver(frame, sps=front.sps), demux)
        top.connect((demux, 0), digital.constellation_soft_decoder_cf(bpsk),
                    fec.decoder(fec.repetition_decoder.make(128, 3, 0.5), 4, 1), parser)
        top.msg_connect(parser, "info", demux, "header_data")
        top.msg_connect(parser, "info", headers, "store")

        to_pdu = pdu.tagged_stream_to_pdu(gr.types.float_t, "payload symbols")
        viterbi = fec.cc_decoder.make(8000, 7, 2, [109, 79], 0, -1, fec.CC_TERMINATED)
        decoder = fec.async_decoder(viterbi, True, False, 12000)
        top.connect((demux, 1), digital.constellation_soft_decoder_cf(qpsk),
                    blocks.tagged_stream_multiply_length(4, "payload symbols", 2), to_pdu)
        top.msg_connect(to_pdu, "pdus", decoder, "in")
        top.msg_connect(decoder, "out", payloads, "store")
        top.start()
        self.addCleanup(top.wait)
        self.addCleanup(top.stop)
        wait_until(lambda: payloads.num_messages() >= count)
        return ([pmt.to_python(headers.get_message(index)) for index in range(count)],
                [bytes(pmt.u8vector_elements(pmt.cdr(payloads.get_message(index))))
                 for index in range(count)])

    def test_through_echoes_that_defeat_packet_rx(self):
        stock = runpy.run_path(str(SOURCE / "bench" / "stock_packets.py"))["StockPackets"]()
        packets = [self.rng.bytes(size) for size in (200, 20, 200, 120, 64, 200, 36, 200)]
        bursts, _ = stock.transmit([*packets, bytes(200)])  # the demultiplexer holds back the last
        clean = np.concatenate([np.pad(burst, 300) for burst in bursts])
        clean += 0.1 * reference.gaussian(self.rng, len(clean))
        echoed = np.convolve(clean, ECHOES) + 0.1 * reference.gaussian(self.rng, len(clean) + 11)
        with captured_log():
            self.assertEqual(stock.count_received(1.25 * clean, packets), len(packets))
            for gain in 1.25, 2:
                self.assertEqual(stock.count_received(gain * echoed, packets), 0)

        headers, payloads = self.behind_our_receiver(stock, echoed, len(packets))
        self.assertEqual([header["counter"] for header in headers], list(range(len(packets))))
        self.assertEqual([got[:len(sent)] for got, sent in zip(payloads, packets)], packets)


if __name__ == "__main__":
    # GNU Radio's test scripts ask for VOLK's generic kernels. In VOLK 3.2 the generic Viterbi
    # kernel overflows on the stock examples' soft bits, even with no echo.
    os.environ.pop("VOLK_GENERIC", None)
    gr_unittest.main()
